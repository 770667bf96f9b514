"""Entrants and immigrants after the data.

Each starts as a copy of one adult year of a recent person, the donor, moved on in time. The rest
of the life is drawn.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from saga_core.register.side_files import read_side_file
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.scaling import MIN_SUPPORT
from saga_core.sample.wage_path import WagePath
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

_RECENT = 5  # cohorts, or years of arrival, that the later ones resemble
# In a small register, chance in five years' newcomers would outweigh any trend, so more are taken.
_MOST_RECENT, _ENOUGH_DONORS = 10, 5_000
_COMPLETE = (
    0.8  # a young cohort in the register has all its members at this share of the usual size
)
_SLACK = 2  # years that the youngest cohort may lag in a register that still takes in new ones
_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)


class Cohort(BaseModel):
    born: int
    donors_born: int
    weight_factor: float


class Newcomers(BaseModel):
    entrants: list[Cohort]
    arrival_years: list[int]  # whose immigrants come again and again
    until: int
    resized: dict[int, float]  # factors for the register's youngest cohorts, from given sizes


def read_cohort_sizes(study: Study, workplace: Path) -> pd.Series:
    if not study.population.cohort_sizes:
        return pd.Series()
    fields = {
        "birth_year": Field(("birth_year", "cohort"), "year", required=True, is_a_period=True),
        "persons": Field(("persons", "size"), required=True),
    }
    table = read_side_file(study, study.population.cohort_sizes, fields, [], workplace)
    if table.empty:
        raise InputError(f"{study.path(study.population.cohort_sizes)} has no rows.")
    return table.set_index("birth_year").persons.sort_index()


def cohort_counts(roster: pd.DataFrame) -> pd.DataFrame:
    """By birth year: sampled persons, size at 20, and donors in number and in sampled weight."""
    starts, is_donor = roster.entry_age == AGES[0], roster.first_adult_row > 0
    counts = {
        "sampled": roster.sample_weight > 0,
        "size": roster.weight * starts,
        "sampled_size": roster.sample_weight * starts,
        "donors": starts & is_donor,
        "donor_weight": roster.sample_weight * (starts & is_donor),
    }
    return pd.DataFrame(counts).groupby(roster.birth_year).sum()


def plan_newcomers(
    cohorts: pd.DataFrame, given: pd.Series, wage_path: WagePath, youngest_age: int, until: int
) -> Newcomers:
    """`given` holds the user's sizes. They are interpolated, and the last one goes on."""
    last_year, last_cohort = wage_path.last_year, until - int(AGES[0])
    usable = cohorts[cohorts.donor_weight > 0]
    usable = usable[usable.donors >= min(MIN_SUPPORT, usable.donors.max())]
    recent = _RECENT
    if usable.sampled.tail(_RECENT).sum() < _ENOUGH_DONORS:
        recent = int(np.clip(last_year - wage_path.first_year, _RECENT, _MOST_RECENT))
    donors = usable.tail(recent)
    years = range(max(last_year - recent, wage_path.first_year) + 1, last_year + 1)
    plan = Newcomers(entrants=[], arrival_years=list(years), until=until, resized={})
    if donors.empty:
        return plan
    first = last_year - int(AGES[0]) + 1
    if donors.index[-1] >= last_year - max(youngest_age, AGES[0]) - _SLACK:
        first = min(first, donors.index[-1] + 1)
    if len(given) and given.index[-1] < first:
        raise InputError(
            f"[population] cohort_sizes ends before the first new cohort, which is born in {first}."
        )
    usual = donors["size"].tail(_RECENT).mean()
    for born in range(first, last_cohort + 1):
        is_given = len(given) and born >= given.index[0] and born + AGES[0] > last_year
        wanted = np.interp(born, given.index, given) if is_given else usual
        counts = cohorts.reindex([born], fill_value=0).iloc[0]
        if counts["size"] >= _COMPLETE * usual or counts["size"] > wanted:
            if is_given and counts.sampled_size:
                plan.resized[born] = float(wanted / counts.sampled_size)
            continue
        model = donors.iloc[(born - first) % len(donors)]
        factor = (wanted - counts["size"]) / model.donor_weight
        plan.entrants.append(Cohort(born=born, donors_born=model.name, weight_factor=factor))
    return plan


def _copies(plan: Newcomers, roster: pd.DataFrame) -> pd.DataFrame:
    """A row for each newcomer: the donor's place in `roster`, and the years that it moves on."""
    donors = roster[roster.first_adult_row > 0].reset_index(names="place")
    cohorts = pd.DataFrame(map(dict, plan.entrants), columns=list(Cohort.model_fields))
    entrants = donors[donors.entry_age == AGES[0]].merge(
        cohorts.astype(float), left_on="birth_year", right_on="donors_born"
    )
    parts = [entrants.assign(kind="entrant", years=entrants.born - entrants.birth_year)]
    arrived = donors.birth_year + donors.entry_age
    is_recent = arrived.isin(plan.arrival_years) & (donors.entry_age > AGES[0])
    if cycle := len(plan.arrival_years):
        for years in range(cycle, plan.until - plan.arrival_years[0] + 1, cycle):
            again = donors[is_recent & (arrived + years <= plan.until)]
            parts.append(again.assign(kind="immigrant", years=years, weight_factor=1.0))
    copies = pd.concat(parts, ignore_index=True)[["place", "kind", "years", "weight_factor"]]
    return copies.astype({"years": int})


def with_newcomers(
    plan: Newcomers, roster: pd.DataFrame, histories: Histories, wage_path: WagePath
) -> tuple[pd.DataFrame, Histories]:
    """The same persons, followed by the newcomers that they are donors to."""
    copies = _copies(plan, roster)
    described = roster.assign(
        kind="register",
        donor_key=roster.person_key,
        weight=roster.sample_weight * roster.birth_year.map(plan.resized).fillna(1).astype(float),
    )
    if copies.empty:
        return described, histories
    places, years = copies.place.to_numpy(), copies.years.to_numpy()
    donors, new = histories[places], described.iloc[places].reset_index(drop=True)
    start_year = donors.birth_year + new.first_adult_row.to_numpy()
    row = (np.arange(len(donors))[:, None], (start_year - donors.first_year)[:, None])
    keys = donors.person_key + years.astype(np.uint64) * _KEY_STEP
    growth = np.exp(wage_path.at(start_year + years) - wage_path.at(start_year))
    starts = replace(
        donors,
        person_id=np.array([f"new-{key:016x}" for key in keys], dtype=object),
        person_key=keys,
        birth_year=donors.birth_year + years,
        first_year=start_year + years,
        origin=np.zeros_like(years),
        earnings=donors.earnings[row] * growth[:, None],
        continuous=donors.continuous[row],
        categorical=donors.categorical[row],
    )
    new = new.assign(
        person_id=starts.person_id,
        person_key=keys,
        birth_year=starts.birth_year,
        kind=copies.kind,
        weight=new.sample_weight * copies.weight_factor,
        absent_ages=2 ** (new.entry_age - AGES[0]) - 1,
        known_age=new.first_adult_row,
        alive_at=new.first_adult_row,
        years_away=0,
        is_certain=False,
        last_age=AGES[-1],
    )
    return pd.concat([described, new], ignore_index=True), Histories.concatenate(
        [histories, starts]
    )
