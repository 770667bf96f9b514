"""Noise and rounding, so that subtracting one amount from another gives no person's own.

An amount moves by up to its largest contributor's part. The noise is keyed to the persons in the
cell, so a cell that is published again gets the same, and cannot be averaged out.
"""

import zlib

import numpy as np
import pandas as pd

from saga_core.support.arrays import Floats
from saga_core.support.randomness import uniform
from saga_core.support.weighted import Concentration

_ERRORS_IN_A_RANGE = 2 * 1.645
_STEPS_IN_AN_ERROR, _LEAST_NOISE = 3, 0.4


def _ends_of(rows: pd.DataFrame, name: str) -> list[str]:
    ends = ["low", "high"] if name == "value" else [f"{name}_low", f"{name}_high"]
    return [own for own in ends if own in rows]


def _stated_error(rows: pd.DataFrame, name: str) -> pd.Series:
    """As a share of the figure. NaN where the table gives none."""
    error = rows.get(f"{name}_se", pd.Series(np.nan, rows.index))
    if ends := _ends_of(rows, name):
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
    rows: pd.DataFrame, figures: list[str], reach: pd.Series, is_sampled: bool
) -> pd.DataFrame:
    """`figures` with noise of up to the share `reach`, and no more digits than their error allows.

    A range moves with its figure. Where no error is given, it is taken to be one in the root of
    the persons. If `is_sampled`, a stated error is no less than what one person can change, so a
    figure that is less concentrated than its row needs no more noise than that.
    """
    result, ends = rows[figures].copy(), {end for own in figures for end in _ends_of(rows, own)}
    for name in figures:
        if name.endswith("_se"):
            result[name] = rounded(rows[name], rows[name] / 10)
        elif name.endswith("_error"):  # a ratio of two amounts, less 1
            ratio = f"{name}_ratio"
            ratios = rows.assign(**{ratio: 1 + rows[name]})
            result[name] = (blurred(ratios, [ratio], reach, is_sampled)[ratio] - 1).round(9)
        elif name not in ends:
            stated = _stated_error(rows, name)
            own_reach = np.fmin(reach, stated) if is_sampled else reach
            factor = 1 + own_reach * _lots(rows, name)
            error = np.fmax(stated.fillna(rows.persons**-0.5), own_reach).clip(upper=1)
            precision = rows[name].abs() * error / _STEPS_IN_AN_ERROR
            for column in (name, *_ends_of(rows, name)):
                moved = rounded(rows[column] * factor, precision)
                # A share stays one, and all or nothing says no more when it is exact.
                moved = moved.clip(upper=1).where(rows[column] < 1, moved)
                result[column] = moved.mask(rows[column] == 1, 1.0)
    return result
