"""What the disclosure rules need to know of each cell: its real persons, and its largest two."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.weighted import Concentration


def by_real_person(keys: Ints, cells: Ints, amounts: Floats | Bools, size: int) -> Floats:
    """[real persons, cells] sums of [persons, paths, entries]. A newcomer counts as the donor."""
    distinct, person = np.unique(keys, return_inverse=True)
    places, amounts = np.broadcast_arrays(person[:, None, None] * size + cells, amounts)
    sums = np.bincount(places.ravel(), amounts.ravel(), len(distinct) * size)
    return sums.astype(float, copy=False).reshape(len(distinct), size)


def parts_of_a_person(keys: Ints, cells: Ints, counted: Bools, size: int) -> Floats:
    """For each entry: one over the number of entries that its real person has in its cell."""
    entries = by_real_person(keys, cells, counted, size)
    return 1 / entries[np.unique(keys, return_inverse=True)[1][:, None, None], cells].clip(min=1)


class Evidence:
    """All the lives of one real person must be added in one call."""

    def __init__(self, cells: int, nets_paths: bool = False) -> None:
        """With `nets_paths`, a person's gain on one path offsets their loss on another."""
        self.persons, self._nets_paths = np.zeros(cells, int), nets_paths
        self._totals: dict[str, Floats] = {}
        self._largest: dict[str, Floats] = {}

    def add(
        self,
        keys: Ints,
        weights: Floats,
        cells: Ints,
        counted: Bools,
        amounts: Mapping[str, Floats],
    ) -> None:
        size, shares = len(self.persons), weights[:, None, None] / counted.shape[1]
        # A person's paths fall in several deciles. The first one counts, so that persons add up.
        is_there = np.asarray(counted.any(axis=1, keepdims=True))
        self.persons += (by_real_person(keys, cells[:, :1], is_there, size) > 0).sum(axis=0)
        for name, values in amounts.items():
            weighted = np.where(counted, (values if self._nets_paths else abs(values)) * shares, 0)
            sizes = abs(by_real_person(keys, cells, weighted, size))
            self._totals[name] = self._totals.get(name, 0) + sizes.sum(axis=0)
            earlier = self._largest.get(name, np.zeros((2, size)))
            self._largest[name] = -np.partition(-np.vstack([earlier, sizes]), 1, axis=0)[:2]

    def columns(self, *names: str, of_share: Floats | float = 1.0) -> pl.DataFrame:
        """A row a cell, for the most concentrated of the amounts, or for a top share of one.

        Without names, all the amounts count.
        """
        parts = np.zeros((2, len(self.persons)))
        for name in sorted(self._totals.keys() & (names or self._totals)):
            whole = self._totals[name] * of_share
            candidate = self._largest[name] / np.where(whole > 0, whole, np.inf)
            parts = np.where(candidate.sum(axis=0) > parts.sum(axis=0), candidate, parts)
        return pl.DataFrame(
            {"persons": self.persons, **dict(zip(Concentration.COLUMNS, parts, strict=True))}
        )
