"""The tax on the population's earnings, and its backtest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from pipelines.assets.backtest import Projections, no_rows, years_judged
from pipelines.assets.headlines import RULES, safe_rows
from pipelines.assets.stored import (
    NOISE,
    OUTCOMES,
    ROSTER,
    open_groups,
    open_noise,
    prices_and_wages,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.lives.totals import stacked
from saga_core.policy.budget.costing import tables_of
from saga_core.policy.budget.lifetimes import LifetimeTax
from saga_core.policy.budget.office import fixed_terms, money_of_tables, plain_sources
from saga_core.policy.budget.years import TaxYears
from saga_core.policy.in_force import tax_in_force
from saga_core.policy.study import law_files, reforms_of
from saga_core.policy.system import System
from saga_core.policy.tax.revenue import Revenue
from saga_core.population.backtest import backtest_table
from saga_core.population.roster import PopulationSummary
from saga_core.population.sets import (
    Tables,
    has_backtest,
    populations_of,
    write_both_by_model,
    write_by_model,
)
from saga_core.register.noise import Noise
from saga_core.register.prices import PriceLevel
from saga_core.sample.wage_path import WagePath
from saga_core.study.lives import Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout

_SCHEDULE = Tax.keys_but("tax", "reforms", "groups")
SHOWN = (
    "tax.groups",
    "data.preset",
    "lifetime.discount_rate",
    "population.value_year",
    "split.as_of",
    *RULES,
)


def _revenue(study: Study, prices: PriceLevel, wages: WagePath, reform: str | None) -> Revenue:
    reformed = tax_in_force(study, prices, wages, reform, at_once=True) if reform else None
    return Revenue(tax_in_force(study, prices, wages), reformed, money_of_tables(study))


def _tax(names: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    system, noise = System(tax_in_force(study, *prices_and_wages(layout))), open_noise(layout)

    def both_of(name: str) -> dict[Noise, Tables]:
        sources = plain_sources(study, layout, name, noise)
        terms, years = fixed_terms(study, sources), sources.population.years
        tallies = [
            TaxYears(sources, terms, years, system),
            LifetimeTax(sources, terms, open_groups(study, layout)),
        ]
        return tables_of(sources, system, tallies)

    write_both_by_model(folder, names, noise, both_of)
    headline = safe_rows(study, "population_tax_value", folder).iloc[0]
    return headline.filter(like="present_value").to_dict()


def _backtest(judged: Projections, layout: Layout, study: Study, folder: Path) -> Summary:
    if not (roster := judged.roster(layout)).exists():
        return no_rows(folder)
    economy = (prices_and_wages(layout)[0], PopulationSummary.load(roster).wage_path)
    reforms = {"": None, **reforms_of(study, "tax")}
    revenues = {name: _revenue(study, *economy, reforms[name]) for name in reforms}

    def tables_of(model: str, noise: Noise) -> dict[str, pl.DataFrame]:
        lives, outcomes = judged.lives(layout, model), layout.asset(OUTCOMES)
        tables = {
            reform: backtest_table(roster, lives, outcomes, {revenue.name: revenue.yearly}, noise)
            for reform, revenue in revenues.items()
        }
        return {"backtest": stacked("reform", tables)}

    write_by_model(folder, judged.models, open_noise(layout), tables_of)
    return years_judged(folder)


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((names := populations_of(study)) and study.tax.schedule):
        return
    yield Step(
        "tax/population",
        "The tax on the population's earnings in each year, and its incidence over whole lives.",
        partial(_tax, names, layout),
        declared(study, *_SCHEDULE, *SHOWN),
        upstream=(ROSTER, *(f"population/{name}" for name in names), NOISE),
        facts={"order": names},
        inputs=partial(law_files, study, "tax"),
        contracts=("population_tax_years", "population_tax_value", "population_tax_incidence"),
    )
    if has_backtest(study):
        judged = Projections.of(study)
        yield Step(
            "tax/backtest",
            "Projected tax and reform revenue beside those on the earnings that came.",
            partial(_backtest, judged, layout),
            declared(study, *_SCHEDULE, "tax.reforms"),
            upstream=(*judged.assets, OUTCOMES, NOISE),
            inputs=partial(law_files, study, "tax", *study.tax.reforms),
        )
