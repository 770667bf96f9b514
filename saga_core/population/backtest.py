"""The answers that were given in an earlier year, beside what happened and beside static ageing."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from saga_core.lives.lives import stored_lives
from saga_core.lives.totals import stacked
from saga_core.population import ranges
from saga_core.population.roster import (
    PopulationSummary,
    identities,
    observed_on_life,
)
from saga_core.population.years import Amount, PersonYears, YearlyTotals, observed_years
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.histories import AGES, Codebook
from saga_core.sample.scaling import Scaling, supported
from saga_core.sample.shards import EVERYONE, Sample, write_everyone
from saga_core.study.data import Features
from saga_core.support.storage import read_json, write_json, write_table
from saga_core.support.weighted import CONTRIBUTORS, Concentration

_NEARLY_ALL = 0.98  # of the population must have rows, or the register's totals are not the truth
_PER_PERSON = {"employed": "employment", "earnings": "mean_earnings"}


def write_outcomes(
    panel: Path,
    scaling: Scaling,
    gross_up: float,
    folder: Path,
    until: int | None = None,
    share: float = 1.0,
) -> None:
    """Every observed year, later ones too, and the cohorts and ages that each year has rows for."""
    no_features = Codebook(continuous=[], codes={}, constant=[], columns={})
    reach = []
    with tempfile.TemporaryDirectory(dir=folder, prefix=".everyone") as shards:
        write_everyone(Features(), panel, (int(AGES[0]), int(AGES[-1])), until, Path(shards), share)
        everyone = Sample(Path(shards), scaling.model_copy(update={"codebook": no_features}))
        for number, histories in enumerate(everyone.shards(*EVERYONE)):
            roster = identities(histories, observed_on_life(histories), gross_up)
            write_table(folder / f"register-{number:05}.parquet", roster)
            rows = pd.DataFrame(
                {
                    "year": histories.years[histories.observed],
                    "age": histories.ages[histories.observed],
                }
            )
            reach.append(rows.groupby("year").age.agg(["min", "max"]))
            if number == 0:
                years = supported(rows.year.to_numpy())
    ages = pd.concat(reach).groupby(level=0).agg({"min": "min", "max": "max"}).loc[years]
    write_json(folder / "summary.json", {"ages": ages.reset_index().to_numpy().tolist()})


def _at_registered_ages(part: PersonYears, ages: pd.DataFrame) -> PersonYears:
    """A closed panel never sees the entrants, so they are left out of the comparison."""
    bounds = ages.reindex(part.years.ravel()).to_numpy().reshape(*part.years.shape, 2)
    age = part.years - part.born[:, None]
    is_covered = (bounds[..., 0] <= age) & (age <= bounds[..., 1])
    return replace(part, earnings=np.where(is_covered[:, None], part.earnings, np.nan))


def _numbers_by_age(parts: Iterable[PersonYears], ages: pd.DataFrame | None = None) -> pd.DataFrame:
    """Weighted persons, with a row a year and a column an age."""
    tables = []
    for part in parts if ages is None else (_at_registered_ages(each, ages) for each in parts):
        numbers = (~np.isnan(part.earnings)).mean(axis=1) * part.weights[:, None]
        cells = [part.years.ravel(), np.tile(AGES, len(numbers))]
        tables.append(pd.Series(numbers.ravel()).groupby(cells).sum())
    return pd.concat(tables).groupby(level=[0, 1]).sum().unstack(fill_value=0.0)


def _static_ageing(
    population: PopulationSummary, roster: Path, projected: pd.DataFrame, noise: Noise
) -> Iterator[PersonYears]:
    """The last cross-section in each later year, uprated with the wage level.

    It is reweighted to the `projected` numbers at each age. An age that it lacks takes the nearest.
    """
    wage_path, last_year = population.wage_path, population.wage_path.last_year
    then = _numbers_by_age(observed_years(roster, NO_NOISE)).loc[last_year]
    seen = then.index[then > 0].to_numpy()
    nearest = seen[np.abs(AGES[:, None] - seen).argmin(axis=1)] if len(seen) else AGES
    factors = projected.T.groupby(nearest).sum().T / then[seen]
    for part in observed_years(roster, noise):
        is_last = (part.years == last_year)[:, None]
        last = np.fmax.reduce(np.where(is_last, part.earnings, np.nan), axis=2, keepdims=True)
        on_weights = (part.factors.on_weights * is_last).sum(axis=2, keepdims=True)
        part = replace(part, factors=replace(part.factors, on_weights=on_weights))
        for year in factors.index.intersection(range(last_year + 1, population.years.stop)):
            growth = np.exp(np.diff(wage_path.at(np.array([last_year, year]))))
            weights = (
                part.weights * factors.loc[year].reindex(last_year - part.born).fillna(0).to_numpy()
            )
            yield replace(
                part, earnings=last * growth, years=np.full((len(last), 1), year), weights=weights
            )


def _measures(totals: YearlyTotals, with_totals: bool) -> pl.DataFrame:
    """By measure and year."""
    tables = {}
    for name in totals.amounts:
        measures = {_PER_PERSON.get(name, f"mean_{name}"): totals.per_person(name)}
        measures |= {name: totals.total(name)} if with_totals else {}
        for measure, estimates in measures.items():
            tables[measure] = totals.table(
                name, **ranges.range_of(measure, estimates, totals.reach)
            )
    rows = stacked("measure", tables)
    if "earnings" in totals.amounts:
        inequality = totals.inequality().rename({"statistic": "measure"})
        return pl.concat([rows, inequality], how="diagonal")
    return rows


def backtest_table(
    roster: Path,
    lives: Path,
    outcomes: Path,
    amounts: Mapping[str, Amount],
    noise: Noise = NO_NOISE,
) -> pl.DataFrame:
    """A row for each measure and each later year that the register has."""
    population, ages = PopulationSummary.load(roster), read_json(outcomes / "summary.json")["ages"]
    ages = pd.DataFrame(ages, columns=["year", "youngest", "oldest"]).set_index("year")
    origin = population.wage_path.last_year

    def totals(parts: Iterable[PersonYears]) -> YearlyTotals:
        return YearlyTotals(population, parts, amounts)

    drawn = map(PersonYears.drawn, stored_lives(lives, noise))
    projected = totals(_at_registered_ages(part, ages) for part in drawn)
    actual = totals(observed_years(outcomes, noise))
    numbers = _numbers_by_age(map(PersonYears.drawn, stored_lives(lives)), ages)
    had_rows, had_none = (each.total()[0, each.years == origin] for each in (actual, projected))
    with_totals = bool(had_rows >= _NEARLY_ALL * (had_rows + had_none))
    rows, keys = _measures(actual, with_totals), ["measure", "year"]
    for suffix, answer in (
        ("_ours", projected),
        ("_static", totals(_static_ageing(population, roster, numbers, noise))),
    ):
        rows = rows.join(_measures(answer, with_totals), keys, suffix=suffix, maintain_order="left")
    rows = rows.select(
        *keys,
        pl.min_horizontal(f"^{CONTRIBUTORS}.*$").alias(CONTRIBUTORS),
        *(pl.max_horizontal(f"^{part}.*$").alias(part) for part in Concentration.COLUMNS),
        horizon=pl.col("year") - origin,
        persons=pl.min_horizontal("^persons.*$"),
        actual="value",
        projected="value_ours",
        projected_low="low_ours",
        projected_high="high_ours",
        static_ageing="value_static",
    )
    return with_verdicts(rows)


def with_verdicts(rows: pl.DataFrame) -> pl.DataFrame:
    """Each answer's error, and whether the range held."""
    truth = pl.when(pl.col("actual") != 0).then("actual")
    return rows.with_columns(
        projected_error=pl.col("projected") / truth - 1,
        static_ageing_error=pl.col("static_ageing") / truth - 1,
        held=pl.col("actual").is_between("projected_low", "projected_high"),
    )


def headline_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one model's backtest: tax or else earnings, as totals where there are any."""
    measures = ("tax", "mean_tax", "earnings", "mean_earnings")
    return rows[rows.measure == next((m for m in measures if m in set(rows.measure)), None)]
