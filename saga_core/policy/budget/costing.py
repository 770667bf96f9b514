"""One pass over the stored persons, which fills any number of tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

from saga_core.policy.budget.blocks import Block
from saga_core.policy.budget.ledger import Ledger
from saga_core.policy.budget.sources import Sources
from saga_core.policy.parameters import YEARS
from saga_core.policy.system import System
from saga_core.population.sets import Tables
from saga_core.register.noise import Noise
from saga_core.support.arrays import Floats
from saga_core.support.compute import streamed_in_threads

ALL_YEARS = range(YEARS[0], YEARS[-1] + 1)


@dataclass(frozen=True)
class Terms:
    """Those in which amounts are stated."""

    money: float  # for one unit of the study's
    prices: Floats  # the factor on a yearly figure, in each of YEARS
    rate: float
    value_year: int


@dataclass(frozen=True)
class Reach:
    """The life-years that a tally reads."""

    years: range
    first_age: int | None  # from which it needs more than working years in the country
    needs_register: bool = False  # and not only the lives


class Tally(ABC):
    """Some tables in the making."""

    reach: Reach

    @abstractmethod
    def measure(self, ledger: Ledger) -> Callable[[], None] | None:
        """In any thread. It returns what adds the block, which is called in the blocks' order."""

    @abstractmethod
    def tables(self, noise: Noise) -> Tables: ...


def fill(sources: Sources, baseline: System, tallies: Sequence[Tally]) -> None:
    reaches = [tally.reach for tally in tallies]
    years = range(min(r.years.start for r in reaches), max(r.years.stop for r in reaches))
    ages = [reach.first_age for reach in reaches if reach.first_age is not None]
    builders = [sources.of_lives(years, min(ages, default=None))]
    if of_register := [reach for reach in reaches if reach.needs_register]:
        if min(reach.years.start for reach in of_register) <= sources.last_observed_year:
            builders.append(sources.of_roster())
        if any(reach.first_age is not None for reach in of_register):
            builders.append(sources.of_retired())

    def measure(build: Callable[[], Block]) -> list[Callable[[], None] | None]:
        ledger = Ledger(block := build(), baseline, sources.wage_path, years)
        return [
            t.measure(ledger) for t in tallies if block.source == "lives" or t.reach.needs_register
        ]

    for additions in streamed_in_threads(measure, chain(*builders)):
        for add in filter(None, additions):
            add()


def tables_of(sources: Sources, baseline: System, tallies: Sequence[Tally]) -> dict[Noise, Tables]:
    fill(sources, baseline, tallies)
    return {
        noise: {name: rows for tally in tallies for name, rows in tally.tables(noise).items()}
        for noise in sources.noises
    }
