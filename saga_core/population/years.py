"""Totals by calendar year. Observed years come from the whole register, drawn ones from lives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.lives.lives import AGE_COLUMNS, Lives, stored_lives
from saga_core.population import ranges
from saga_core.population.evidence import Evidence, by_real_person
from saga_core.population.histograms import TOP_SHARES, Histograms
from saga_core.population.roster import PopulationSummary, stored_roster
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints

# Yearly amounts from earnings, their years, and the factors by which wages miss the middle path.
Amount = Callable[[Floats, Ints, Floats], Floats]
EARNINGS: dict[str, Amount] = {
    "employed": lambda earnings, years, wages: 1.0 * (earnings > 0),
    "earnings": lambda earnings, years, wages: earnings * wages,
}


@dataclass(frozen=True, repr=False)
class PersonYears:
    earnings: Floats  # [persons, paths, years]; NaN where a year does not count
    years: Ints  # [persons, years]
    born: Ints
    weights: Floats
    keys: Ints  # of the real persons
    is_drawn: bool

    @classmethod
    def observed(cls, roster: pd.DataFrame) -> Self:
        born, earnings = roster.birth_year.to_numpy(), roster[AGE_COLUMNS].to_numpy()
        persons = (roster.weight.to_numpy(), roster.person_key.to_numpy())
        return cls(earnings[:, None], born[:, None] + AGES, born, *persons, is_drawn=False)

    @classmethod
    def drawn(cls, lives: Lives) -> Self:
        earnings = np.where(np.isnan(lives.observed[:, None]), lives.simulated, np.nan)
        born, keys = lives.persons.birth_year.to_numpy(), lives.persons.donor_key.to_numpy()
        return cls(earnings, lives.years, born, lives.weights, keys, is_drawn=True)


def person_years(roster: Path, lives: Path) -> Iterator[PersonYears]:
    yield from map(PersonYears.observed, stored_roster(roster))
    yield from map(PersonYears.drawn, stored_lives(lives))


class YearlyTotals:
    """Estimates are [replicates, years], as `ranges` describes."""

    def __init__(
        self,
        population: PopulationSummary,
        parts: Iterable[PersonYears],
        amounts: Mapping[str, Amount],
    ) -> None:
        self.population, self.amounts, self.years = population, amounts, np.array(population.years)
        self.evidence = Evidence(len(self.years))
        self._histograms = Histograms(len(self.years))
        self._tallies = defaultdict[tuple[str, bool], ranges.Tally](
            lambda: ranges.Tally(len(self.years))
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
        earnings = np.where(counted, part.earnings, 0)
        wages: Floats = np.ones((1, *years.shape))
        if part.is_drawn:
            wages = ranges.wage_factors(self.population.wage_path, years)
        persons = (part.weights, part.keys)
        self._tallies["population", part.is_drawn].add(cells, 1.0 * counted, *persons)
        self.evidence.count(part.keys, cells, counted)
        for name, amount in self.amounts.items():
            values = amount(earnings[None], years, wages) * counted
            self._tallies[name, part.is_drawn].add(cells, values, *persons)
            self.evidence.add(name, part.keys, cells, values[0], part.weights)
        if "earnings" in self.amounts:
            entries = by_real_person(part.keys, cells, counted, len(self.years))
            own = entries[np.unique(part.keys, return_inverse=True)[1][:, None, None], cells]
            weights = part.weights[:, None, None] / earnings.shape[1]
            known = np.where(counted, earnings, np.nan)
            self._histograms.add(cells, known, weights, 1 / own.clip(min=1))

    def _sums(self, name: str) -> Floats:
        observed = self._tallies[name, False].estimates()
        # Nothing is unsure about an observed year, unless the register is a sample.
        observed[ranges.PATHS] = observed[0]
        if self.population.is_census:
            observed[ranges.GROUPS] = observed[0]
        return observed + self._tallies[name, True].estimates()

    def total(self, name: str) -> Floats:
        return ranges.at_full_size(self._sums(name), self._sums("population"))

    def per_person(self, name: str) -> Floats:
        return ranges.ratio(self._sums(name), self._sums("population"))

    def drawn_share(self) -> Floats:
        drawn = self._tallies["population", True].estimates()[0]
        return ranges.ratio(drawn, self._sums("population")[0])

    def table(self, evidence: Iterable[str], **figures: Floats) -> pd.DataFrame:
        """A row for each year that has anyone. `evidence` names the amounts behind the figures."""
        rows = pd.DataFrame({"year": self.years, **figures}).join(self.evidence.columns(*evidence))
        return rows[rows.persons > 0].reset_index(drop=True)

    def inequality(self) -> pd.DataFrame:
        """Of a year's earnings, zeros included."""
        shapes = [self._histograms.distribution(cell) for cell in range(len(self.years))]
        gini = np.array([own.gini() for own in shapes])
        tables = [self.evidence.columns("earnings").assign(statistic="gini", value=gini)]
        for name, top in TOP_SHARES.items():
            shares = np.array([own.top_share(top) for own in shapes])
            support = [self._histograms.support(cell, 1 - top) for cell in range(len(shapes))]
            own = self.evidence.columns("earnings", of_share=np.nan_to_num(shares))
            tables.append(own.assign(statistic=name, value=shares, persons=support))
        rows = pd.concat(own.assign(year=self.years)[self.evidence.persons > 0] for own in tables)
        return rows[["statistic", "year", "value", *self.evidence.columns()]].reset_index(drop=True)


def yearly_tables(roster: Path, lives: Path) -> dict[str, pd.DataFrame]:
    population = PopulationSummary.load(roster)
    totals = YearlyTotals(population, person_years(roster, lives), EARNINGS)
    years = totals.table(
        ["earnings"],
        population=totals.total("population")[0],
        employed=totals.total("employed")[0],
        **ranges.with_range("earnings", totals.total("earnings")),
        **ranges.with_range("employment", totals.per_person("employed")),
        **ranges.with_range("mean_earnings", totals.per_person("earnings")),
        drawn_share=totals.drawn_share(),
        wage_level=np.exp(population.wage_path.at(totals.years)),
    )
    return {"years": years, "inequality": totals.inequality()}
