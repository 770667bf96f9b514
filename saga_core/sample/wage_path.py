"""What is assumed outside the data: the wage level, how unsure it is, and retirement.

The log wage level is taken to be a random walk with drift. It is common to everyone, so its
uncertainty does not average out over persons.
"""

from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy.special import ndtri

from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling, supported
from saga_core.sample.shards import Sample
from saga_core.sample.wage_level import GROUPS, WageRegression, Yearly
from saga_core.study.lives import Lifetime
from saga_core.support.arrays import Floats, Ints
from saga_core.support.progress import log
from saga_core.support.randomness import uniform
from saga_core.support.storage import read_json, write_json

_SHARDS = 3
_LEAST_SPREAD, _MOST_SPREADS = 0.01, 3  # a year's change may lie so far from the typical one
_USUAL_SD, _USUAL_YEARS = 0.015, 2  # so that a short, calm series does not promise certainty


class WagePath(BaseModel):
    """Levels and growth are in logs."""

    level: Yearly  # in the years of data
    growth: float
    is_own_trend: bool
    last_year_correction: float  # takes back what was out of the ordinary in the last year
    yearly_sd: float
    growth_sd: float
    retirement_rate: float
    future_growth: float | None = None  # where it is given. Wages are then taken as known.

    @property
    def first_year(self) -> int:
        return self.level.years[0]

    @property
    def last_year(self) -> int:
        return self.level.years[-1]

    def _years_outside(self, years: Ints) -> Ints:
        """Negative before the data, and 0 within them."""
        return years - np.clip(years, self.first_year, self.last_year)

    @property
    def later_growth(self) -> float:
        return self.growth if self.future_growth is None else self.future_growth

    def at(self, years: Ints) -> Floats:
        outside = self._years_outside(years)
        later = self.later_growth * outside + self.last_year_correction
        return self.level.at(years) + np.where(outside > 0, later, self.growth * outside)

    def price_rises(self, years: Ints, inflation: float) -> Floats:
        """Those that are assumed where no index gives them."""
        return np.full(len(years), np.log1p(inflation))

    def sd(self, years: Ints) -> Floats:
        distance = np.abs(self._years_outside(years)) * (self.future_growth is None)
        return np.sqrt(distance * self.yearly_sd**2 + (distance * self.growth_sd) ** 2)

    def beyond(self, known: Yearly, years: Ints) -> Floats:
        """The factor by which wages differ from a level that is held flat outside `known`."""
        nearest = np.clip(years, known.years[0], known.years[-1])
        return np.exp(self.at(years) - self.at(nearest))

    def surprises(self, years: Ints, known: Ints, paths: int, seed: int) -> Floats:
        """[persons, paths, years] factors: how each path's level has strayed since `known`.

        Both are [persons, years]. `known` is the nearest year that a person's history covers.
        """
        outside, start = self._years_outside(years), self._years_outside(known)
        reach = int(max(np.abs(outside).max(), np.abs(start).max()))
        steps, numbers = np.arange(1, reach + 1), np.arange(paths)[:, None]
        drift = self.growth_sd * ndtri(uniform(seed, "wage growth", numbers))
        earlier, later = (
            (self.yearly_sd * ndtri(uniform(seed, side, numbers, steps)) + sign * drift).cumsum(1)
            for side, sign in (("earlier wages", -1), ("later wages", 1))
        )
        walks = np.hstack([earlier[:, ::-1], np.zeros((paths, 1)), later]) * (
            self.future_growth is None
        )
        return np.exp(walks[:, outside + reach] - walks[:, start + reach]).swapaxes(0, 1)

    def flat(self) -> Self:
        """For the paper's tables, in which wages grow only if the study says so."""
        growth = 0.0 if self.is_own_trend else self.growth
        return self.model_copy(update={"growth": growth, "last_year_correction": 0.0})

    def save(self, folder: Path) -> None:
        write_json(folder / "outlook.json", self.model_dump())

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.model_validate(read_json(folder / "outlook.json"))

    @property
    def described(self) -> str:
        source = "the register's own trend" if self.is_own_trend else "the study's assumption"
        rates = [f"{np.expm1(growth):.1%} a year" for growth in (self.growth, self.later_growth)]
        if self.future_growth is None:
            return f"Outside the data, a like worker's real pay grows by {rates[0]}: {source}."
        return (
            f"After the data, a like worker's real pay grows by {rates[1]}, which is given and "
            f"taken as known. Before the data, it grew by {rates[0]}: {source}."
        )

    @property
    def caution(self) -> str:
        """Empty unless the last year was out of the ordinary."""
        if not self.last_year_correction:
            return ""
        last, following = np.expm1(np.diff(self.at(self.last_year + np.arange(-1, 2))))
        return (
            f"Real wages changed by {last:+.1%} in {self.last_year}, far more than usual, so check "
            "that year. Part of the change is taken to be temporary, and wages change by "
            f"{following:+.1%} in {self.last_year + 1}."
        )


def _changes(level: Yearly) -> tuple[Floats, Floats, Ints]:
    """Yearly changes as they are, the same with wild ones drawn in, and the years they span."""
    spans = np.diff(level.years)
    changes = np.diff(level.values) / spans
    if len(changes) < 3:
        return changes, changes, spans
    typical = np.median(changes)
    spread = _MOST_SPREADS * max(1.4826 * np.median(np.abs(changes - typical)), _LEAST_SPREAD)
    return changes, changes.clip(typical - spread, typical + spread), spans


def _trend(level: Yearly) -> float:
    _, checked, spans = _changes(level)
    return float(checked @ spans / max(spans.sum(), 1))


def _sampling_variance(persons: Histories, scaling: Scaling) -> float:
    """Of the trend, by the jackknife. It is large where few cohorts tell age from year."""
    regression = WageRegression(persons, scaling.discrete)
    return float((GROUPS - 1) * np.var([_trend(regression.level(n)) for n in range(GROUPS)]))


def fit_wage_path(everyone: Sample, settings: Lifetime) -> WagePath:
    shards = islice(everyone.shards("train"), _SHARDS)
    persons = Histories.concatenate(list(shards))
    years = supported(persons.years[persons.observed])
    level = Yearly(years=years, values=everyone.scaling.wage_level.at(np.array(years)).tolist())
    (changes, checked, spans), trend = _changes(level), _trend(level)
    squares = spans @ (changes - trend) ** 2 + _USUAL_YEARS * _USUAL_SD**2
    variance = squares / (max(len(spans) - 1, 0) + _USUAL_YEARS)
    is_own = settings.own_trend and not settings.real_wage_growth
    growth_variance = 0.0
    if is_own:
        sampling = _sampling_variance(persons, everyone.scaling)
        growth_variance = float(variance / max(spans.sum(), 1) + sampling)
    given = settings.future_wage_growth
    wage_path = WagePath(
        level=level,
        growth=trend if is_own else np.log1p(settings.real_wage_growth),
        is_own_trend=is_own,
        last_year_correction=float(((checked - changes) * spans)[-1:].sum()),
        yearly_sd=np.sqrt(variance),
        growth_sd=np.sqrt(growth_variance),
        retirement_rate=settings.retirement_rate,
        future_growth=None if given is None else np.log1p(given),
    )
    if wage_path.caution:
        log.warning("Warning: %s", wage_path.caution)
    return wage_path
