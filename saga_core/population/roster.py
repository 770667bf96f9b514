"""What is known of everyone before anything is drawn, and who is sampled to get whole lives."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from saga_core.lives.lives import AGE_COLUMNS
from saga_core.population.cohorts import Cohorts
from saga_core.population.demography import RateCounter, Rates, years_away
from saga_core.population.newcomers import (
    Newcomers,
    cohort_counts,
    plan_newcomers,
    read_cohort_sizes,
)
from saga_core.sample.groups import group_columns
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.presence import LIFE, Whereabouts
from saga_core.sample.shards import EVERYONE, Sample
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Bools, Floats, Ints, last_known
from saga_core.support.errors import InputError
from saga_core.support.randomness import uniform
from saga_core.support.storage import read_json, read_table, write_json, write_table

_YEARS_AHEAD = 30
_CERTAIN_SHARE = 0.2  # of the sample goes to the top earners
_BITS = np.arange(len(AGES))


class PopulationSummary(BaseModel):
    """What holds for the population as a whole."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    wage_path: WagePath = Field(alias="outlook")  # its name in format 1
    rates: Rates
    newcomers: Newcomers
    persons: int
    sampled: int
    cohorts: Cohorts
    is_unweighted: bool = Field(alias="is_census")  # it stands for no more persons than it has

    @property
    def years(self) -> range:
        return range(self.wage_path.first_year, self.newcomers.until + 1)

    def reach_of_years(self, years: Ints) -> Floats:
        """For the range of a year's figure, as `ranges` describes."""
        ahead = (years - self.wage_path.last_year).clip(min=0)
        return ahead / len(self.wage_path.level.years)

    def reach_of_lives(self, first_born: int, last_born: int) -> float:
        """The same for a figure over those cohorts' whole lives."""
        seen, registered = self.wage_path.level.years, np.array(self.cohorts.birth_years)
        drawn = ~np.isin(np.arange(first_born, last_born + 1)[:, None] + AGES, seen)
        return float(drawn.sum() / max(np.isin(registered[:, None] + AGES, seen).sum(), 1))

    def reach_of_cohorts(self, cohorts: Cohorts) -> Floats:
        everyone = (cohorts.birth_years[0], cohorts.birth_years[-1])
        spans = [everyone, *cohorts.registered, *cohorts.later]
        return np.array([self.reach_of_lives(*span) for span in spans])

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.model_validate(read_json(folder / "summary.json"))


def stored_roster(folder: Path) -> Iterator[pd.DataFrame]:
    """In the order of the shards of EVERYONE, row for row."""
    return map(read_table, sorted(folder.glob("register-*.parquet")))


def absent_grid(roster: pd.DataFrame) -> Bools:
    return (roster.absent_ages.to_numpy()[:, None] >> _BITS & 1).astype(bool)


def observed_on_life(histories: Histories) -> Floats:
    return histories.without_features().on_ages(LIFE[0], LIFE[-1]).earnings


def identities(histories: Histories, observed: Floats, gross_up: float) -> pd.DataFrame:
    """`observed` is [persons, LIFE]."""
    persons = {
        "person_id": histories.person_id,
        "person_key": histories.person_key,
        "birth_year": histories.birth_year,
        "weight": histories.weight * gross_up,
    }
    return pd.DataFrame(persons).join(pd.DataFrame(observed[:, AGES], columns=AGE_COLUMNS))


def _peaks(histories: Histories, wage_path: WagePath) -> Floats:
    return np.nanmax(histories.earnings / np.exp(wage_path.at(histories.years)), axis=1)


def _sampling_factors(
    histories: Histories, is_certain: Bools, share: float, start: float
) -> Floats:
    """How many persons each stands for: 0 if left out.

    Every so-manyth is taken from a list by last year, age and earnings, so the sample matches the
    register in all three.
    """
    last = last_known(histories.observed)[:, -1]
    latest = histories.earnings[np.arange(len(histories)), last]
    order = np.lexsort([latest, histories.birth_year // 5, histories.first_year + last])
    order = order[~is_certain[order]]
    factors = is_certain.astype(float)
    factors[order] = np.diff(np.floor(start + share * np.arange(len(order) + 1))) / share
    return factors


def _whereabouts_columns(
    born: Ints, has_row: Bools, present: Bools, last_age: Ints, last_year: int, knows_deaths: bool
) -> dict[str, Ints]:
    persons, last_row = np.arange(len(born)), last_known(has_row)[:, -1]
    at_the_end = np.maximum(last_year - born, last_row).clip(max=LIFE[-1])
    # A move in the last year shows in the year after it.
    following = (at_the_end + 1).clip(max=LIFE[-1])
    known_age = np.where(
        present[persons, at_the_end] != present[persons, following], following, at_the_end
    )
    adult, adult_rows = present[:, AGES], has_row[:, AGES]
    return {
        "absent_ages": (~adult & (known_age[:, None] >= AGES)) @ (1 << _BITS),
        "known_age": known_age,
        "years_away": years_away(present)[persons, known_age],
        "alive_at": at_the_end if knows_deaths else last_row,
        "last_age": last_age,
        "entry_age": AGES[adult.argmax(axis=1)] * adult.any(axis=1),
        "first_adult_row": AGES[adult_rows.argmax(axis=1)] * adult_rows.any(axis=1),
    }


def last_year_of_totals(study: Study, last_year: int) -> int:
    until = study.population.until or last_year + _YEARS_AHEAD
    if until < last_year:
        raise InputError(
            f"[population] until = {until} lies before {last_year}, the data's last year."
        )
    return until


def write_roster(
    study: Study,
    everyone: Sample,
    wage_path: WagePath,
    whereabouts: Whereabouts,
    is_weighted: bool,
    folder: Path,
) -> dict[str, Any]:
    settings, scaling, persons = study.population, everyone.scaling, everyone.persons(*EVERYONE)
    until, given_sizes = (
        last_year_of_totals(study, wage_path.last_year),
        read_cohort_sizes(study, folder),
    )
    share = 1.0 if settings.persons == "all" else min(settings.persons / persons, 1.0)
    top, threshold = _CERTAIN_SHARE * share if share < 1 else 0.0, np.inf
    counter, cohorts = RateCounter(wage_path.first_year, wage_path.last_year), []
    is_unweighted = not is_weighted and settings.gross_up == 1
    knows_deaths = whereabouts.knows_deaths or whereabouts.missing_is_away
    for number, histories in enumerate(everyone.shards(*EVERYONE)):
        observed, born = observed_on_life(histories), histories.birth_year
        present, last_age = whereabouts.of(histories.person_id, born, ~np.isnan(observed))
        roster, peaks = (
            identities(histories, observed, settings.gross_up),
            _peaks(histories, wage_path),
        )
        if top and number == 0:  # a shard is a random sample
            threshold = float(np.quantile(peaks, 1 - top))
        start = float(uniform(study.seed, "sampling", np.array([number]))[0])
        factors = _sampling_factors(histories, peaks > threshold, (share - top) / (1 - top), start)
        latest = replace(histories, origin=histories.origin + histories.last_horizon)
        # Counting the sampled share of a census as certain corrects for its finite size.
        lots = uniform(study.seed, "finite population", histories.person_key)
        roster = roster.assign(
            sample_weight=roster.weight * factors,
            is_certain=(lots * factors < 1) & (is_unweighted and settings.census),
            **_whereabouts_columns(
                born, ~np.isnan(observed), present, last_age, wage_path.last_year, knows_deaths
            ),
            **group_columns(latest, scaling, scaling.codebook.categorical),
        )
        write_table(folder / f"register-{number:05}.parquet", roster)
        counter.add(born, roster.weight.to_numpy(), present, last_age, observed)
        cohorts.append(cohort_counts(roster))

    counts = pd.concat(cohorts).groupby(level=0).sum()
    newcomers = plan_newcomers(counts, given_sizes, wage_path, whereabouts.ages[0], until)
    population = PopulationSummary(
        wage_path=wage_path,
        rates=counter.rates(whereabouts.missing_is_away and not whereabouts.knows_deaths),
        newcomers=newcomers,
        persons=persons,
        sampled=counts.sampled.sum(),
        cohorts=Cohorts.of_counts(counts.sampled, [cohort.born for cohort in newcomers.entrants]),
        is_unweighted=is_unweighted,
    )
    write_json(folder / "summary.json", population.model_dump(mode="json"))
    return {"persons": persons, "sampled": population.sampled, "until": until}
