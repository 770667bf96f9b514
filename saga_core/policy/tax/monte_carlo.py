"""Statistics of the test persons' drawn lives, with their standard errors.

`_se` is the jackknife over groups of persons, and holds both their sampling and the draws. `_mc_se`
is the part that more paths would remove, from batches of each person's paths. Both leave out the
error of the model and of the wage level.

Estimates are the figure itself, then the figure without each group, then that from each batch.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from saga_core.paper.path_count import BATCHES
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.weighted import Concentration, Distribution

_GROUPS = 10


def _batches(paths: int) -> Floats:
    """[paths, batches]: 1 where a path is in a batch. Neighbours come from different seeds."""
    count = min(BATCHES, paths)
    return np.eye(count)[np.arange(paths) * count // paths]


def groups_of(keys: Ints) -> Ints:
    return (keys % np.uint64(_GROUPS)).astype(int)


def with_error(name: str, estimates: Floats) -> dict[str, float]:
    without, batches = (own[np.isfinite(own)] for own in np.split(estimates[1:], [_GROUPS]))
    sampling = np.sqrt((_GROUPS - 1) * without.var()) if len(without) > 1 else np.nan
    draws = batches.std(ddof=1) / np.sqrt(len(batches)) if len(batches) > 1 else np.nan
    return {name: float(estimates[0]), f"{name}_se": float(sampling), f"{name}_mc_se": float(draws)}


class Sums:
    """Weighted sums over the lives in one cell of a table."""

    def __init__(self) -> None:
        self.persons = 0
        self._sums: dict[str, Floats] = {}
        self._concentrations = defaultdict[str, Concentration](Concentration)

    def add(self, amounts: Mapping[str, Floats], weights: Floats, groups: Ints, who: Bools) -> None:
        """`who` and each of `amounts` are [persons, paths]."""
        batches = _batches(who.shape[1])
        means = np.c_[np.ones(len(batches)), batches]
        means /= means.sum(axis=0)
        # A person's paths fall in several deciles. The first one counts, so that persons add up.
        self.persons += int((who[:, 0] & (weights > 0)).sum())
        for name, values in {**amounts, "lives": np.ones(who.shape)}.items():
            each = weights[:, None] * ((values * who) @ means)
            sums = each.sum(axis=0)
            without = sums[0] - np.bincount(groups, each[:, 0], _GROUPS)
            self._sums[name] = self._sums.get(name, 0) + np.r_[sums[0], without, sums[1:]]
            self._concentrations[name].add(each[:, 0])

    def total(self, name: str) -> Floats:
        """Without a group, the others stand for all the lives."""
        totals, without = self._sums[name].copy(), slice(1, 1 + _GROUPS)
        totals[without] = self.ratio(name, "lives")[without] * self._sums["lives"][0]
        return totals

    def ratio(self, numerator: str, denominator: str) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._sums[numerator] / self._sums[denominator]

    def evidence(self) -> dict[str, float]:
        """For the disclosure rules: the persons, and the most concentrated of the amounts."""
        amounts = {"earned", "paid", "change"} & set(self._sums)
        parts = max((self._concentrations[name].parts() for name in sorted(amounts)), key=sum)
        return {"persons": self.persons, **dict(zip(Concentration.COLUMNS, parts, strict=True))}


def _gini_of(parts: Iterable[Distribution]) -> float:
    whole = Distribution()
    for part in parts:
        whole.add(part.amounts / part.weights, part.weights)
    return whole.gini()


class Gini:
    def __init__(self) -> None:
        self._batches = defaultdict[int, Distribution](Distribution)
        self._groups = [Distribution() for _ in range(_GROUPS)]

    def add(self, values: Floats, weights: Floats, groups: Ints) -> None:
        """`values` is [persons, paths, ...]."""
        weights = weights.reshape(-1, *[1] * (values.ndim - 1))
        for number, paths in enumerate(_batches(values.shape[1]).T.astype(bool)):
            self._batches[number].add(values[:, paths], weights)
        for number, group in enumerate(self._groups):
            group.add(values[groups == number], weights[groups == number])

    def estimates(self) -> Floats:
        groups, batches = self._groups, self._batches.values()
        without = [_gini_of(groups[:own] + groups[own + 1 :]) for own in range(_GROUPS)]
        return np.array([_gini_of(batches), *without, *(own.gini() for own in batches)])
