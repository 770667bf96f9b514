"""Totals by calendar year. Observed years come from the whole register, drawn ones from lives."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import polars as pl

from saga_core.lives.evidence import Evidence, parts_of_a_person
from saga_core.lives.lives import AGE_COLUMNS, Feature, Lives, stored_lives
from saga_core.lives.replicates import ratio
from saga_core.lives.totals import LIVES, Totals, stacked, table_of
from saga_core.population import ranges
from saga_core.population.histograms import TOP_SHARES, Histograms
from saga_core.population.ranges import REPLICATES
from saga_core.population.roster import PopulationSummary, stored_roster
from saga_core.register.noise import NO_FACTORS, NO_NOISE, Factors, Noise
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.contracts import contributors_to
from saga_core.support.weighted import Distribution


@dataclass(frozen=True, repr=False)
class PersonYears:
    earnings: Floats  # [persons, paths, years]; NaN where a year does not count
    years: Ints  # [persons, years]
    born: Ints
    weights: Floats
    keys: Ints  # of the real persons
    is_drawn: bool
    is_certain: Bools
    features: Mapping[str, Feature] = field(default_factory=dict)
    factors: Factors = NO_FACTORS  # of the export's noise. Those on earnings are already applied.
    wage_case_factor: float = 1.0

    @classmethod
    def observed(cls, roster: pd.DataFrame, noise: Noise = NO_NOISE) -> Self:
        born, keys = roster.birth_year.to_numpy(), roster.person_key.to_numpy()
        factors = noise.of_years(keys, years := born[:, None] + AGES)
        earnings = roster[AGE_COLUMNS].to_numpy()[:, None] * factors.on_earnings
        persons = (born, roster.weight.to_numpy(), keys)
        return cls(earnings, years, *persons, False, np.zeros(len(born), bool), factors=factors)

    @classmethod
    def drawn(cls, lives: Lives) -> Self:
        earnings = np.where(np.isnan(lives.observed[:, None]), lives.simulated, np.nan)
        persons = (lives.born, lives.weights, lives.keys)
        return cls(
            earnings, lives.years, *persons, True, lives.is_certain, lives.features, lives.factors
        )


# From person-years and each wage case's factors: amounts as [wage cases, persons, paths, years].
Amount = Callable[[PersonYears, Floats], Floats]
EARNINGS: dict[str, Amount] = {
    "employed": lambda part, wages: 1.0 * (part.earnings[None] > 0),
    "earnings": lambda part, wages: part.earnings * wages,
}


def observed_years(roster: Path, noise: Noise) -> Iterator[PersonYears]:
    return (PersonYears.observed(shard, noise) for shard in stored_roster(roster))


def person_years(roster: Path, lives: Path, noise: Noise) -> Iterator[PersonYears]:
    yield from observed_years(roster, noise)
    yield from map(PersonYears.drawn, stored_lives(lives, noise))


def as_observed(estimates: Floats, population: PopulationSummary) -> Floats:
    """Nothing is unsure about an observed year, unless the register is a sample."""
    estimates[REPLICATES.on_a_batch] = estimates[REPLICATES.by_chance] = estimates[0]
    if population.is_unweighted:
        estimates[REPLICATES.without_a_group] = estimates[0]
    return estimates


class YearlyTotals:
    """Estimates are [replicates, years]."""

    def __init__(
        self,
        population: PopulationSummary,
        parts: Iterable[PersonYears],
        amounts: Mapping[str, Amount],
    ) -> None:
        self.population, self.amounts, self.years = population, amounts, np.array(population.years)
        size, self.reach = len(self.years), population.reach_of_years(self.years)
        self.evidence, self._histograms = Evidence(size), Histograms(size)
        self._observed, self._drawn = (
            Totals(size, REPLICATES, self.evidence, counts={"employed": LIVES}) for _ in range(2)
        )
        for part in parts:
            self._add(part)

    def _add(self, part: PersonYears) -> None:
        years = part.years[:, None]
        counted: Bools = ~np.isnan(part.earnings) & np.isin(years, self.years)
        counted &= part.weights[:, None, None] > 0
        if not counted.any():
            return
        cells = (years - self.years[0]).clip(0, len(self.years) - 1)
        wages: Floats = np.ones((1, *years.shape))
        if part.is_drawn:
            wages = ranges.wage_factors(self.population.wage_path, years)
        part = replace(part, earnings=np.where(counted, part.earnings, 0))
        amounts = {name: amount(part, wages) for name, amount in self.amounts.items()}
        totals = self._drawn if part.is_drawn else self._observed
        totals.add(part, cells, counted, amounts, checked=amounts)
        if "earnings" in amounts:
            weights = part.weights[:, None, None] * part.factors.on_weights / counted.shape[1]
            parts = parts_of_a_person(part.keys, cells, counted, len(self.years))
            self._histograms.add(cells, np.where(counted, part.earnings, np.nan), weights, parts)

    def _sums(self, name: str) -> Floats:
        return as_observed(self._observed.sums(name), self.population) + self._drawn.sums(name)

    def total(self, name: str = LIVES) -> Floats:
        return REPLICATES.at_full_size(self._sums(name), self._sums(LIVES))

    def per_person(self, name: str) -> Floats:
        return ratio(self._sums(name), self._sums(LIVES))

    def drawn_share(self) -> Floats:
        return ratio(self._drawn.sums(LIVES)[0], self._sums(LIVES)[0])

    def table(self, amount: str, **figures: Floats | pl.Series) -> pl.DataFrame:
        """A row for each year that has anyone. The figures rest on that `amount`."""
        return table_of({"year": self.years, **figures}, self.evidence.columns(amount))

    @cached_property
    def _distributions(self) -> list[Distribution]:
        return [self._histograms.distribution(cell) for cell in range(len(self.years))]

    def top_shares(self, top: float) -> Floats:
        return np.array([shape.top_share(top) for shape in self._distributions])

    def inequality(self) -> pl.DataFrame:
        """Of a year's earnings, zeros included."""
        ginis = np.array([shape.gini() for shape in self._distributions])
        tables = {"gini": self.table("earnings", value=ginis)}
        has_anyone = np.flatnonzero(self.evidence.persons)
        for name, top in TOP_SHARES.items():
            shares = self.top_shares(top)
            evidence = self.evidence.columns("earnings", of_share=np.nan_to_num(shares))
            support = [self._histograms.support(cell, 1 - top) for cell in has_anyone.tolist()]
            rows = table_of({"year": self.years, "value": shares}, evidence)
            tables[name] = rows.with_columns(persons=pl.Series(support, dtype=pl.Int64))
        return stacked("statistic", tables)


def yearly_tables(roster: Path, lives: Path, noise: Noise = NO_NOISE) -> dict[str, pl.DataFrame]:
    population = PopulationSummary.load(roster)
    totals = YearlyTotals(population, person_years(roster, lives, noise), EARNINGS)
    thinner_side = totals.evidence.contributors("employed")
    years = totals.table(
        "earnings",
        population=totals.total()[0],
        employed=totals.total("employed")[0],
        **ranges.with_range("earnings", totals.total("earnings"), totals.reach),
        **ranges.with_range("employment", totals.per_person("employed"), totals.reach),
        **ranges.with_range("mean_earnings", totals.per_person("earnings"), totals.reach),
        mean_earnings_per_person=totals.per_person("earnings")[0],
        mean_earnings_of_employed=ratio(totals.total("earnings"), totals.total("employed"))[0],
        drawn_share=totals.drawn_share(),
        **{contributors_to(name): thinner_side for name in ("employed", "employment")},
        wage_level=np.exp(population.wage_path.at(totals.years)),
    )
    return {"years": years, "inequality": totals.inequality()}
