"""Whether drawn years look like observed ones, at one wage level and one mix of ages."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from saga_core.lives.lives import Lives, stored_lives
from saga_core.lives.totals import LIVES, Totals
from saga_core.population.histograms import Histograms
from saga_core.population.ranges import REPLICATES
from saga_core.population.roster import PopulationSummary
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats
from saga_core.support.storage import read_table
from saga_core.support.weighted import Concentration

_BAND, _NEARBY_YEARS, _STANDARD_ERRORS = 15, 10, 2.5
_MEASURES = {
    "mean_earnings": "mean earnings by {0:+.0%}",
    "employment": "employment by {1:+.0f} points",
    "gini": "the Gini by {0:+.2f}",
}
_SPREADS = np.array([1.0, 0.4, 0.5])  # about one person's standard deviation in each measure
_WHAT = {
    "first_year": "The first drawn year jumps",
    "later_cohorts": "Years drawn after the data differ from observed ones at ages {}",
    "earlier_cohorts": "Years drawn before the data differ from observed ones at ages {}",
    "alignment": "The model needs a large alignment to the register, which moves the drawn years",
}
_MOST_MOVED = {"mean_earnings": 0.08, "employment": 0.04}


@dataclass(frozen=True)
class _Comparison:
    check: str
    first_age: int
    last_age: int

    def sides(self, lives: Lives, population: PopulationSummary) -> tuple[Bools, Bools]:
        """[persons, ages] the observed years, and the drawn ones that are held against them."""
        first, last = population.wage_path.first_year, population.wage_path.last_year
        born, years = population.cohorts.birth_years, lives.years
        is_seen = ~np.isnan(lives.observed)
        if self.check == "first_year":  # the same persons, a year later
            is_followed = (is_seen & (years == last))[:, :-1].any(axis=1, keepdims=True)
            if born[0] + AGES[-1] <= last <= born[-1] + AGES[0]:  # unless all ages are there
                is_followed |= True
            return is_followed & (years == last), is_followed & (years == last + 1)
        earliest, latest = np.maximum(first, born[0] + AGES), np.minimum(last, born[-1] + AGES)
        at_ages = (self.first_age <= AGES) & (self.last_age >= AGES) & (earliest <= latest)
        if self.check == "later_cohorts":
            return at_ages & is_seen & (years > latest - _NEARBY_YEARS), at_ages & (years > last)
        nearby = at_ages & is_seen & (years < earliest + _NEARBY_YEARS)
        return nearby, at_ages & ~is_seen & (years < first)

    def limits(self, persons: int) -> Floats:
        """Cohorts may truly differ, for one in their schooling. Chance is allowed on top."""
        chance = _STANDARD_ERRORS * _SPREADS / np.sqrt(persons)
        if self.check == "first_year":
            return np.array([0.03, 0.02, 0.015]) + chance / 2
        return np.array([0.1, 0.05, 0.03]) + chance


_COMPARISONS = [_Comparison("first_year", int(AGES[0]), int(AGES[-1]))] + [
    _Comparison(check, age, age + _BAND - 1)
    for check in ("later_cohorts", "earlier_cohorts")
    for age in AGES[::_BAND].tolist()
]


def _alignment_rows(folder: Path) -> list[dict[str, object]]:
    """Aligned years pass the other checks by design, so the correction itself is checked too."""
    if not (file := folder / "register_alignment.parquet").exists():
        return []
    years = read_table(file).dropna()
    if years.empty:
        return []
    shared = {"check": "alignment", "ages": f"{AGES[0]}-{AGES[-1]}", "persons": years.persons.min()}
    shared |= dict.fromkeys(Concentration.COLUMNS, 0.0)  # it compares drawn years with drawn ones
    moves = years[["earnings_moved", "employment_moved"]].mean()
    return [
        shared
        | {"measure": measure, "difference": move, "limit": limit, "passed": abs(move) <= limit}
        for (measure, limit), move in zip(_MOST_MOVED.items(), moves, strict=True)
    ]


def equal_age_mix(roster: Path, folder: Path) -> Floats:
    """[comparisons, sides, ages] the weights that give both sides the same number at each age."""
    population = PopulationSummary.load(roster)
    numbers = np.zeros((len(_COMPARISONS), 2, len(AGES)))
    for lives in stored_lives(folder):
        sides = np.array([comparison.sides(lives, population) for comparison in _COMPARISONS])
        numbers += lives.weights @ (sides & lives.present[:, 0])
    weights = numbers.min(axis=1, keepdims=True) / np.where(numbers > 0, numbers, 1)
    # The first drawn year may follow the same persons, who must then be a year older.
    weights[[comparison.check == "first_year" for comparison in _COMPARISONS]] = 1
    return weights


def drift_table(
    roster: Path, folder: Path, age_weights: Floats, noise: Noise = NO_NOISE
) -> pl.DataFrame:
    """A row for each comparison and measure, with the most that chance and real change explain."""
    population, size = PopulationSummary.load(roster), 2 * len(_COMPARISONS)
    totals = Totals(size, REPLICATES, counts={"weight": LIVES, "employed": "weight"})
    histograms = Histograms(size)
    for lives in stored_lives(folder, noise):
        # One path is plenty, beside the observed years' own sampling error.
        earnings = lives.simulated[:, :1] / np.exp(population.wage_path.at(lives.years))[:, None]
        for number, comparison in enumerate(_COMPARISONS):
            observed, drawn = (side[:, None] for side in comparison.sides(lives, population))
            by_age = np.where(drawn, age_weights[number, 1], age_weights[number, 0])
            counted = (observed | drawn) & lives.present[:, :1] & (by_age > 0)
            amounts = {"weight": 1, "earnings": earnings, "employed": earnings > 0}
            weighted = {name: (by_age * values)[None] for name, values in amounts.items()}
            cells, weights = 2 * number + drawn, lives.noisy_weights[:, None, None] * by_age
            totals.add(lives, cells, counted, weighted, checked=["earnings"])
            histograms.add(cells, np.where(counted, earnings, np.nan), weights, np.zeros(1))
    ginis = [histograms.distribution(cell).gini() for cell in range(size)]
    means = [totals.ratio(name, "weight")[0] for name in ("earnings", "employed")]
    figures = np.array([*means, ginis]).T
    rows, evidence = [], totals.evidence.columns()
    for number, comparison in enumerate(_COMPARISONS):
        (observed, drawn), both = figures[2 * number :][:2], evidence.slice(2 * number, 2)
        if not (persons := int(both["persons"].to_numpy().min())) or not observed[0]:
            continue
        differences = np.r_[drawn[0] / observed[0] - 1, (drawn - observed)[1:]]
        labels = {
            "check": comparison.check,
            "ages": f"{comparison.first_age}-{comparison.last_age}",
        }
        parts = both.select(Concentration.COLUMNS).max().row(0, named=True)
        for measure, gap, limit in zip(
            _MEASURES, differences, comparison.limits(persons), strict=True
        ):
            found = {"measure": measure, "persons": persons, "difference": gap}
            verdict = {"limit": round(limit, 3), "passed": not abs(gap) > limit}
            rows.append(labels | found | verdict | parts)
    return pl.DataFrame(rows + _alignment_rows(folder)).fill_nan(None)


def drift_warnings(rows: pd.DataFrame) -> list[str]:
    """From the table as it has passed the disclosure gate."""
    warnings = []
    failed = rows[~rows.passed.astype(bool) & rows.difference.notna()]
    for (model, check, ages), found in failed.groupby(["model", "check", "ages"], sort=False):
        gaps = (
            _MEASURES[row.measure].format(row.difference, 100 * row.difference)
            for row in found.itertuples()
        )
        warnings.append(f"{model}: {_WHAT[check].format(ages)}: {', '.join(gaps)}.")
    return warnings
