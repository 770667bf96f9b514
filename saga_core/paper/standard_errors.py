"""Statistics of the test persons' drawn lives, with their standard errors.

`_se` is the jackknife over groups of persons, and holds both their sampling and the draws. In the
export it also holds the noise. `_mc_se` is the part that more paths would remove, from batches of
each person's paths. Both leave out the error of the model and of the wage level.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from saga_core.lives.lives import Lives
from saga_core.lives.replicates import Replicates
from saga_core.paper.path_count import BATCHES
from saga_core.support.arrays import Floats
from saga_core.support.weighted import Distribution

# Neighbouring paths come from different seeds, so each batch has them all.
REPLICATES = Replicates(groups=10, batches=BATCHES, batches_are_single_paths=False)


def with_errors(figures: Mapping[str, Floats]) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    for name, estimates in figures.items():
        without = np.ma.masked_invalid(estimates[REPLICATES.without_a_group])
        batches = np.ma.masked_invalid(estimates[REPLICATES.on_a_batch])
        variance = np.where(without.count(axis=0) > 1, without.var(axis=0), np.nan)
        draws = (batches.var(axis=0, ddof=1) / batches.count(axis=0)).filled(np.nan)
        variance = (REPLICATES.groups - 1) * variance + REPLICATES.variance_of_noise(estimates)
        errors = np.sqrt([variance, draws])
        errors[errors < 1e-12 * abs(estimates[0])] = 0  # what rounding leaves of equal replicates
        columns |= {name: estimates[0], f"{name}_se": errors[0], f"{name}_mc_se": errors[1]}
    return columns


def _gini_of(parts: Iterable[Distribution]) -> float:
    whole = Distribution()
    for part in parts:
        whole.add(part.amounts / part.weights, part.weights)
    return whole.gini()


class Gini:
    def __init__(self) -> None:
        self._batches = defaultdict[int, Distribution](Distribution)
        self._groups = [Distribution() for _ in range(REPLICATES.groups)]
        self._noise = 0.0

    def add(self, lives: Lives, values: Floats) -> None:
        """`values` is [persons, paths, ...]."""
        self._noise = lives.factors.spread
        weights = lives.noisy_weights.reshape(-1, *[1] * (values.ndim - 1))
        groups, batches = REPLICATES.group_of(lives.keys), REPLICATES.batch_of(values.shape[1])
        for number in np.unique(batches).tolist():
            self._batches[number].add(values[:, batches == number], weights)
        for number, group in enumerate(self._groups):
            group.add(values[groups == number], weights[groups == number])

    def estimates(self) -> Floats:
        groups, batches = self._groups, self._batches.values()
        without = [_gini_of(groups[:n] + groups[n + 1 :]) for n in range(len(groups))]
        whole = _gini_of(batches)
        # Leaving a group out moves it as a factor of zero would.
        with_noise = whole + self._noise * (whole - np.array(without))
        return np.array([whole, *without, *with_noise, *(batch.gini() for batch in batches)])
