"""What the disclosure rules need to know of each cell: its real persons, and its largest two."""

import numpy as np
import pandas as pd

from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.weighted import Concentration


def by_real_person(keys: Ints, cells: Ints, amounts: Floats | Bools, size: int) -> Floats:
    """[real persons, cells] sums of [persons, paths, entries]. A newcomer counts as the donor."""
    distinct, person = np.unique(keys, return_inverse=True)
    places, amounts = np.broadcast_arrays(person[:, None, None] * size + cells, amounts)
    sums = np.bincount(places.ravel(), amounts.ravel(), len(distinct) * size)
    return sums.astype(float, copy=False).reshape(len(distinct), size)


class Evidence:
    """All the lives of one real person must be added in one call."""

    def __init__(self, cells: int) -> None:
        self.persons = np.zeros(cells, int)
        self._totals: dict[str, Floats] = {}
        self._largest: dict[str, Floats] = {}

    @property
    def names(self) -> list[str]:
        return list(self._totals)

    def count(self, keys: Ints, cells: Ints, counted: Bools) -> None:
        self.persons += (by_real_person(keys, cells, counted, len(self.persons)) > 0).sum(axis=0)

    def add(self, name: str, keys: Ints, cells: Ints, amounts: Floats, weights: Floats) -> None:
        weighted = np.abs(amounts) * weights[:, None, None] / amounts.shape[1]
        sizes = by_real_person(keys, cells, weighted, len(self.persons))
        self._totals[name] = self._totals.get(name, 0) + sizes.sum(axis=0)
        earlier = self._largest.get(name, np.zeros((2, len(self.persons))))
        self._largest[name] = -np.partition(-np.vstack([earlier, sizes]), 1, axis=0)[:2]

    def columns(self, *names: str, of_share: Floats | float = 1.0) -> pd.DataFrame:
        """A row a cell, for the most concentrated of the amounts, or for a top share of one."""
        parts = np.zeros((2, len(self.persons)))
        for name in sorted(set(names) & set(self._totals)):
            whole = self._totals[name] * of_share
            own = self._largest[name] / np.where(whole > 0, whole, np.inf)
            parts = np.where(own.sum(axis=0) > parts.sum(axis=0), own, parts)
        return pd.DataFrame(
            {"persons": self.persons, **dict(zip(Concentration.COLUMNS, parts, strict=True))}
        )
