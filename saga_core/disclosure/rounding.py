"""Rounding for the export. It rests on the figure alone, so it never changes an order."""

import numpy as np
import polars as pl

from saga_core.disclosure.tables import Table
from saga_core.support.arrays import Floats
from saga_core.support.contracts import Column

_DIGITS, _DIGITS_OF_AN_ERROR = 4, 2
_SLACK = 1e-7  # of the last digit, so that a round figure stays as it is


def _rounded(values: Floats, column: Column) -> Floats:
    """A range is rounded outwards."""
    digits = _DIGITS_OF_AN_ERROR if column.role in ("error", "monte_carlo_error") else _DIGITS
    sizes = np.where(np.isfinite(values) & (abs(values) > 1e-200), abs(values), 1)
    power = np.floor(np.log10(sizes)) + 1 - digits
    steps = values / 10**power
    outwards = {"low": np.floor(steps + _SLACK), "high": np.ceil(steps - _SLACK)}
    whole = outwards.get(str(column.role), np.rint(steps))
    return np.where(power < 0, whole / 10**-power, whole * 10**power) + 0.0


def rounded(table: Table) -> Table:
    """Counts and scores keep their digits."""
    columns, changed = table.declared.columns, {}
    for name in table.figures:
        column = columns[name]
        figure = columns[column.of] if column.of in table.figures else column
        if figure.role not in ("count", "score"):
            values = _rounded(table.rows[name].cast(float).to_numpy(), column)
            changed[name] = pl.Series(values, nan_to_null=True)
    return table.with_columns(**changed)
