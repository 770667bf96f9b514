"""A few thousand lives on a grid of ages, and the life-years that a table picks from it."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal

import numpy as np

from saga_core.lives.entries import Entries
from saga_core.lives.lives import Feature, Lives, Versions
from saga_core.policy.rule import LifeYears
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.lazy import Lazy

Source = Literal["roster", "retired", "lives"]
FIRST_OLD_AGE = int(AGES[-1]) + 1


def _feature_at(grid: LifeYears, places: Ints, name: str) -> Feature:
    codes, labels = grid.features[name]
    return Feature(Entries(grid.earnings.shape, places).of(codes)[:, None, None], labels)


class Selection(Entries):
    """Life-years of a block, in a row."""

    def __init__(self, grid: LifeYears, places: Ints) -> None:
        super().__init__(grid.earnings.shape, places)
        self._grid, self._parts = grid, dict[int, tuple[Ints, Selection]]()
        self.years, self.present = self.of(grid.years), self.of(grid.present)
        self.oldest = int(AGES[0] + self.age.max(initial=0))

    @cached_property
    def alive(self) -> Floats:
        return self.of(np.asarray(self._grid.alive))

    @cached_property
    def is_old(self) -> Bools:
        return self.age >= len(AGES)

    @cached_property
    def lives(self) -> LifeYears:
        """Each entry as a person of its own, as a rule on one year sees it. It has no earnings."""
        grid = self._grid
        return LifeYears(
            np.zeros(0),
            self.years[:, None, None],
            grid.born.take(self.person),
            self.present[:, None, None],
            Lazy(grid.features, partial(_feature_at, grid, self.places)),
            None if grid.keys is None else grid.keys.take(self.person),
            self.alive[:, None, None],
        )

    def among(self, chosen: Ints) -> "Selection":
        return Selection(self._grid, self.places[chosen])

    def within(self, marks: Bools) -> tuple[Ints, "Selection"]:
        """Those that a grid of the block marks, and their numbers. It is the same one each time."""
        if id(marks) not in self._parts:
            chosen = np.flatnonzero(self.of(marks))
            self._parts[id(marks)] = chosen, self.among(chosen)
        return self._parts[id(marks)]


@dataclass(frozen=True, repr=False)
class Block:
    """Arrays broadcast to [persons, paths, ages from 20].

    The roster has everyone's observed years, and the retired have their registered pensions. Lives
    add what those two lack.
    """

    source: Source
    versions: Versions
    grid: LifeYears  # with real earnings in the middle wage case
    wages: Floats  # [wage cases or 1, persons, 1, ages]: the factors on those earnings
    is_counted_elsewhere: Bools  # by an earlier source, as far as it can
    has_registered_pensions: bool = False  # the study has, in any block
    pensions: Floats | None = None  # of the retired. After the data it is the last one observed.
    employment: Floats | None = None  # a scenario's factor on the chance of working
    _selections: dict[object, Selection] = field(default_factory=dict)

    @property
    def lives(self) -> Lives:
        """For what all the versions share."""
        return next(iter(self.versions.values()))

    def select(self, chosen: Bools) -> Selection:
        return Selection(
            self.grid, np.flatnonzero(np.broadcast_to(chosen, self.grid.earnings.shape))
        )

    def _is_in(self, years: range) -> Bools:
        return (years.start <= self.grid.years) & (self.grid.years < years.stop)

    def life_years(
        self, years: range, first_age: int | None, all_at_work: bool = True
    ) -> Selection:
        """The working years in the country, and from `first_age` on every year alive.

        Without `all_at_work`, working years that are counted elsewhere are left out.
        """
        if (key := (years, first_age, all_at_work)) not in self._selections:
            grid, chosen = self.grid, self.grid.present
            if self.source == "lives":
                is_working = grid.ages < FIRST_OLD_AGE
                chosen = chosen & (
                    is_working if all_at_work else is_working & ~self.is_counted_elsewhere
                )
                if first_age is not None:
                    chosen |= (np.asarray(grid.alive) > 0) & (grid.ages >= first_age)
            self._selections[key] = self.select(chosen & self._is_in(years))
        return self._selections[key]

    def residents(self, years: range) -> Selection:
        if (key := (years, "residents")) not in self._selections:
            self._selections[key] = self.select(self.grid.present & self._is_in(years))
        return self._selections[key]

    def workers(self, years: range) -> Selection:
        if (key := (years, "workers")) not in self._selections:
            self._selections[key] = self.select((self.grid.earnings > 0) & self._is_in(years))
        return self._selections[key]
