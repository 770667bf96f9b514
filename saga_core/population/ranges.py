"""The population's 90% ranges, from replicates of its lives.

A person's paths come from different fits, so single paths show the fitted model's error too.
"""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from saga_core.lives.lives import Lives
from saga_core.lives.replicates import WAGE_CASES, Replicates
from saga_core.lives.totals import Totals
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats, Ints

REPLICATES = Replicates(groups=20, batches=8, batches_are_single_paths=True)
_NORMAL, _STUDENT = stats.norm.ppf(0.95), stats.t.ppf(0.95, REPLICATES.groups - 1)


def wage_factors(wage_path: WagePath, years: Ints) -> Floats:
    """The wage cases, along a new axis 0."""
    reach, is_later = _NORMAL * wage_path.sd(years), years > wage_path.last_year
    return np.exp([0 * reach, reach * is_later, -reach * is_later, reach * ~is_later])


def drawn_wages(wage_path: WagePath, lives: Lives) -> Floats:
    """[wage cases, persons, 1, ages]: those factors, for the years that were not observed."""
    wages = wage_factors(wage_path, lives.years[:, None])
    return np.where(np.isnan(lives.observed[:, None]), wages, 1)


def _variance(replicates: Floats, lost: int) -> Floats:
    return np.ma.masked_invalid(replicates).var(axis=0, ddof=lost, keepdims=True).filled(0)[0]


def with_range(name: str, estimates: Floats) -> dict[str, Floats]:
    """The figure, `_low` and `_high`. A range passes 0 or 1 only where a replicate does."""
    value = estimates[0]
    variance = (REPLICATES.groups - 1) * _variance(estimates[REPLICATES.without_a_group], 0)
    variance += _variance(estimates[REPLICATES.on_a_batch], 1)
    *future, past = np.nan_to_num(estimates[1 - WAGE_CASES :] - value)
    shared = _STUDENT**2 * variance + past**2
    low = value - np.sqrt(shared + np.min(future, axis=0).clip(max=0) ** 2)
    high = value + np.sqrt(shared + np.max(future, axis=0).clip(min=0) ** 2)
    low = np.where((estimates < 0).any(axis=0), low, low.clip(min=0))
    for bound in (1, 0):
        high = np.where((estimates > bound + 1e-9).any(axis=0), high, high.clip(max=bound))
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def ratios_with_ranges(ratios: Mapping[str, tuple[str, str]], totals: Totals) -> dict[str, Floats]:
    """`ratios` names each figure's numerator and denominator among the `totals`."""
    figures: dict[str, Floats] = {}
    for name, parts in ratios.items():
        figures |= with_range(name, totals.ratio(*parts))
    return figures


def value_and_range(estimates: Floats) -> dict[str, Floats]:
    """For a table with a row a statistic."""
    return dict(zip(("value", "low", "high"), with_range("", estimates).values(), strict=True))
