"""The baseline's tax and each reform's, all on the same stored lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from pipelines.assets.headlines import RULES, headlines, safe_rows
from pipelines.assets.stored import open_wage_path, value_year
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.catalog import path_models
from saga_core.paper.sets import lives_folders, lives_of
from saga_core.policy.tax.files import load_reform
from saga_core.policy.tax.incidence import Valuation, incidence_tables
from saga_core.policy.tax.policy import Policy, baseline, exchange_rate, reform_names, tax_files
from saga_core.policy.tax.statistics import tax_table
from saga_core.population.sets import by_model
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_groups
from saga_core.sample.shards import open_sample
from saga_core.sample.wage_path import WagePath
from saga_core.study.lives import Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import write_json, write_tables

_SETTINGS = (
    *Tax.keys_but("tax", "reforms"),
    "lifetime.discount_rate",
    "population.value_year",
    "data.preset",
    *RULES,
)


def require_exchange_rate(study: Study, panel: Path) -> None:
    if study.tax.schedule:
        exchange_rate(study, baseline(study), PriceLevel.load(panel))


def _wage_path(layout: Layout) -> WagePath:
    return open_wage_path(layout).flat()


def _baseline(layout: Layout, study: Study) -> Policy:
    return Policy.of_study(
        study, PriceLevel.load(layout.asset("register/panel")), _wage_path(layout)
    )


def _incidence(
    taxed: list[str], layout: Layout, study: Study, before: Policy, after: Policy
) -> dict[str, pd.DataFrame]:
    groups, rate = policy_groups(study, open_sample(layout).scaling), study.lifetime.discount_rate
    valuation = Valuation(rate, value_year(study, layout))
    return by_model(
        taxed,
        lambda name: incidence_tables(
            layout.asset(f"lifetime/{name}"), before, after, valuation, groups
        ),
    )


def _statistics(taxed: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    policy = _baseline(layout, study)
    table = tax_table(lives_folders(study, layout), policy, study.lifetime.discount_rate)
    write_tables(folder, {"tax": table} | _incidence(taxed, layout, study, policy, policy))
    about = policy.calculator.schedule.model_dump(include={"title", "about", "currency", "year"})
    write_json(
        folder / "summary.json",
        about | {"exchange_rate": policy.exchange_rate, "value_year": value_year(study, layout)},
    )
    return headlines(study, "tax", folder, "mean_tax", "mean_tax_rate")


def _reform(given: str, taxed: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    changes, policy = load_reform(given, study.folder), _baseline(layout, study)
    reformed = policy.after(changes, _wage_path(layout).last_year)
    tables = _incidence(taxed, layout, study, policy, reformed)
    write_tables(folder, tables)
    about = changes.model_dump(include={"title", "about"})
    write_json(folder / "summary.json", about | {"from_year": reformed.from_year})
    everyone = safe_rows(study, "reform_incidence", folder).iloc[0]
    return everyone[["tax_change", "winner_share", "loser_share"]].to_dict()


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((lives := lives_of(study)) and study.tax.schedule):
        return
    first = path_models(study)[0]
    taxed = [name for name in lives if name in (first, f"{first}_aligned")]
    yield Step(
        "tax/statistics",
        "Tax on every simulated life: Table IV, and rates by decile and group.",
        partial(_statistics, taxed, layout),
        declared(study, *_SETTINGS, "models.use", "lifetime.projections"),
        upstream=tuple(f"lifetime/{name}" for name in lives),
        inputs=partial(tax_files, study),
        contracts=("tax",),
    )
    for name, given in reform_names(study).items():
        yield Step(
            f"tax/reform_{name}",
            "A reform beside the baseline: revenue, winners and losers, and inequality.",
            partial(_reform, given, taxed, layout),
            declared(study, *_SETTINGS),
            upstream=tuple(f"lifetime/{name}" for name in taxed),
            inputs=partial(tax_files, study, given),
        )
