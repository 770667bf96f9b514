"""Discounted lifetime earnings by cohort, and how much of those lives was drawn."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from saga_core.lives.evidence import parts_of_a_person
from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.lives.replicates import ratio
from saga_core.lives.totals import LIVES, Totals, table_of
from saga_core.population import ranges
from saga_core.population.histograms import Histograms, ReplicatedHistograms
from saga_core.population.roster import PopulationSummary
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.support.arrays import Bools, Floats, three_digits
from saga_core.support.weighted import PERCENTILES, Concentration, Distribution

_OF_THE_DISTRIBUTION = (*PERCENTILES, "gini", "top_1_share")
_PARTS = ("observed_share", "drawn_before_share", "drawn_gap_share", "drawn_after_share")


def _figures(shape: Distribution) -> list[float]:
    percentiles = map(shape.quantile, PERCENTILES.values())
    return [*percentiles, shape.gini(), shape.top_share(0.01)]


def _years_by_part(lives: Lives) -> list[Floats]:
    """[1, persons, paths, 1] for each of _PARTS. All of an entrant's years lie after the data."""
    seen = ~np.isnan(lives.observed)
    begun, more = seen.cumsum(axis=1) > 0, seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
    parts: list[Bools] = [seen, ~begun & more, begun & more & ~seen, ~more]
    return [(lives.present & part[:, None]).sum(axis=2)[None, ..., None] * 1.0 for part in parts]


class _Lifetimes:
    def __init__(self, population: PopulationSummary, rate: float) -> None:
        self.wage_path, self.rate, self.cohorts = population.wage_path, rate, population.cohorts
        size, self.reach = len(self.cohorts.labels), population.reach_of_cohorts(self.cohorts)
        self.totals = Totals(size, ranges.REPLICATES, counts=dict.fromkeys(_PARTS, LIVES))
        self.replicated, self.histograms = ReplicatedHistograms(size), Histograms(size)

    def add(self, lives: Lives) -> None:
        cells, counted = self.cohorts.of(lives)
        wages = ranges.drawn_wages(self.wage_path, lives)
        earned = present_value(np.nan_to_num(lives.simulated) * wages, self.rate)
        amounts = dict(zip(_PARTS, _years_by_part(lives), strict=True))
        amounts["earnings"] = earned[..., None]
        self.totals.add(lives, cells, counted, amounts, checked=["earnings"])
        self.replicated.add(lives, cells, counted, earned)
        known = np.where(counted, earned[0, ..., None], np.nan)
        parts = parts_of_a_person(lives.keys, cells, counted, len(self.cohorts.labels))
        self.histograms.add(cells, known, lives.noisy_weights[:, None, None], parts)

    def _statistics(self, cell: int) -> Iterator[dict[str, Any]]:
        estimates = np.array([_figures(shape) for shape in self.replicated.of_cell(cell)])
        columns = {"mean": self.totals.ratio("earnings")[:, cell]}
        columns |= zip(_OF_THE_DISTRIBUTION, estimates.T, strict=True)
        for name, column in columns.items():
            figures = ranges.range_of(name, column, self.reach[cell])
            share = np.nan_to_num(column[0]) if name == "top_1_share" else 1.0
            evidence = self.totals.evidence.columns(of_share=share).row(cell, named=True)
            if level := (PERCENTILES | {"top_1_share": 0.99}).get(name):
                evidence["persons"] = self.histograms.support(cell, level)
            if name in PERCENTILES:
                figures = {key: three_digits(value) for key, value in figures.items()}
                evidence |= dict.fromkeys(Concentration.COLUMNS, 0.0)
            labels = {"cohort": self.cohorts.labels[cell], "statistic": name}
            yield labels | {key: float(value) for key, value in figures.items()} | evidence

    def distribution(self) -> pl.DataFrame:
        cells = np.flatnonzero(self.totals.evidence.persons).tolist()
        return pl.DataFrame(row for cell in cells for row in self._statistics(cell)).fill_nan(None)

    def coverage(self) -> pl.DataFrame:
        lives, *parts = (self.totals.sums(name)[0] for name in (LIVES, *_PARTS))
        years = np.sum(parts, axis=0)
        figures = {
            "population": lives,
            "years_a_life": ratio(years, lives),
            **{name: ratio(part, years) for name, part in zip(_PARTS, parts, strict=True)},
        }
        persons = self.totals.evidence.columns().select("persons")
        return table_of({"cohort": self.cohorts.labels}, persons, **figures)


def cohort_tables(
    roster: Path, folder: Path, discount_rate: float, noise: Noise = NO_NOISE
) -> dict[str, pl.DataFrame]:
    lifetimes = _Lifetimes(PopulationSummary.load(roster), discount_rate)
    for lives in stored_lives(folder, noise):
        lifetimes.add(lives)
    return {"lifetimes": lifetimes.distribution(), "drawn_shares": lifetimes.coverage()}
