"""Discounted lifetime earnings by cohort, and how much of those lives was drawn."""

from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.population import ranges
from saga_core.population.evidence import Evidence, by_real_person
from saga_core.population.histograms import Histograms, Shapes
from saga_core.population.roster import PopulationSummary
from saga_core.support.arrays import Bools, Floats, three_digits
from saga_core.support.weighted import PERCENTILES, Concentration, Distribution

_STATISTICS = ("mean", *PERCENTILES, "gini", "top_1_share")
_PARTS = ("observed_share", "drawn_before_share", "drawn_gap_share", "drawn_after_share")


def _figures(shape: Distribution) -> list[float]:
    percentiles = map(shape.quantile, PERCENTILES.values())
    return [shape.mean(), *percentiles, shape.gini(), shape.top_share(0.01)]


def _years_by_part(lives: Lives) -> list[Floats]:
    """[persons, paths, 1] for each of _PARTS. All of an entrant's years lie after the data."""
    seen = ~np.isnan(lives.observed)
    begun, more = seen.cumsum(axis=1) > 0, seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    parts: list[Bools] = [seen, ~begun & more, begun & more & ~seen, ~more]
    return [(lives.present & own[:, None]).sum(axis=2, keepdims=True) * 1.0 for own in parts]


class _Lifetimes:
    def __init__(self, population: PopulationSummary, rate: float) -> None:
        self.population, self.rate, self.cohorts = population, rate, population.cohorts
        size = len(self.cohorts.labels)
        self.totals = Shapes(size)
        self.evidence, self.histograms = Evidence(size), Histograms(size)
        self.years = {name: ranges.Tally(size) for name in ("lives", *_PARTS)}

    def add(self, lives: Lives) -> None:
        (cells, counted), keys = self.cohorts.of(lives), lives.persons.donor_key.to_numpy()
        wages = ranges.drawn_wages(self.population.wage_path, lives)
        totals = present_value(np.nan_to_num(lives.simulated) * wages, self.rate)[..., None]
        persons = (lives.weights, keys)
        self.totals.add(cells, totals, counted, *persons)
        self.evidence.count(keys, cells, counted)
        self.evidence.add("earnings", keys, cells, totals[0] * counted, lives.weights)
        entries = by_real_person(keys, cells, counted, len(self.cohorts.labels))
        own = entries[np.unique(keys, return_inverse=True)[1][:, None, None], cells].clip(min=1)
        known = np.where(counted, totals[0], np.nan)
        self.histograms.add(cells, known, lives.weights[:, None, None], 1 / own)
        counts: list[Floats] = [np.ones(1), *_years_by_part(lives)]
        for name, years in zip(self.years, counts, strict=True):
            self.years[name].add(cells, years * counted, *persons)

    def _cohort(self, cell: int, shapes: list[Distribution]) -> pd.DataFrame:
        figures = ranges.value_and_range(np.array([_figures(shape) for shape in shapes]))
        rows = pd.DataFrame(figures, index=pd.Index(_STATISTICS, name="statistic"))
        top = np.nan_to_num(rows.value["top_1_share"])
        evidence = [self.evidence.columns("earnings").iloc[cell]] * len(_STATISTICS)
        evidence[-1] = self.evidence.columns("earnings", of_share=top).iloc[cell]
        rows = rows.join(pd.DataFrame(evidence, index=rows.index))
        for name, level in (PERCENTILES | {"top_1_share": 0.99}).items():
            rows.loc[name, "persons"] = self.histograms.support(cell, level)
        percentiles = list(PERCENTILES)
        rows.loc[percentiles, list(figures)] = three_digits(rows.loc[percentiles, list(figures)])
        rows.loc[percentiles, list(Concentration.COLUMNS)] = 0.0
        return rows.astype({"persons": int})

    def distribution(self) -> pd.DataFrame:
        tables = {
            self.cohorts.labels[cell]: self._cohort(cell, shapes)
            for cell, shapes in enumerate(self.totals.by_cell())
            if self.evidence.persons[cell]
        }
        return pd.concat(tables, names=["cohort"]).reset_index()

    def coverage(self) -> pd.DataFrame:
        lives, *parts = (own.estimates()[0] for own in self.years.values())
        years = np.sum(parts, axis=0)
        shares = {name: ranges.ratio(own, years) for name, own in zip(_PARTS, parts, strict=True)}
        rows = pd.DataFrame(
            {
                "cohort": self.cohorts.labels,
                "persons": self.evidence.persons,
                "population": lives,
                "years_a_life": ranges.ratio(years, lives),
                **shares,
            }
        )
        return rows[rows.persons > 0]


def cohort_tables(roster: Path, folder: Path, discount_rate: float) -> dict[str, pd.DataFrame]:
    lifetimes = _Lifetimes(PopulationSummary.load(roster), discount_rate)
    for lives in stored_lives(folder):
        lifetimes.add(lives)
    return {"lifetimes": lifetimes.distribution(), "drawn_shares": lifetimes.coverage()}
