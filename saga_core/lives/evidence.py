"""What the disclosure rules need to know of each cell: its persons and its contributors."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.weighted import CONTRIBUTORS, Concentration

_TRACE = 1e-6  # what rounding leaves of a difference between equal amounts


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


def merge_cells(sums: Floats | Ints, cells: list[int], axis: int) -> None:
    by_cell = np.moveaxis(sums, axis, 0)
    by_cell[cells[0]], by_cell[cells[1:]] = by_cell[cells].sum(axis=0), 0


class Evidence:
    """All the lives of one real person must be added in one call."""

    def __init__(self, cells: int, nets_paths: bool = False) -> None:
        """With `nets_paths`, a person's gain on one path offsets their loss on another."""
        self.persons, self._nets_paths = np.zeros(cells, int), nets_paths
        self._totals: dict[str, Floats] = {}
        self._largest: dict[str, Floats] = {}
        self._contributors: dict[str, Ints] = {}  # [sides, cells]. A share has two sides.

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
            self._add_sizes(name, sizes)

    def add_entries(
        self,
        keys: Ints,
        person: Ints,
        cells: Ints,
        weighted: Mapping[str, Floats],
        sides: Mapping[str, Iterable[Bools]] | None = None,
        is_new: Bools | bool = True,
    ) -> None:
        """`sides` are those of shares. A person counts in a cell by their `is_new` entries."""
        (distinct, real), size = np.unique(keys, return_inverse=True), len(self.persons)
        places = (real * size).take(person) + cells

        def sums(values: Floats | Bools | bool) -> Floats:
            values = np.broadcast_to(values, places.shape)
            return (
                np.bincount(places, values, len(distinct) * size)
                .reshape(-1, size)
                .astype(float, copy=False)
            )

        self.persons += (sums(is_new) > 0).sum(axis=0)
        for name, values in weighted.items():
            self._add_sizes(name, sums(abs(values)))
        for name, both in (sides or {}).items():
            self._count(name, map(sums, both))

    def _add_sizes(self, name: str, sizes: Floats) -> None:
        self._totals[name] = self._totals.get(name, 0) + sizes.sum(axis=0)
        earlier = self._largest.get(name, np.zeros((2, len(self.persons))))
        rivals = sizes[(sizes > earlier[1]).any(axis=1)]
        self._largest[name] = -np.partition(-np.vstack([earlier, rivals]), 1, axis=0)[:2]
        self._count(name, [sizes])

    def _count(self, name: str, sides: Iterable[Floats]) -> None:
        found = np.array([(sizes > _TRACE).sum(axis=0) for sizes in sides])
        self._contributors[name] = self._contributors.get(name, 0) + found

    def add_share(
        self, name: str, keys: Ints, cells: Ints, counted: Bools, part: Floats, whole: Floats
    ) -> None:
        """That all but one person are insured says as much as that one is not."""
        sides = (counted & (side > _TRACE) for side in (part, whole - part))
        self._count(name, (by_real_person(keys, cells, side, len(self.persons)) for side in sides))

    @classmethod
    def of_one_sum(cls, keys: Ints, amounts: Floats) -> "Evidence":
        """From weighted amounts, of which a real person may have several."""
        distinct, person = np.unique(keys, return_inverse=True)
        evidence = cls(1)
        evidence.persons += len(distinct)
        evidence._add_sizes("sum", np.bincount(person, abs(amounts)).astype(float)[:, None])
        return evidence

    def merge(self, cells: list[int]) -> None:
        """Into the first of them."""
        for sums in (self.persons, *self._totals.values(), *self._contributors.values()):
            merge_cells(sums, cells, axis=-1)
        for largest in self._largest.values():
            largest[:, cells[0]] = -np.sort(-largest[:, cells].ravel())[:2]

    def contributors(self, *names: str) -> pl.Series:
        """The fewest behind any of those figures. One that nobody has a part in does not count."""
        sides = [side for name in names for side in self._contributors.get(name, ())]
        counts = np.where(np.array(sides) > 0, sides, np.nan).reshape(-1, len(self.persons))
        fewest = np.fmin.reduce(counts, initial=np.nan)
        return pl.Series(CONTRIBUTORS, fewest, nan_to_null=True)

    def columns(self, *names: str, of_share: Floats | float = 1.0) -> pl.DataFrame:
        """A row a cell, for the most concentrated of the amounts, or for a top share of one.

        Without names, all the amounts count.
        """
        parts, names = np.zeros((2, len(self.persons))), names or tuple(self._totals)
        for name in sorted(self._totals.keys() & names):
            whole = self._totals[name] * of_share
            candidate = self._largest[name] / np.where(whole > 0, whole, np.inf)
            parts = np.where(candidate.sum(axis=0) > parts.sum(axis=0), candidate, parts)
        largest = dict(zip(Concentration.COLUMNS, parts, strict=True))
        return pl.DataFrame({"persons": self.persons, **largest}).with_columns(
            self.contributors(*names)
        )
