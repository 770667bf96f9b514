"""The stored persons, as blocks: the roster, the retired, and the lives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from saga_core.lives.batches import any_of, in_batches, pooled
from saga_core.lives.lives import (
    AGE_COLUMNS,
    Feature,
    Lives,
    Versions,
    stored_lives,
    stored_versions,
    versions_of,
)
from saga_core.lives.old_age import OldAge
from saga_core.policy.budget.blocks import FIRST_OLD_AGE, Block
from saga_core.policy.budget.retired import ADULT_AGES, Retired, stored_retired
from saga_core.policy.budget.scenarios import factors_of, lives_under
from saga_core.policy.parameters import YEARS, at
from saga_core.policy.rule import LifeYears
from saga_core.population import ranges
from saga_core.population.roster import PopulationSummary, stored_roster
from saga_core.register.noise import NO_NOISE, Factors, Noise
from saga_core.sample.groups import column
from saga_core.sample.histories import AGES
from saga_core.sample.shards import EVERYONE, Sample
from saga_core.sample.wage_path import WagePath
from saga_core.study.budget import Scenario
from saga_core.support.arrays import Floats, Ints
from saga_core.support.lazy import Lazy
from saga_core.support.randomness import uniform

_LIVES_AT_A_TIME, _MOST_LIVES = 6_000, 25_000  # the second where only a few years are read
_WITH_WAGE_CASES = 10_000  # persons, in a population of more than twice as many
_NOWHERE = np.zeros((1, 1, 1), bool)


def _widened(grid: NDArray[Any], ages: int, later: Any = None) -> NDArray[Any]:
    """The older ages get `later`, or else the value at 64."""
    wide = np.empty((*grid.shape[:2], ages), grid.dtype)
    wide[..., : len(AGES)], wide[..., len(AGES) :] = (
        grid,
        grid[..., -1:] if later is None else later,
    )
    return wide


@dataclass(frozen=True)
class Sources:
    """Blocks come as functions, so that threads can build them."""

    roster: Path
    lives: Path
    everyone: Sample
    wage_path: WagePath  # under the scenario
    last_observed_year: int
    noise: Noise = NO_NOISE
    with_exact: bool = True  # beside the version with noise
    old_age: OldAge | None = None  # without it, lives end at 64
    first_birth_year: int = 0  # of those who have an old age here
    retired: Path | None = None
    last_retired_birth_year: int = 0  # their cohorts' pensions come from the register for good
    scenario: Scenario = field(default_factory=Scenario)
    with_features: bool = True

    @cached_property
    def population(self) -> PopulationSummary:
        return PopulationSummary.load(self.roster)

    @property
    def noises(self) -> list[Noise]:
        return [*dict.fromkeys([NO_NOISE, self.noise])] if self.with_exact else [self.noise]

    @cached_property
    def _wage_cases(self) -> Floats:
        factors = ranges.wage_factors(self.wage_path, YEARS)
        return factors if (factors != 1).any() else factors[:1]

    @cached_property
    def _share_with_cases(self) -> float:
        """A wage case only widens a range, and a random few tell by how much."""
        persons = self.population.sampled
        is_few = persons <= 2 * _WITH_WAGE_CASES or len(self._wage_cases) == 1
        return 1.0 if is_few else _WITH_WAGE_CASES / persons

    @cached_property
    def _scenario_wages(self) -> Floats:
        return np.exp(self.wage_path.at(YEARS) - self.population.wage_path.at(YEARS))

    def _features(self, lives: Lives, ages: int) -> Mapping[str, Feature]:
        """One that the model does not draw stays as it was last observed."""
        codes = self.everyone.scaling.codebook.codes

        def feature(name: str) -> Feature:
            if drawn := lives.features.get(name):
                return Feature(_widened(drawn.codes, ages), drawn.labels)
            numbers = pd.Index(codes[name]).get_indexer(lives.persons[column(name)]) + 1
            return Feature(numbers[:, None, None], codes[name])

        return Lazy(codes, feature)

    def _grid(self, lives: Lives, ages: int) -> LifeYears:
        present, years = lives.present, lives.born[:, None, None] + AGES[0] + np.arange(ages)
        earnings = _widened(np.where(present, lives.simulated, 0), ages, 0)
        keys, alive = lives.persons.person_key.to_numpy(), _widened(1.0 * lives.alive, ages, 0)
        features = self._features(lives, ages)
        return LifeYears(
            earnings, years, lives.born, _widened(present, ages), features, keys, alive
        )

    def _alive_in_old_age(self, lives: Lives, old_age: OldAge) -> Floats:
        """Through the year, from 65 on."""
        reaching = old_age.survival(lives, FIRST_OLD_AGE)
        return (reaching[..., :-1] + reaching[..., 1:]) / 2

    def _of_lives(self, versions: Versions, old_age: OldAge | None, has_cases: bool) -> Block:
        versions = {
            noise: replace(
                lives_under(self.scenario, each), wage_case_factor=1 / self._share_with_cases
            )
            for noise, each in versions.items()
        }
        lives = any_of(versions)
        grid = self._grid(
            lives, ages := (old_age.death_age if old_age else FIRST_OLD_AGE) - AGES[0]
        )
        is_observed = _widened(~np.isnan(lives.observed[:, None]), ages, False)
        born, is_elsewhere = lives.born[:, None, None], is_observed
        if old_age:
            alive = self._alive_in_old_age(lives, old_age) * (born >= self.first_birth_year)
            np.asarray(grid.alive)[..., len(AGES) :] = alive
            grid.present[..., len(AGES) :] &= alive > 0
        if self.retired:
            is_known = (grid.years <= self.wage_path.last_year) | (
                born <= self.last_retired_birth_year
            )
            is_elsewhere = is_observed | (is_known & (grid.ages >= FIRST_OLD_AGE))
        if (self._scenario_wages != 1).any():
            grid.earnings[:] *= np.where(is_observed, 1, at(self._scenario_wages, grid.years))
        wages = np.ones((1, 1, 1, 1))
        if has_cases:
            factors = self._wage_cases.take(grid.years - YEARS[0], 1, mode="clip")
            wages = np.where(is_observed, 1, factors)
        steps = self.scenario.employment
        employment = at(factors_of(steps), grid.years) if steps else None
        return Block(
            "lives", versions, grid, wages, is_elsewhere, bool(self.retired), None, employment
        )

    def stored_lives(self, with_features: bool = False) -> Iterator[Versions]:
        if self.with_exact:
            return stored_versions(self.lives, self.noise, with_features)
        return (
            {self.noise: lives} for lives in stored_lives(self.lives, self.noise, with_features)
        )

    def _sorted(
        self, years: range, first_age: int | None, old_age: OldAge | None, size: int
    ) -> Iterator[tuple[tuple[bool, bool], Versions]]:
        """By whether they reach `first_age` in those years, and whether they get the wage cases."""
        end = old_age.death_age if old_age else FIRST_OLD_AGE
        for stored in self.stored_lives(self.with_features):
            lives = any_of(stored)
            is_alive = (lives.born + AGES[0] < years.stop) & (lives.born + end > years.start)
            gets_old = is_alive & (lives.born + (first_age or 0) < years.stop) & bool(old_age)
            gets_old = np.isin(lives.keys, lives.keys[gets_old])
            has_cases = uniform(0, "wage cases", lives.keys) < self._share_with_cases
            for is_old, with_cases in product((True, False), repeat=2):
                among = is_alive & (gets_old == is_old) & (has_cases == with_cases)
                for versions in in_batches(stored, among, size):
                    yield (is_old, with_cases), versions

    def of_lives(self, years: range, first_age: int | None) -> Iterator[Callable[[], Block]]:
        """Those who are alive in those years. Old age is left out where it is not reached."""
        old_age = None if first_age is None else self.old_age
        size = _LIVES_AT_A_TIME * len(AGES) // len(years)
        size = min(max(size, _LIVES_AT_A_TIME), _MOST_LIVES)
        batches = pooled(self._sorted(years, first_age, old_age, size), size)
        for (is_old, with_cases), versions in batches:
            parts = iter([versions])
            if is_old and with_cases:  # each case keeps grids of its own, and old age doubles them
                everyone = np.ones(len(any_of(versions).persons), bool)
                parts = in_batches(versions, everyone, size // len(self._wage_cases))
            for part in parts:
                yield partial(self._of_lives, part, old_age if is_old else None, with_cases)

    def _of_roster(self, versions: Versions, codes: Callable[[], Ints]) -> Block:
        lives, labels = any_of(versions), self.everyone.scaling.codebook.codes
        rows = lives.persons.row.to_numpy()
        features = Lazy(
            labels, lambda n: Feature(codes()[rows, None, :, [*labels].index(n)], labels[n])
        )
        grid = replace(self._grid(lives, len(AGES)), features=features)
        return Block("roster", versions, grid, np.ones((1, 1, 1, 1)), _NOWHERE)

    def _observed_codes(self, shard: int) -> Ints:
        shards = [(split, n) for split in EVERYONE for n in range(self.everyone.shard_count(split))]
        return self.everyone.shard(*shards[shard]).on_ages(AGES[0], AGES[-1]).categorical

    def of_roster(self) -> Iterator[Callable[[], Block]]:
        for number, roster in enumerate(stored_roster(self.roster)):
            roster = roster.assign(row=range(len(roster)))[roster.weight > 0]
            observed, last_age = roster[AGE_COLUMNS].to_numpy(), np.full((len(roster), 1), AGES[-1])
            persons = roster[["row", "person_key", "birth_year", "weight"]]
            exact = Lives(persons, observed[:, None], observed, last_age)
            factors = self.noise.of_years(exact.keys, exact.years)
            noisy = replace(exact, simulated=exact.simulated * factors.on_earnings, factors=factors)
            codes = cache(partial(self._observed_codes, number))
            both = (
                versions_of(exact, noisy, self.noise) if self.with_exact else [{self.noise: noisy}]
            )
            for versions in both:
                everyone = np.ones(len(any_of(versions).persons), bool)
                for part in in_batches(versions, everyone, _LIVES_AT_A_TIME):
                    yield partial(self._of_roster, part, codes)

    def _of_retired(self, retired: Retired) -> Block:
        """After the data, the oldest cohorts go on with their last pension, as far as they live."""
        assert self.old_age
        lives, last_year = retired.lives, self.wage_path.last_year
        grid, has_row = self._grid(lives, len(ADULT_AGES)), ~np.isnan(retired.pensions)
        surviving, old_age = np.zeros(has_row.shape), replace(self.old_age, decile_edges=None)
        surviving[..., len(AGES) : old_age.death_age - AGES[0]] = self._alive_in_old_age(
            lives, old_age
        )
        is_last = has_row & (grid.years == last_year)
        goes_on = (grid.years > last_year) & (lives.born <= self.last_retired_birth_year)[
            :, None, None
        ]
        pension, then = (
            np.where(is_last, x, 0).sum(axis=2, keepdims=True)
            for x in (retired.pensions, surviving)
        )
        alive = has_row + goes_on * surviving / np.where(then > 0, then, np.inf)
        pensions = np.where(has_row, retired.pensions, pension)
        # A top earner's pension has the usual noise, on the weight.
        found = self.noise.of_years(lives.keys, grid.years[:, 0])
        factors = Factors(np.ones((1, 1, 1)), found.on_weights * found.on_earnings, found.spread)
        versions = {
            n: lives if n is NO_NOISE else replace(lives, factors=factors) for n in self.noises
        }
        grid, wages = (
            replace(grid, present=alive > 0, alive=alive),
            np.ones((len(self._wage_cases), 1, 1, 1)),
        )
        return Block("retired", versions, grid, wages, grid.ages < FIRST_OLD_AGE, True, pensions)

    def of_retired(self) -> Iterator[Callable[[], Block]]:
        for retired in stored_retired(self.retired) if self.retired else ():
            yield partial(self._of_retired, retired)
