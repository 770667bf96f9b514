"""The baseline's tax and each reform's on the population's lives, and their backtest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import polars as pl

from pipelines.assets.headlines import RULES, safe_rows
from pipelines.assets.stored import OUTCOMES, ROSTER, open_wage_path, value_year
from pipelines.building.step import Step, Summary, declared
from saga_core.disclosure.tables import DRAWN
from saga_core.policy.tax.policy import reform_names, tax_files
from saga_core.policy.tax.population import Levy, incidence_table, revenue_tables
from saga_core.population.backtest import backtest_table
from saga_core.population.sets import by_model, populations_of
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_group_codes
from saga_core.sample.shards import last_observed_year, open_everyone
from saga_core.study.lives import Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import write_tables

_SCHEDULE = Tax.keys_but("tax", "reforms", "groups")
_SHOWN = ("tax.groups", "data.preset", "lifetime.discount_rate", "population.value_year", *RULES)


def _levy(reform: str | None, layout: Layout, study: Study) -> Levy:
    prices = PriceLevel.load(layout.asset("register/panel"))
    return Levy.of_study(study, prices, open_wage_path(layout), reform)


def _tax(
    reform: str | None, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    roster, scaling = layout.asset(ROSTER), open_everyone(layout).scaling
    levy, rate = _levy(reform, layout, study), study.lifetime.discount_rate
    groups = policy_group_codes(study, scaling)
    year = value_year(study, layout)

    def tables_of(name: str) -> dict[str, pd.DataFrame]:
        stored = (roster, layout.asset(f"population/{name}"), levy, rate)
        return revenue_tables(*stored, year) | {"incidence": incidence_table(*stored, groups)}

    tables = by_model(names, tables_of)
    write_tables(folder, tables)
    is_drawn = pl.col("first_year") > last_observed_year(study, layout)
    name = "population_reform_value" if reform else "population_tax_value"
    headline = safe_rows(study, name, folder, **{DRAWN: is_drawn}).iloc[0]
    return headline.filter(like="present_value").to_dict()


def _backtest(names: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    reforms = {"": None, **reform_names(study)}
    levies = {reform: _levy(given, layout, study) for reform, given in reforms.items()}

    def tables_of(name: str) -> dict[str, pd.DataFrame]:
        stored = [layout.asset(key) for key in (ROSTER, f"population/{name}", OUTCOMES)]
        tables = []
        for reform, levy in levies.items():
            table = backtest_table(stored[0], stored[1], stored[2], {levy.name: levy})
            tables.append(table.assign(reform=reform))
        return {"backtest": pd.concat(tables)}

    tables = by_model(names, tables_of)
    write_tables(folder, tables)
    return {"years": tables["backtest"].year.nunique()}


def _all_tax_files(study: Study) -> list[Path]:
    reforms = [None, *study.tax.reforms]
    return list(dict.fromkeys(file for reform in reforms for file in tax_files(study, reform)))


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((names := populations_of(study)) and study.tax.schedule):
        return
    upstream = (ROSTER, *(f"population/{name}" for name in names))
    levies = {"tax/population": None} | {
        f"tax/population_reform_{name}": given for name, given in reform_names(study).items()
    }
    for key, given in levies.items():
        yield Step(
            key,
            "What a reform raises from the population in each year, and who pays."
            if given
            else "The population's tax in each year, and its incidence over whole lives.",
            partial(_tax, given, names, layout),
            declared(study, *_SCHEDULE, *_SHOWN, "split.as_of"),
            upstream=upstream,
            facts={"order": names},
            inputs=partial(tax_files, study, given),
        )
    if study.split.is_backtest:
        yield Step(
            "tax/backtest",
            "Projected tax and reform revenue beside those on the earnings that came.",
            partial(_backtest, names, layout),
            declared(study, *_SCHEDULE, "tax.reforms"),
            upstream=(*upstream, OUTCOMES),
            facts={"order": names},
            inputs=partial(_all_tax_files, study),
        )
