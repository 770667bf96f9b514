"""The baseline's tax and each reform's on the population's lives, and their backtest."""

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
    open_noise,
    prices_and_wages,
    value_year,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.lives.totals import stacked
from saga_core.policy.in_force import tax_in_force
from saga_core.policy.study import law_files, reforms_of
from saga_core.policy.tax.tables import Revenue, incidence_table, revenue_tables
from saga_core.population.backtest import backtest_table
from saga_core.population.groupings import Groups
from saga_core.population.roster import PopulationSummary
from saga_core.population.sets import has_backtest, populations_of, write_by_model
from saga_core.register.noise import Noise
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_group_codes
from saga_core.sample.shards import open_everyone
from saga_core.sample.wage_path import WagePath
from saga_core.study.lives import Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout

_BASELINE_TABLES = ("population_tax_years", "population_tax_value", "population_tax_incidence")
_REFORM_TABLES = ("population_reforms", "population_reform_value", "population_reform_incidence")
_SCHEDULE = Tax.keys_but("tax", "reforms", "groups")
_SHOWN = ("tax.groups", "data.preset", "lifetime.discount_rate", "population.value_year", *RULES)


def _revenue(
    study: Study, prices: PriceLevel, wages: WagePath, reform: str | None, at_once: bool = False
) -> Revenue:
    reformed = tax_in_force(study, prices, wages, reform, at_once) if reform else None
    # Tax is in the study's own prices, like the earnings beside it, unless the user gives a rate.
    return Revenue(tax_in_force(study, prices, wages), reformed, study.tax.exchange_rate or 1)


def _tax(
    reform: str | None, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    roster, scaling = layout.asset(ROSTER), open_everyone(layout).scaling
    revenue, rate = _revenue(study, *prices_and_wages(layout), reform), study.lifetime.discount_rate
    groups = Groups(policy_group_codes(study, scaling), study.export.min_persons)
    year = value_year(study, layout)

    def tables_of(name: str, noise: Noise) -> dict[str, pl.DataFrame]:
        stored = (roster, layout.asset(f"population/{name}"), revenue, rate)
        incidence = incidence_table(*stored, groups, noise)
        return revenue_tables(*stored, year, noise) | {"incidence": incidence}

    write_by_model(folder, names, open_noise(layout), tables_of)
    name = "population_reform_value" if reform else "population_tax_value"
    headline = safe_rows(study, name, folder).iloc[0]
    return headline.filter(like="present_value").to_dict()


def _backtest(judged: Projections, layout: Layout, study: Study, folder: Path) -> Summary:
    if not (roster := judged.roster(layout)).exists():
        return no_rows(folder)
    economy = (prices_and_wages(layout)[0], PopulationSummary.load(roster).wage_path)
    reforms = {"": None, **reforms_of(study, "tax")}
    revenues = {name: _revenue(study, *economy, reforms[name], at_once=True) for name in reforms}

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
    upstream = (ROSTER, *(f"population/{name}" for name in names), NOISE)
    assets = {"tax/population": None} | {
        f"tax/population_reform_{name}": given for name, given in reforms_of(study, "tax").items()
    }
    for key, given in assets.items():
        yield Step(
            key,
            "What a reform raises from the population in each year, and who pays."
            if given
            else "The population's tax in each year, and its incidence over whole lives.",
            partial(_tax, given, names, layout),
            declared(study, *_SCHEDULE, *_SHOWN, "split.as_of"),
            upstream=upstream,
            facts={"order": names},
            inputs=partial(law_files, study, "tax", given),
            contracts=_REFORM_TABLES if given else _BASELINE_TABLES,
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
