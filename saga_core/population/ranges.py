"""90% ranges. Every figure is worked out again on replicates of the lives:

- without each of 20 random groups of persons, for the sampling of persons (the jackknife);
- on single paths, which come from different fits, for the draws and the fitted model;
- with the wage level outside the data at the ends of its own 90% range.

An array of estimates has the figure itself first, and then those, along axis 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from saga_core.lives.lives import Lives
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats, Ints

_GROUPS, _PATHS, _SCENARIOS = 20, 8, 3
GROUPS = slice(1, 1 + _GROUPS)
PATHS = slice(GROUPS.stop, GROUPS.stop + _PATHS)
_NORMAL, _STUDENT = stats.norm.ppf(0.95), stats.t.ppf(0.95, _GROUPS - 1)


def wage_factors(wage_path: WagePath, years: Ints) -> Floats:
    """Along a new axis 0: the middle path, a high and a low future, and a high past."""
    reach, is_later = _NORMAL * wage_path.sd(years), years > wage_path.last_year
    return np.exp([0 * reach, reach * is_later, -reach * is_later, reach * ~is_later])


def drawn_wages(wage_path: WagePath, lives: Lives) -> Floats:
    """[scenarios, persons, 1, ages]: those factors, for the years that were not observed."""
    wages = wage_factors(wage_path, lives.years[:, None])
    return np.where(np.isnan(lives.observed[:, None]), wages, 1)


class Tally:
    """Weighted sums in the cells of a table, for every replicate, in bounded memory."""

    def __init__(self, cells: int) -> None:
        self._sums, self._paths = np.zeros((_GROUPS + _PATHS + _SCENARIOS, cells)), 0

    def _add(self, rows: Ints | int, cells: Ints, amounts: Floats) -> None:
        places = rows * self._sums.shape[1] + cells
        np.add.at(self._sums.reshape(-1), places.ravel(), amounts.ravel())

    def add(self, cells: Ints, amounts: Floats, weights: Floats, keys: Ints) -> None:
        """`cells` and `amounts` broadcast to [scenarios, persons, paths, entries].

        Persons with the same key are sampled together.
        """
        cells, amounts = np.broadcast_arrays(cells, amounts * weights[None, :, None, None])
        paths = amounts.shape[2]
        self._paths = single = min(paths, _PATHS)
        groups = (keys % np.uint64(_GROUPS)).astype(int)
        self._add(groups[:, None, None], cells[0], amounts[0] / paths)
        self._add(
            _GROUPS + np.arange(single)[:, None], cells[0, :, :single], amounts[0, :, :single]
        )
        for scenario in range(_SCENARIOS):
            own = min(scenario + 1, len(amounts) - 1)
            self._add(_GROUPS + _PATHS + scenario, cells[own], amounts[own] / paths)

    def estimates(self) -> Floats:
        """[replicates, cells]. NaN for paths that were not drawn."""
        whole = self._sums[:_GROUPS].sum(axis=0)
        estimates = np.vstack([whole, self._sums])
        estimates[GROUPS] = (whole - estimates[GROUPS]) * _GROUPS / (_GROUPS - 1)
        estimates[PATHS][self._paths :] = np.nan
        return estimates


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(denominator > 0, numerator / denominator, np.nan)


def at_full_size(totals: Floats, persons: Floats) -> Floats:
    """How many persons there are is no matter of sampling, so each replicate gets them all."""
    totals = totals.copy()
    totals[GROUPS] = ratio(totals[GROUPS], persons[GROUPS]) * persons[0]
    return totals


def _variance(replicates: Floats, lost: int) -> Floats:
    return np.ma.masked_invalid(replicates).var(axis=0, ddof=lost, keepdims=True).filled(0)[0]


def with_range(name: str, estimates: Floats) -> dict[str, Floats]:
    """The figure, `_low` and `_high`. A range passes 0 or 1 only where a replicate does."""
    value = estimates[0]
    variance = (_GROUPS - 1) * _variance(estimates[GROUPS], 0) + _variance(estimates[PATHS], 1)
    *future, past = np.nan_to_num(estimates[-_SCENARIOS:] - value)
    shared = _STUDENT**2 * variance + past**2
    low = value - np.sqrt(shared + np.min(future, axis=0).clip(max=0) ** 2)
    high = value + np.sqrt(shared + np.max(future, axis=0).clip(min=0) ** 2)
    low = np.where((estimates < 0).any(axis=0), low, low.clip(min=0))
    for bound in (1, 0):
        high = np.where((estimates > bound + 1e-9).any(axis=0), high, high.clip(max=bound))
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def ratios_with_ranges(
    ratios: Mapping[str, tuple[str, str]], sums: Mapping[Any, Tally]
) -> dict[str, Floats]:
    """`ratios` names each figure's numerator and denominator among the `sums`."""
    figures: dict[str, Floats] = {}
    for name, parts in ratios.items():
        figures |= with_range(name, ratio(*(sums[part].estimates() for part in parts)))
    return figures


def value_and_range(estimates: Floats) -> dict[str, Floats]:
    """For a table with a row a statistic."""
    return dict(zip(("value", "low", "high"), with_range("", estimates).values(), strict=True))
