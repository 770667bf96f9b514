"""Each side file, held against the register: what was taken from it, and what looks wrong.

The warnings go into the report, so they name no folder and none of the register's amounts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.alignment import OF_EMPLOYED, PER_PERSON, read_projections
from saga_core.lives.mortality import LifeTable
from saga_core.population.newcomers import read_cohort_sizes
from saga_core.preflight.facts import PanelFacts
from saga_core.register.prices import SHIPPED_CURRENCIES, shipped_levels
from saga_core.sample.groups import column
from saga_core.sample.histories import AGES
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, refuse

_ODD_RATIO, _WRONG_RATIO = 1.5, 5  # of a given size to the register's own
# How far a target may lie from the last year, and how much further for each year ahead.
_AT_ONCE, _YEARLY_RISE, _YEARLY_FALL = 0.06, 0.03, 0.005
_USUAL_INFLATION, _FEWEST_SURVIVORS = (-0.05, 0.25), 0.5
_KILOGRAMS, _SPREAD_OF_BODIES, _FEWEST_BODIES = (55, 210), (0.08, 0.3), 20  # or pounds
# Roughly a worker's yearly pay in 2022. It only has to tell a year from a month, or from thousands.
_USUAL_PAY, _YEAR_OF_USUAL_PAY = {"SEK": 400_000, "USD": 60_000}, 2022


@dataclass
class Findings:
    taken: dict[str, str] = field(default_factory=dict)  # by the kind of file
    warnings: list[str] = field(default_factory=list)


def _weights(study: Study, facts: PanelFacts, found: Findings) -> None:
    totals, gross_up = facts.totals, study.population.gross_up
    if not totals.population:
        return
    found.taken["Population"] = (
        f"{totals.population * gross_up:,.0f} at ages 20-64 in {facts.last_year}, from "
        f"{totals.persons:,.0f} persons" + f" and gross_up = {gross_up:g}" * (gross_up != 1)
    )
    mean = totals.population / totals.persons
    spread = np.sqrt(max(totals.squared_weights / totals.persons / mean**2 - 1, 0))
    is_like_bodies = _KILOGRAMS[0] < mean < _KILOGRAMS[1] and totals.persons >= _FEWEST_BODIES
    is_like_bodies &= _SPREAD_OF_BODIES[0] < spread < _SPREAD_OF_BODIES[1]
    if is_like_bodies and "weight" not in study.data.columns:
        found.warnings.append(
            "The column 'weight' is taken for a survey weight, but looks like kilograms or pounds. "
            'In [data.columns], write weight = "" to leave it out, or weight = "weight" to confirm.'
        )


def _prices(study: Study, facts: PanelFacts, found: Findings) -> None:
    prices = facts.prices
    if not (rates := pd.Series(prices.inflation([facts.first_year, facts.last_year]))).size:
        return
    found.taken["Price index"] = (
        f"{prices.index}: prices rise by {np.expm1(np.log1p(rates).mean()):.1%} a year, at the "
        f"least by {rates.min():.1%} and at the most by {rates.max():.1%}"
    )
    if len(odd := rates[~rates.between(*_USUAL_INFLATION)]):
        when = ", ".join(f"{rate:+.0%} in {year}" for year, rate in odd.head(5).items())
        found.warnings.append(
            f"The price index {prices.index} moves by {when}. Does it hold levels, on one base?"
        )
    elif len(rates) >= 8 and (rates < 0).mean() > 1 / 3:
        found.warnings.append(
            f"The price index {prices.index} falls in {(rates < 0).sum()} of {len(rates)} years. "
            "Is each year set against the one before it? Give levels on one base."
        )
    own = SHIPPED_CURRENCIES.get(study.prices.index)
    if own and (study.data.currency or own).upper() in {*SHIPPED_CURRENCIES.values()} - {own}:
        found.warnings.append(
            f"{prices.index} is an index for {own}, and not for {prices.currency}."
        )


def _unit_of_earnings(study: Study, facts: PanelFacts, found: Findings) -> None:
    currency, totals = (facts.prices.currency or "").upper(), facts.totals
    if currency not in _USUAL_PAY or not totals.employed:
        return
    (index,) = (name for name, money in SHIPPED_CURRENCIES.items() if money == currency)
    levels, year = shipped_levels(index), facts.prices.base_year or facts.last_year
    level = np.interp(year, list(levels), list(levels.values())) / levels[_YEAR_OF_USUAL_PAY]
    ratio = totals.earnings / totals.employed / (_USUAL_PAY[currency] * level)
    if not 1 / _WRONG_RATIO < ratio < _WRONG_RATIO:
        found.warnings.append(
            f"Mean earnings are far {'above' if ratio > 1 else 'below'} a usual year's pay in "
            f"{currency}. They must be for a year, and in whole {currency}. [data] unit scales "
            "amounts that are in hundreds or thousands."
        )


def _life_table(study: Study, facts: PanelFacts, found: Findings) -> None:
    if not study.lifetime.life_table:
        return
    table = LifeTable(study, AGES.tolist(), facts.last_year, facts.db.scratch)
    name, file = Path(table.name).name, table.file
    features = [each for each in study.features.categorical if column(each) in table.by]
    if features:
        table.risks_of(facts.codes(study, features).rename(columns=column))
    age = min(file.rows.age.max(), 65)
    groups = file.rows[file.rows.age == age].drop(columns="age")
    risks = [
        " ".join([*row.drop("death_risk"), f"{row.death_risk:.4g}"]) for _, row in groups.iterrows()
    ]
    source = f"{name}, column '{file.column}'" + f" of {file.year}" * bool(file.year)
    listed = ", ".join(risks[:6]) + ", ..." * (len(risks) > 6)
    found.taken["Life table"] = f"{source}: the risk at {age:g} is {listed}"
    if table.averages_sexes:
        found.taken["Life table"] += ". No feature gives the sex, so everyone gets their mean"
    if (survivors := (1 - table.risks).prod(axis=1).mean()) < _FEWEST_SURVIVORS:
        found.warnings.append(
            f"By {name}, only {survivors:.0%} of those who are 20 live to 65. Are its risks in "
            "percent, or chances of surviving? Give the share who die within the year."
        )
    if file.only_of:
        found.warnings.append(f"{name} is a table for {file.only_of}, and is used for everyone.")


def _far_apart(ratios: pd.Series, limit: float) -> pd.Series:
    return ratios[~ratios.between(1 / limit, limit) & ratios.notna()]


def _cohort_sizes(study: Study, facts: PanelFacts, found: Findings) -> None:
    if (sizes := read_cohort_sizes(study, facts.db.scratch)).empty:
        return
    name = Path(str(study.population.cohort_sizes)).name
    own = facts.young_cohort_size * study.population.gross_up
    found.taken["Cohort sizes"] = (
        f"{name}: {sizes.min():,.0f} to {sizes.max():,.0f} born in each of {sizes.index[0]}-"
        f"{sizes.index[-1]}, where the register's young cohorts have {own:,.0f}"
    )
    if (coming := sizes[sizes.index >= facts.last_year - AGES[0]]).empty:
        raise InputError(
            f"[population] cohort_sizes ends before the first new cohort: {name} has nobody born "
            f"after {sizes.index[-1]}."
        )
    # A size of 0 closes the population. Later cohorts may drift, so each is set against the last.
    coming = coming[coming > 0]
    ratios = coming / coming.shift(fill_value=own)
    for limit in (_WRONG_RATIO, _ODD_RATIO):
        if len(odd := _far_apart(ratios, limit)):
            others = "the register's young ones" if odd.index[0] == ratios.index[0] else "the last"
            said = (
                f"In {name}, the cohort of {odd.index[0]} is {_times(odd.iloc[0])} times as large "
                f"as {others}. Give persons, on the register's scale, or raise a sample to the "
                "nation's with [population] gross_up."
            )
            if limit == _WRONG_RATIO:
                raise InputError(said)
            found.warnings.append(said)


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,.10g}"


def _doubts_of_a_mean(
    name: str, meaning: str, targets: pd.Series, observed: float, facts: PanelFacts
) -> Iterator[str]:
    ratios, ahead = targets / observed, targets.index - facts.last_year
    if len(wrong := _far_apart(ratios / np.exp(_YEARLY_RISE / 2 * ahead), _WRONG_RATIO)):
        year = wrong.index[0]
        raise InputError(
            f"In {name}, the mean earnings of {year} are {_times(ratios[year])} "
            f"times those of {facts.last_year}. Give them for a year, in whole "
            f"{facts.prices.label}, and not in thousands or another unit."
        )
    gaps = np.log(ratios)
    odd = ratios[
        (gaps < -_AT_ONCE - _YEARLY_FALL * ahead) | (gaps > _AT_ONCE + _YEARLY_RISE * ahead)
    ]
    for year, ratio in odd.head(1).items():
        yield (
            f"In {name}, the mean earnings of {year} are {ratio - 1:+.0%} from those of "
            f"{facts.last_year}. They are taken as a mean {meaning}, in {facts.prices.label}. The "
            f"column {OF_EMPLOYED} or {PER_PERSON} says which is meant."
        )


def _projections(study: Study, facts: PanelFacts, found: Findings) -> None:
    if not study.lifetime.projections:
        return
    name, totals = Path(study.lifetime.projections).name, facts.totals
    targets = read_projections(study, facts.db.scratch).dropna(how="all")
    means = {
        "mean_earnings": ("of the employed", totals.employed),
        PER_PERSON: ("per person", totals.population),
    }
    given = ["employment"] if targets.employment.notna().any() else []
    given += [f"mean earnings {means[key][0]}" for key in means if targets[key].notna().any()]
    years = f"{targets.index[0]}-{targets.index[-1]}"
    found.taken["Projections"] = f"{name}: {' and '.join(given)}, for {years}"
    targets = targets[targets.index > facts.last_year]
    if not totals.employed:
        return
    for key, (meaning, persons) in means.items():
        mean = totals.earnings / persons
        found.warnings += _doubts_of_a_mean(name, meaning, targets[key].dropna(), mean, facts)
    gaps = targets.employment - totals.employed / totals.population
    odd = gaps[gaps.abs() > _AT_ONCE + _YEARLY_FALL * (gaps.index - facts.last_year)]
    for year, gap in odd.head(1).items():
        found.warnings.append(
            f"In {name}, the employment of {year} is {100 * gap:+.0f} points from that of "
            f"{facts.last_year}. It is the share at ages 20-64 with any earnings in a year, which "
            "is higher than a labour force survey's."
        )


def hold_against_the_register(study: Study, facts: PanelFacts) -> Findings:
    """It refuses what only a wrong unit or scale can explain."""
    found, faults = Findings(), []
    for hold in (_weights, _prices, _unit_of_earnings, _life_table, _cohort_sizes, _projections):
        try:
            hold(study, facts, found)
        except InputError as error:
            faults.append(str(error))
    refuse(faults)
    return found
