"""Statistics of drawn lives with their Monte Carlo errors.

An error comes from splitting each person's paths into batches. It leaves out the sampling of
persons and the error of the model.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from saga_core.lifetime.budget import BATCHES
from saga_core.support.arrays import Bools, Floats
from saga_core.support.weighted import Concentration, Distribution


def _batches(paths: int) -> Floats:
    """[paths, batches]: 1 where a path is in a batch. Neighbours come from different seeds."""
    count = min(BATCHES, paths)
    return np.eye(count)[np.arange(paths) * count // paths]


def with_error(name: str, estimates: Floats) -> dict[str, float]:
    """`estimates` is the figure from all paths, and then that from each batch."""
    batches = estimates[1:][np.isfinite(estimates[1:])]
    error = batches.std(ddof=1) / np.sqrt(len(batches)) if len(batches) > 1 else np.nan
    return {name: float(estimates[0]), f"{name}_mc_se": float(error)}


class Sums:
    """Weighted sums over the lives in one cell of a table."""

    def __init__(self) -> None:
        self.persons = 0
        self._sums: dict[str, Floats] = {}
        self._concentrations = defaultdict[str, Concentration](Concentration)

    def add(self, amounts: Mapping[str, Floats], weights: Floats, who: Bools) -> None:
        """`who` and each of `amounts` are [persons, paths]."""
        batches = _batches(who.shape[1])
        means = np.c_[np.ones(len(batches)), batches]
        means /= means.sum(axis=0)
        self.persons += int((who.any(axis=1) & (weights > 0)).sum())
        for name, values in {**amounts, "lives": np.ones(who.shape)}.items():
            each = weights[:, None] * ((values * who) @ means)
            self._sums[name] = self._sums.get(name, 0) + each.sum(axis=0)
            self._concentrations[name].add(each[:, 0])

    def total(self, name: str) -> Floats:
        return self._sums[name]

    def ratio(self, numerator: str, denominator: str) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._sums[numerator] / self._sums[denominator]

    def evidence(self) -> dict[str, float]:
        """For the disclosure rules: the persons, and the most concentrated of the amounts."""
        amounts = {"earned", "paid", "change"} & set(self._sums)
        parts = max((self._concentrations[name].parts() for name in sorted(amounts)), key=sum)
        return {"persons": self.persons, **dict(zip(Concentration.COLUMNS, parts, strict=True))}


class Gini:
    def __init__(self) -> None:
        self._batches = defaultdict[int, Distribution](Distribution)

    def add(self, values: Floats, weights: Floats) -> None:
        """`values` is [persons, paths, ...]."""
        weights = weights.reshape(-1, *[1] * (values.ndim - 1))
        for number, paths in enumerate(_batches(values.shape[1]).T.astype(bool)):
            self._batches[number].add(values[:, paths], weights)

    def estimates(self) -> Floats:
        whole = Distribution()
        for part in self._batches.values():
            whole.add(part.amounts / part.weights, part.weights)
        return np.array([part.gini() for part in (whole, *self._batches.values())])
