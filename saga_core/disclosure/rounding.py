"""Rounding for the export. It rests on the figure alone, so it never changes an order."""

import numpy as np
import polars as pl

from saga_core.disclosure.tables import Table
from saga_core.support.arrays import Floats
from saga_core.support.contracts import Column

_DIGITS, _DIGITS_OF_AN_ERROR = 4, 2
# A model has no noise, and its last digits would tell one training person's pay.
_DIGITS_OF_A_SCORE = 3
_SLACK = 1e-7  # of the last digit, so that a round figure stays as it is


def _rounded(values: Floats, column: Column, errors: Floats) -> Floats:
    """A range is rounded outwards. No digit is finer than the first of `errors`."""
    digits = _DIGITS_OF_AN_ERROR if column.role in ("error", "monte_carlo_error") else _DIGITS
    sizes = np.where(np.isfinite(values) & (abs(values) > 1e-200), abs(values), 1)
    power = np.floor(np.log10(sizes)) + 1 - digits
    if column.role == "score":  # with no fewer than three decimals, which a comparison needs
        power = np.minimum(power + digits - _DIGITS_OF_A_SCORE, -_DIGITS_OF_A_SCORE)
    power = np.fmax(power, np.floor(np.log10(np.where(errors > 0, errors, np.nan))))
    steps = values / 10**power
    outwards = {"low": np.floor(steps + _SLACK), "high": np.ceil(steps - _SLACK)}
    whole = outwards.get(str(column.role), np.rint(steps))
    return np.where(power < 0, whole / 10**-power, whole * 10**power) + 0.0


def rounded(table: Table) -> Table:
    """Counts keep their digits."""
    changed = {}
    for name in table.figures:
        column, values = table.declared.columns[name], table.rows[name]
        if column.role != "count" and (values.dtype.is_float() or column.rests_on_amounts):
            errors = np.zeros(1)
            if column.rounds_to_error:
                errors = table.rows[table.declared.companions(name, "error")[0]].to_numpy()
            digits = _rounded(values.cast(float).to_numpy(), column, errors)
            changed[name] = pl.Series(digits, nan_to_null=True)
    return table.with_columns(**changed)
