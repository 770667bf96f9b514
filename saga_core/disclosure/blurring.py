"""Noise and rounding, so that subtracting one amount from another gives no person's own.

An amount moves by up to its largest contributor's part. The noise is keyed to the persons in the
cell, so a cell that is published again gets the same, and cannot be averaged out.
"""

import zlib

import numpy as np
import pandas as pd

from saga_core.support.arrays import Floats
from saga_core.support.contracts import Contract, Role
from saga_core.support.randomness import uniform
from saga_core.support.weighted import Concentration

_ERRORS_IN_A_RANGE = 2 * 1.645
_STEPS_IN_AN_ERROR, _LEAST_NOISE = 3, 0.4


def _beside(rows: pd.DataFrame, declared: Contract, figure: str, *roles: Role) -> list[str]:
    return [name for role in roles for name in declared.companions(figure, role) if name in rows]


def _stated_error(rows: pd.DataFrame, declared: Contract, name: str) -> pd.Series:
    """As a share of the figure. NaN where the table gives none."""
    error = rows[_beside(rows, declared, name, "error")].max(axis=1).astype(float)
    if len(ends := _beside(rows, declared, name, "low", "high")) == 2:
        error = (rows[ends[1]] - rows[ends[0]]) / _ERRORS_IN_A_RANGE
    return error.where(error > 0) / rows[name].abs()


def _lots(rows: pd.DataFrame, name: str) -> Floats:
    """From -1 to 1, and never near 0, which would leave an amount as it is.

    A cell's persons are known by their number and by the parts of the two largest. Those parts
    change with any person or amount in the cell, but not with prices, and no reader has them.
    """
    keys = rows.reindex(columns=["statistic", "persons", *Concentration.COLUMNS]).to_numpy()
    cells = ("{} {} {:.0f} {:.8e} {:.8e}".format(name, *key).encode() for key in keys)
    lots = 2 * uniform(0, "blur", np.array([zlib.crc32(cell) for cell in cells], np.uint64)) - 1
    return np.sign(lots) * _LEAST_NOISE + (1 - _LEAST_NOISE) * lots


def rounded(values: pd.Series, precision: pd.Series | float) -> pd.Series:
    """To the power of ten at or below `precision`."""
    step = 10 ** np.floor(np.log10(np.where(precision > 0, precision, np.nan)))
    return ((values / step).round() * step).fillna(values)


def blurred(
    rows: pd.DataFrame, declared: Contract, figures: list[str], reach: pd.Series, is_sampled: bool
) -> pd.DataFrame:
    """`figures` with noise of up to the share `reach`, and no more digits than their error allows.

    A range moves with its figure. Where no error is given, it is taken to be one in the root of
    the persons. If `is_sampled`, a stated error is no less than what one person can change, so a
    figure that is less concentrated than its row needs no more noise than that.
    """
    result = rows[figures].copy()
    for name in figures:
        role = declared.columns[name].role
        if role in ("error", "monte_carlo_error"):
            result[name] = rounded(rows[name], rows[name] / 10)
        elif role not in ("low", "high"):
            shift = 1 if role == "deviation" else 0  # its noise is that of the ratio
            values = rows[[name, *_beside(rows, declared, name, "low", "high")]]
            values = values + shift if shift else values
            stated = _stated_error(rows.assign(**values), declared, name)
            noise = np.fmin(reach, stated) if is_sampled else reach
            factor = 1 + noise * _lots(rows, f"{name}_ratio" if shift else name)
            error = np.fmax(stated.fillna(rows.persons**-0.5), noise).clip(upper=1)
            precision = values[name].abs() * error / _STEPS_IN_AN_ERROR
            for column, exact in values.items():
                moved = rounded(exact * factor, precision)
                if role != "amount":
                    # A share stays one, and all or nothing says no more when it is exact.
                    moved = moved.clip(upper=1).where(exact < 1, moved).mask(exact == 1, 1.0)
                result[column] = (moved - shift).round(9) if shift else moved
    return result
