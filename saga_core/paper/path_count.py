"""How many lives a simulation needs, and what they will cost."""

import math

import numpy as np

from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats

BATCHES = 10  # of each person's paths, behind a Monte Carlo error
_MOST_PATHS = 500
_BYTES_A_LIFE = 9 * len(AGES)


def variance_of_one_path(totals: Floats, weights: Floats) -> float:
    """The larger of two Monte Carlo variances: the mean's, as a share of it, and the Gini's.

    `totals` is [persons, paths]. For N persons with M paths each, divide by N M.
    """
    mass = np.broadcast_to(weights[:, None], totals.shape).ravel() / weights.sum() / totals.shape[1]
    if (mean := mass @ totals.ravel()) <= 0:
        return 0.0
    order = np.argsort(totals, axis=None)
    values, sorted_mass = totals.ravel()[order] / mean, mass[order]
    distance = (
        values * (2 * sorted_mass.cumsum() - 1) + 1 - 2 * (sorted_mass * values).cumsum()
    )  # to a random life
    influence = np.empty(totals.size)
    influence[order] = distance - (sorted_mass @ distance) / 2 * (values + 1)  # on the Gini
    shares = (weights / weights.mean()) ** 2
    effects = (totals / mean, influence.reshape(totals.shape))
    return max(float(np.mean(shares * effect.var(axis=1, ddof=1))) for effect in effects)


def paths_for(error: float, variance: float, persons: int, members: int) -> int:
    """Rounded up, so that every seed has the same share of every batch."""
    needed, unit = min(variance / persons / error**2, _MOST_PATHS), BATCHES * members
    return max(math.ceil(needed / unit), 1) * unit


def bytes_for(lives: int) -> int:
    return lives * _BYTES_A_LIFE
