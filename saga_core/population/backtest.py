"""The answers that were given at `as_of`, beside what happened and beside static ageing."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import stored_lives
from saga_core.population import ranges
from saga_core.population.roster import (
    PopulationSummary,
    identities,
    observed_on_life,
    stored_roster,
)
from saga_core.population.years import Amount, PersonYears, YearlyTotals
from saga_core.sample.histories import AGES, Codebook
from saga_core.sample.scaling import Scaling, supported
from saga_core.sample.shards import EVERYONE, Sample, write_everyone
from saga_core.study.data import Features
from saga_core.support.storage import read_json, write_json, write_table
from saga_core.support.weighted import Concentration

_NEARLY_ALL = 0.98  # of the population must have rows, or the register's totals are not the truth
_PER_PERSON = {"employed": "employment", "earnings": "mean_earnings"}


def write_outcomes(panel: Path, scaling: Scaling, gross_up: float, folder: Path) -> None:
    """Every observed year, later ones too, and the cohorts and ages that each year has rows for."""
    no_features = Codebook(continuous=[], codes={}, constant=[], columns={})
    reach = []
    with tempfile.TemporaryDirectory(dir=folder, prefix=".everyone") as shards:
        write_everyone(Features(), panel, (int(AGES[0]), int(AGES[-1])), None, Path(shards))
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
    own = part.years - part.born[:, None]
    is_covered = (bounds[..., 0] <= own) & (own <= bounds[..., 1])
    return replace(part, earnings=np.where(is_covered[:, None], part.earnings, np.nan))


def _static_ageing(population: PopulationSummary, roster: Path) -> Iterator[PersonYears]:
    """The last cross-section in every later year, uprated with the wage level."""
    wage_path = population.wage_path
    years = np.arange(wage_path.last_year + 1, population.years[-1] + 1)
    growth = np.exp(wage_path.at(years) - wage_path.at(np.array(wage_path.last_year)))
    for part in map(PersonYears.observed, stored_roster(roster)):
        is_last = (part.years == wage_path.last_year)[:, None]
        last = np.fmax.reduce(np.where(is_last, part.earnings, np.nan), axis=2, keepdims=True)
        yield replace(part, earnings=last * growth, years=np.tile(years, (len(last), 1)))


def _measures(totals: YearlyTotals, with_totals: bool) -> pd.DataFrame:
    """By measure and year."""
    tables = {}
    for name in totals.amounts:
        own = {_PER_PERSON.get(name, f"mean_{name}"): totals.per_person(name)}
        own |= {name: totals.total(name)} if with_totals else {}
        for measure, estimates in own.items():
            tables[measure] = totals.table([name], **ranges.value_and_range(estimates))
    if "earnings" in totals.amounts:
        tables |= dict(list(totals.inequality().groupby("statistic", sort=False)))
    rows = pd.concat(tables, names=["measure"]).reset_index("measure")
    return rows.set_index(["measure", "year"])


def backtest_table(
    roster: Path, lives: Path, outcomes: Path, amounts: Mapping[str, Amount]
) -> pd.DataFrame:
    """A row for each measure and each later year that the register has."""
    population, ages = PopulationSummary.load(roster), read_json(outcomes / "summary.json")["ages"]
    ages = pd.DataFrame(ages, columns=["year", "youngest", "oldest"]).set_index("year")
    origin = population.wage_path.last_year

    def totals(parts: Iterable[PersonYears]) -> YearlyTotals:
        return YearlyTotals(population, parts, amounts)

    drawn = (_at_registered_ages(PersonYears.drawn(own), ages) for own in stored_lives(lives))
    projected, actual = totals(drawn), totals(map(PersonYears.observed, stored_roster(outcomes)))
    had_rows, had_none = (
        own.total("population")[0, own.years == origin] for own in (actual, projected)
    )
    with_totals = bool(had_rows >= _NEARLY_ALL * (had_rows + had_none))
    happened, ours, static = (
        _measures(own, with_totals)
        for own in (actual, projected, totals(_static_ageing(population, roster)))
    )
    rows = happened[happened.index.isin(ours.index) & happened.index.isin(static.index)]
    ours, static = ours.loc[rows.index], static.loc[rows.index]
    parts, truth = list(Concentration.COLUMNS), rows.value.where(rows.value != 0)
    evidence = pd.concat([own[parts] for own in (rows, ours, static)]).groupby(level=[0, 1]).max()
    table = pd.DataFrame(
        {
            "horizon": rows.index.get_level_values("year") - origin,
            "persons": np.minimum.reduce([own.persons for own in (rows, ours, static)]),
            "actual": rows.value,
            "projected": ours.value,
            "projected_low": ours.low,
            "projected_high": ours.high,
            "static_ageing": static.value,
            "projected_error": ours.value / truth - 1,
            "static_ageing_error": static.value / truth - 1,
        }
    )
    return table.join(evidence).reset_index()
