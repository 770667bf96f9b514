"""Totals by calendar year. Observed years come from the whole register, drawn ones from lives."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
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
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints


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

    @classmethod
    def observed(cls, roster: pd.DataFrame) -> Self:
        born, earnings = roster.birth_year.to_numpy(), roster[AGE_COLUMNS].to_numpy()
        persons = (roster.weight.to_numpy(), roster.person_key.to_numpy())
        return cls(
            earnings[:, None],
            born[:, None] + AGES,
            born,
            *persons,
            False,
            np.zeros(len(born), bool),
        )

    @classmethod
    def _of(cls, lives: Lives, counts: Bools) -> Self:
        earnings, persons = np.where(counts, lives.simulated, np.nan), (lives.weights, lives.keys)
        return cls(
            earnings, lives.years, lives.born, *persons, True, lives.is_certain, lives.features
        )

    @classmethod
    def all_of(cls, lives: Lives) -> Self:
        return cls._of(lives, lives.alive)

    @classmethod
    def drawn(cls, lives: Lives) -> Self:
        return cls._of(lives, np.isnan(lives.observed[:, None]))


# From person-years and each wage case's factors: amounts as [wage cases, persons, paths, years].
Amount = Callable[[PersonYears, Floats], Floats]
EARNINGS: dict[str, Amount] = {
    "employed": lambda part, wages: 1.0 * (part.earnings[None] > 0),
    "earnings": lambda part, wages: part.earnings * wages,
}


def person_years(roster: Path, lives: Path) -> Iterator[PersonYears]:
    yield from map(PersonYears.observed, stored_roster(roster))
    yield from map(PersonYears.drawn, stored_lives(lives))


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
        self._observed, self._drawn = (Totals(size, REPLICATES, self.evidence) for _ in range(2))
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
            weights = part.weights[:, None, None] / counted.shape[1]
            parts = parts_of_a_person(part.keys, cells, counted, len(self.years))
            self._histograms.add(cells, np.where(counted, part.earnings, np.nan), weights, parts)

    def _sums(self, name: str) -> Floats:
        observed = self._observed.sums(name)
        # Nothing is unsure about an observed year, unless the register is a sample.
        observed[REPLICATES.on_a_batch] = observed[REPLICATES.by_chance] = observed[0]
        if self.population.is_unweighted:
            observed[REPLICATES.without_a_group] = observed[0]
        return observed + self._drawn.sums(name)

    def total(self, name: str = LIVES) -> Floats:
        return REPLICATES.at_full_size(self._sums(name), self._sums(LIVES))

    def per_person(self, name: str) -> Floats:
        return ratio(self._sums(name), self._sums(LIVES))

    def drawn_share(self) -> Floats:
        return ratio(self._drawn.sums(LIVES)[0], self._sums(LIVES)[0])

    def table(self, amount: str, **figures: Floats) -> pl.DataFrame:
        """A row for each year that has anyone. The figures rest on that `amount`."""
        return table_of({"year": self.years, **figures}, self.evidence.columns(amount))

    def top_shares(self, top: float) -> Floats:
        cells = range(len(self.years))
        return np.array([self._histograms.distribution(cell).top_share(top) for cell in cells])

    def inequality(self) -> pl.DataFrame:
        """Of a year's earnings, zeros included."""
        shapes = [self._histograms.distribution(cell) for cell in range(len(self.years))]
        tables = {"gini": self.table("earnings", value=np.array([s.gini() for s in shapes]))}
        has_anyone = np.flatnonzero(self.evidence.persons)
        for name, top in TOP_SHARES.items():
            shares = self.top_shares(top)
            evidence = self.evidence.columns("earnings", of_share=np.nan_to_num(shares))
            support = [self._histograms.support(cell, 1 - top) for cell in has_anyone.tolist()]
            rows = table_of({"year": self.years, "value": shares}, evidence)
            tables[name] = rows.with_columns(persons=pl.Series(support, dtype=pl.Int64))
        return stacked("statistic", tables)


def yearly_tables(roster: Path, lives: Path) -> dict[str, pl.DataFrame]:
    population = PopulationSummary.load(roster)
    totals = YearlyTotals(population, person_years(roster, lives), EARNINGS)
    years = totals.table(
        "earnings",
        population=totals.total()[0],
        employed=totals.total("employed")[0],
        **ranges.with_range("earnings", totals.total("earnings"), totals.reach),
        **ranges.with_range("employment", totals.per_person("employed"), totals.reach),
        **ranges.with_range("mean_earnings", totals.per_person("earnings"), totals.reach),
        drawn_share=totals.drawn_share(),
        wage_level=np.exp(population.wage_path.at(totals.years)),
    )
    return {"years": years, "inequality": totals.inequality()}
