"""Deaths and moves after the data, at the rates of the register's last ten years."""

import numpy as np
from pydantic import BaseModel

from saga_core.sample.histories import AGES
from saga_core.sample.presence import LIFE
from saga_core.support.arrays import Bools, Floats, Ints, last_known
from saga_core.support.randomness import uniform

NEVER_HERE = 99  # as a number of years away
_RECENT_YEARS, _BAND, _LONGEST_STAY = 10, 5, 10
_BANDS = len(AGES) // _BAND


class Rates(BaseModel):
    """The chance of each within a year."""

    deaths: list[float]  # at each age from 20
    exits: list[float]
    returns: list[float]  # after 1, 2, ... years away. Nobody returns later.
    exits_include_deaths: bool
    # How those chances are multiplied in a year without earnings, and in one with them, by age.
    death_factors: list[list[float]] = [[1.0], [1.0]]
    exit_factors: list[list[float]] = [[1.0], [1.0]]


def years_away(present: Bools) -> Ints:
    """[persons, LIFE], and 0 while a person is there."""
    return np.where(present.cumsum(axis=1) > 0, LIFE - last_known(present), NEVER_HERE)


class RateCounter:
    def __init__(self, first_year: int, last_year: int) -> None:
        self.years = (max(first_year, last_year - _RECENT_YEARS), last_year - 1)
        sizes = {"deaths": _BANDS, "exits": _BANDS, "returns": _LONGEST_STAY}
        self.counts = {name: np.zeros((2, size)) for name, size in sizes.items()}
        self.without_earnings = {name: np.zeros((2, _BANDS)) for name in ("deaths", "exits")}

    def add(
        self, born: Ints, weights: Floats, present: Bools, last_age: Ints, earnings: Floats
    ) -> None:
        ages = AGES[:-1]
        years, away = born[:, None] + ages, years_away(present)[:, ages]
        is_recent = (years >= self.years[0]) & (years <= self.years[1])
        now, later, lives_on = present[:, ages], present[:, ages + 1], last_age[:, None] > ages
        bands = np.broadcast_to((ages - AGES[0]) // _BAND, now.shape)
        for name, cells, at_risk, happens in (
            ("deaths", bands, now, ~lives_on),
            ("exits", bands, now & lives_on, ~later),
            ("returns", away - 1, ~now & lives_on & (away <= _LONGEST_STAY), later),
        ):
            for row, who in enumerate((at_risk & is_recent & happens, at_risk & is_recent)):
                np.add.at(self.counts[name][row], cells[who], weights[np.nonzero(who)[0]])
                if name in self.without_earnings:
                    idle = who & (earnings[:, ages] == 0)
                    np.add.at(
                        self.without_earnings[name][row], cells[idle], weights[np.nonzero(idle)[0]]
                    )

    def _by_age(self, name: str) -> list[float]:
        """An age that the register has not reached takes the rate of the nearest."""
        cases, at_risk = self.counts[name]
        if not len(seen := np.flatnonzero(at_risk)):
            return [0.0] * len(AGES)
        bands = np.arange(len(AGES)) // _BAND
        return np.interp(bands, seen, cases[seen] / at_risk[seen]).tolist()

    def _factors(self, name: str) -> list[list[float]]:
        """One relative risk for all ages, as Mantel and Haenszel pool it. The mean rate stays."""
        (cases, at_risk), (idle_cases, idle) = self.counts[name], self.without_earnings[name]
        share = idle / np.where(at_risk > 0, at_risk, 1)
        prior = 0.02 * cases.sum() + 1  # that shows no difference
        risk = (idle_cases @ (1 - share) + prior) / ((cases - idle_cases) @ share + prior)
        working = np.repeat(1 / (1 - share + share * risk), _BAND)
        return [(risk * working).tolist(), working.tolist()]

    def rates(self, exits_include_deaths: bool) -> Rates:
        cases, at_risk = self.counts["returns"]
        return Rates(
            deaths=self._by_age("deaths"),
            exits=self._by_age("exits"),
            returns=(cases / np.where(at_risk > 0, at_risk, 1)).tolist(),
            exits_include_deaths=exits_include_deaths,
            death_factors=self._factors("deaths"),
            exit_factors=self._factors("exits"),
        )


def away_later(
    exits: Floats, returns: list[float], known_age: Ints, away: Ints, lots: Floats
) -> Bools:
    """[persons, paths, ages] who is away after `known_age`, when they had been so for `away` years.

    `exits` broadcasts to the result, and `lots` holds a uniform number for each of its entries.
    """
    chances, is_away = np.array([0, *returns, 0]), np.zeros(lots.shape, bool)
    away = np.broadcast_to(away[:, None], lots.shape[:2])
    for place, age in enumerate(AGES):
        leaving = exits[..., place - 1] if place else 0.0
        chance = np.where(away == 0, leaving, chances[away.clip(max=len(chances) - 1)])
        is_later = (age > known_age)[:, None]
        is_away[..., place] = is_later & ((away == 0) == (lots[..., place] < chance))
        away = np.where(is_later, (away + 1) * is_away[..., place], away)
    return is_away


def lots_for_moves(keys: Ints, paths: int, seed: int) -> Floats:
    return uniform(seed, "moves", keys[:, None, None], np.arange(paths)[:, None], AGES)
