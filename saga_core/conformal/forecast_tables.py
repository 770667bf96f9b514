"""Draws and their calibrated bounds, as the tables that a forecast hands out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from saga_core.conformal.calibrate import Calibration, grouped_quantiles
from saga_core.conformal.cqr import Corrections, Interval
from saga_core.conformal.joint import band_shape, joint_table
from saga_core.conformal.quantiles import LEVELS
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Floats, from_log


def _paths(histories: Histories, draws: Floats) -> pd.DataFrame:
    person, path, step = np.indices(draws.shape).reshape(3, -1)
    ids = pd.array(histories.person_id, dtype="str").take(person)
    years = histories.origin_year[person] + step + 1
    return pd.DataFrame({"person_id": ids, "path": path, "year": years, "earnings": draws.ravel()})


def _bounds(
    rows: pd.DataFrame, intervals: Mapping[float, Interval], is_covered: pd.Series
) -> pd.DataFrame:
    keys = rows[["person_id", "year"]]
    by_level = [
        keys.assign(level=level, **interval._asdict()) for level, interval in intervals.items()
    ]
    by_level = [table.assign(calibrated=table.calibrated & is_covered) for table in by_level]
    return pd.concat(by_level).sort_index(kind="stable")


def _intervals(rows: pd.DataFrame, corrections: Corrections, oldest: float) -> pd.DataFrame:
    table = _bounds(rows, corrections.intervals(rows), rows.year - rows.birth_year <= oldest)
    return table.assign(lower=from_log(table.lower), upper=from_log(table.upper))


def _bands(
    rows: pd.DataFrame, corrections: Corrections, draws: Floats, oldest: float
) -> pd.DataFrame:
    """Beyond the calibrated horizons, the band holds the level's share of the drawn paths."""
    median, below, above = (part[:, None] for part in band_shape(draws))
    reaches = np.maximum((median - draws) / below, (draws - median) / above).max(axis=2)
    bands = {}
    for level in LEVELS:
        reach = corrections.cutoffs(rows[rows.horizon == draws.shape[2]], level)[0]
        calibrated = ~np.isnan(reach)
        reach = np.where(calibrated, reach, np.quantile(reaches, level, axis=1))[:, None, None]
        lower, upper = (median - reach * below).clip(min=0), median + reach * above
        bands[level] = Interval(lower.ravel(), upper.ravel(), calibrated.repeat(draws.shape[2]))
    last_age = rows.year - rows.birth_year + draws.shape[2] - rows.horizon
    return _bounds(rows, bands, last_age <= oldest)


def forecast_tables(
    wanted: list[str],
    paths: int,
    calibration: Calibration | None,
    scaling: Scaling,
    oldest: float,
    histories: Histories,
    draws: Floats,
) -> dict[str, pd.DataFrame]:
    """No guarantee reaches an age above `oldest`, since no calibration person did."""
    tables = {"paths": _paths(histories, draws[:, :paths])}
    if calibration is None:
        return tables
    draws, yearly = draws[:, : calibration.paths], calibration.yearly
    rows = grouped_quantiles(scaling, yearly.groups, histories, draws)
    if "intervals" in wanted:
        tables["intervals"] = _intervals(rows, yearly, oldest)
    if "sums" in wanted and calibration.sums:
        tables["sums"] = _intervals(
            joint_table(histories, draws, calibration.discount_rate), calibration.sums, oldest
        )
    if "bands" in wanted and calibration.bands:
        tables["bands"] = _bands(rows, calibration.bands, draws, oldest)
    return tables
