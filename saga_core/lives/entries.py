"""Chosen life-years in a row. A budget needs far fewer than a whole grid holds."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saga_core.support.arrays import Bools, Floats, Ints


class Entries:
    def __init__(self, shape: tuple[int, ...], places: Ints) -> None:
        """`shape` is the grid's, [persons, paths, ages], and `places` count along it."""
        self.shape, self.places = shape, places
        self._life = places // shape[2]
        self.age = places - self._life * shape[2]  # from the grid's first

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def person(self) -> Ints:
        return self._life // self.shape[1]

    @cached_property
    def path(self) -> Ints:
        return self._life - self.person * self.shape[1]

    @cached_property
    def _person_year(self) -> Ints:
        return self.person * self.shape[2] + self.age

    def of(self, grid: NDArray[Any]) -> NDArray[Any]:
        """Each entry's value in what broadcasts to the grid."""
        persons, paths, ages = self.shape
        if grid.shape[1:] == (1, 1):
            return np.broadcast_to(grid, (persons, 1, 1)).take(self.person)
        if grid.shape == (persons, 1, ages):
            return grid.take(self._person_year)
        if grid.shape == (persons, paths, 1):
            return grid.take(self._life)
        return np.broadcast_to(grid, self.shape).take(self.places)

    def sums_by_life(self, values: Floats) -> Floats:
        """[rows, persons, paths], from [rows, entries]."""
        sums = [np.bincount(self._life, row, self.shape[0] * self.shape[1]) for row in values]
        return np.array(sums, float).reshape(-1, *self.shape[:2])

    def written_on(self, grid: Floats | float, values: Floats | Bools) -> Floats:
        """A copy of the grid, with those values at the entries."""
        copy = np.full(self.shape, grid)
        copy.reshape(-1)[self.places] = values
        return copy
