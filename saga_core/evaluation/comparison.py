"""Models against each other on the same persons: Diebold-Mariano tests, and gains by subgroup."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from saga_core.evaluation.coverage import subgroups
from saga_core.support import weighted
from saga_core.support.arrays import Floats
from saga_core.support.storage import read_table

_LAGS = 5
_FEWEST_YEARS = 2 * _LAGS
_ENOUGH_PERSONS = 30


def main_horizon(persons: pd.Series, wanted: int) -> int:
    """The horizon nearest to `wanted` that has enough persons. `persons` is indexed by horizon."""
    usable = persons.index[persons >= min(_ENOUGH_PERSONS, persons.max())].to_numpy()
    return int(usable[np.abs(usable - wanted).argmin()])


def newey_west_error(series: Floats, lags: int = _LAGS) -> float:
    """The standard error of a time series' mean, with Bartlett weights."""
    centred, variance = series - series.mean(), 0.0
    for lag in range(min(lags, len(series) - 1) + 1):
        variance += (
            (2 - (lag == 0)) * (1 - lag / (lags + 1)) * centred[lag:] @ centred[: len(series) - lag]
        )
    return float(np.sqrt(variance) / len(series))


def gain(rows: pd.DataFrame, loss: str) -> dict[str, float]:
    """The share by which `loss` lies below `loss`_rival, with a delta-method standard error."""
    ours, theirs, weights, persons = (
        rows[c].to_numpy() for c in (loss, f"{loss}_rival", "weight", "person_key")
    )
    base = weighted.mean(theirs, weights) or np.nan
    ratio = weighted.mean(ours, weights) / base
    error = weighted.standard_error(ours - ratio * theirs, weights, persons) / base
    return {"persons": rows.person_key.nunique(), "gain": 1 - ratio, "gain_se": error}


def diebold_mariano(rows: pd.DataFrame, loss: str) -> dict[str, float]:
    """Positive where the rival loses more. Persons have no order, so errors cluster by person.

    That leaves out shocks that hit a whole year. The second statistic allows for them: it is
    Newey-West along the yearly means, where there are enough years.
    """
    difference, weights = rows[f"{loss}_rival"] - rows[loss], rows.weight
    error = weighted.standard_error(
        difference.to_numpy(), weights.to_numpy(), rows.person_key.to_numpy()
    )
    statistic = weighted.mean(difference.to_numpy(), weights.to_numpy()) / (error or np.nan)
    yearly = (difference * weights).groupby(rows.year).sum() / weights.groupby(rows.year).sum()
    yearly = yearly[rows.groupby("year").size() >= _ENOUGH_PERSONS].dropna().to_numpy()
    along_time = np.nan
    if len(yearly) >= _FEWEST_YEARS:
        along_time = yearly.mean() / (newey_west_error(yearly) or np.nan)
    return gain(rows, loss) | {
        "statistic": statistic,
        "p_value": 2 * ndtr(-abs(statistic)),
        "statistic_along_time": along_time,
    }


def _paired(folders: Mapping[str, Path]) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    (model, folder), *rivals = folders.items()
    ours, keys = read_table(folder / "scores.parquet"), ["person_id", "horizon"]
    for rival, theirs in rivals:
        losses = read_table(theirs / "scores.parquet")[[*keys, "crps", "absolute_error"]]
        yield {"model": model, "rival": rival}, ours.merge(losses, on=keys, suffixes=("", "_rival"))


def comparison_tables(
    folders: Mapping[str, Path], horizon: int, groups: list[str]
) -> dict[str, pd.DataFrame]:
    """The first model in `folders`, which hold evaluations, against each of the others."""
    tests, gains = [], []
    for pair, rows in _paired(folders):
        for own_horizon, cell in [("all", rows), *rows.groupby("horizon")]:
            for loss in ("crps", "absolute_error"):
                tests.append(
                    pair | {"loss": loss, "horizon": str(own_horizon)} | diebold_mariano(cell, loss)
                )
        chosen = main_horizon(rows.groupby("horizon").size(), horizon)
        for labels, cell in subgroups(rows[rows.horizon == chosen], groups):
            gains.append(pair | {"horizon": chosen} | labels | gain(cell, "crps"))
    columns = ["model", "rival", "horizon", "grouping", "group", "persons", "gain", "gain_se"]
    return {
        "diebold_mariano": pd.DataFrame(tests),
        "subgroup_gains": pd.DataFrame(gains, columns=columns),
    }
