"""The population's 90% ranges, from replicates of its lives.

A range is for what will happen, which is one path and not the mean of them all. The fit has its own
error, since the register is finite. As for a random walk whose drift was estimated, that adds to
the chance in the draws in proportion to `reach`: the drawn years behind a figure, over the observed
years behind the fit. Paths from different seeds may differ by more than chance, and that is added.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from saga_core.lives.lives import Lives
from saga_core.lives.replicates import WAGE_CASES, Replicates
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats, Ints
from saga_core.support.contracts import meaning

REPLICATES = Replicates(groups=20, batches=8, batches_are_single_paths=True, strata=10)
_NORMAL, _STUDENT = ndtri(0.95), stdtrit(REPLICATES.groups - 1, 0.95)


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


def _variance_of_draws(estimates: Floats, reach: Floats | float) -> Floats:
    single, chance = estimates[REPLICATES.on_a_batch], estimates[REPLICATES.by_chance]
    by_stratum = chance.reshape(REPLICATES.strata, *single.shape).swapaxes(0, 1)
    of_chance, paths = _variance(by_stratum, 1).sum(axis=0), np.isfinite(single).sum(axis=0)
    of_seeds = (_variance(single, 1) - of_chance).clip(min=0)
    return of_chance * (1 + 1 / paths.clip(min=1) + reach) + of_seeds


def range_of(figure: str, estimates: Floats, reach: Floats | float) -> dict[str, Floats]:
    """`value`, `low` and `high`. A range stops at 0 or 1 only if its figure cannot pass them."""
    value, declared = estimates[0], meaning(figure)
    variance = (REPLICATES.groups - 1) * _variance(estimates[REPLICATES.without_a_group], 0)
    variance += _variance_of_draws(estimates, reach) + REPLICATES.variance_of_noise(estimates)
    *future, past = np.nan_to_num(estimates[1 - WAGE_CASES :] - value)
    shared = _STUDENT**2 * variance + past**2
    below = np.sqrt(shared + np.min(future, axis=0).clip(max=0) ** 2)
    above = np.sqrt(shared + np.max(future, axis=0).clip(min=0) ** 2)
    below, above = (np.where(side < 1e-12 * abs(value), 0, side) for side in (below, above))
    least = -np.inf if declared.is_signed else np.minimum(value, 0)
    most = np.maximum(value, 1) if declared.role == "share" else np.inf
    return {
        "value": value,
        "low": np.maximum(value - below, least),
        "high": np.minimum(value + above, most),
    }


def with_range(figure: str, estimates: Floats, reach: Floats | float) -> dict[str, Floats]:
    """The figure's own column, and those that end in `_low` and `_high`."""
    names = (figure, f"{figure}_low", f"{figure}_high")
    return dict(zip(names, range_of(figure, estimates, reach).values(), strict=True))
