"""Made-up populations whose whole lives and later cohorts are known. A register sees a stretch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints

LAST_YEAR, YEARS_AHEAD = 2022, 10
_EXPERIENCE = AGES - AGES[0]
_PROFILE = 12 + 0.05 * _EXPERIENCE - 0.0009 * _EXPERIENCE**2


def _autoregression(start: Floats, shocks: Floats, persistence: float) -> Floats:
    states = [start]
    for shock in shocks.T[1:]:
        states.append(persistence * states[-1] + shock)
    return np.stack(states, axis=1)


def gaussian(random: np.random.Generator, persons: int) -> Floats:
    """[persons, ages] at a wage level of 1: a fixed effect, a stationary AR(1) and noise."""
    shape = (persons, len(AGES))
    start = random.normal(0, 0.15 / np.sqrt(1 - 0.9**2), persons)
    state = _autoregression(start, random.normal(0, 0.15, shape), 0.9)
    return np.exp(
        _PROFILE + random.normal(0, 0.35, (persons, 1)) + state + random.normal(0, 0.2, shape)
    )


def rough(random: np.random.Generator, persons: int) -> Floats:
    """Spells without earnings, rare large shocks, unequal growth, and a Pareto top of index 3."""
    shape = (persons, len(AGES))
    level = random.normal(0, 0.2, (persons, 1)) + (random.exponential(size=(persons, 1)) - 1) / 3
    growth = random.normal(0, 0.004, (persons, 1)) * _EXPERIENCE
    is_large = random.random(shape) < 0.1
    shocks = np.where(is_large, random.normal(-0.09, 0.3, shape), random.normal(0.01, 0.06, shape))
    individual = level + growth + _autoregression(random.normal(0, 0.15, persons), shocks, 0.95)
    leaving = expit(-3.2 - 1.2 * individual + 0.2 * (AGES - 56).clip(min=0))
    returning = expit(-0.6 + 0.8 * individual - 0.2 * (AGES - 52).clip(min=0))
    works, lots = [random.random(persons) < 0.8], random.random(shape)
    for age in range(1, len(AGES)):
        stays, returns = lots[:, age] >= leaving[:, age], lots[:, age] < returning[:, age]
        works.append(np.where(works[-1], stays, returns))
    noise = 0.08 * random.standard_t(4, shape).clip(-12, 12)
    return np.exp(_PROFILE + individual + noise) * np.stack(works, axis=1)


PROCESSES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "gaussian": gaussian,
    "rough": rough,
}


@dataclass(frozen=True)
class World:
    """Cohorts of equal size, in which nobody dies or moves."""

    born: Ints
    relative: Floats  # [persons, ages] earnings at a wage level of 1
    log_wages: pd.Series  # by year
    first_year: int  # of the register

    @classmethod
    def draw(
        cls,
        process: str,
        years_seen: int,
        persons: int,
        seed: int,
        growth: float = 0.0,
        yearly_sd: float = 0.0,
    ) -> Self:
        """About `persons` are in the register. The log wage level is a random walk with drift."""
        random, first_year = np.random.default_rng(seed), LAST_YEAR - years_seen + 1
        cohorts = np.arange(first_year - AGES[-1], LAST_YEAR + YEARS_AHEAD - AGES[0] + 1)
        born = cohorts.repeat(persons // (len(cohorts) - YEARS_AHEAD))
        years = np.arange(cohorts[0] + AGES[0], cohorts[-1] + AGES[-1] + 1)
        wages = pd.Series(random.normal(growth, yearly_sd, len(years)).cumsum(), years)
        relative = PROCESSES[process](random, len(born))
        return cls(born, relative, wages - wages[LAST_YEAR], first_year)

    @property
    def years(self) -> Ints:
        return self.born[:, None] + AGES

    @property
    def earnings(self) -> Floats:
        return self.relative * np.exp(np.interp(self.years, self.log_wages.index, self.log_wages))

    @property
    def is_registered(self) -> np.ndarray:
        return self.born + AGES[0] <= LAST_YEAR

    def panel(self, until: int = LAST_YEAR) -> pd.DataFrame:
        person, age = np.nonzero((self.years >= self.first_year) & (self.years <= until))
        rows = {"person_id": person, "year": self.years[person, age]}
        return pd.DataFrame(
            rows | {"birth_year": self.born[person], "earnings": self.earnings[person, age]}
        )
