"""The baseline's tax and each reform's, all on the same stored lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from pipelines.assets.headlines import RULES, headlines, safe_rows
from pipelines.assets.stored import NOISE, open_noise, prices_and_wages, value_year
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.catalog import path_models
from saga_core.paper.sets import lives_folders, lives_of
from saga_core.paper.tax import Discounting, incidence_tables, tax_table
from saga_core.policy.in_force import tax_in_force
from saga_core.policy.study import law_files, reforms_of
from saga_core.population.sets import write_by_model
from saga_core.register.noise import Noise, write_exact_and_for_export
from saga_core.sample.groups import policy_groups
from saga_core.sample.shards import open_sample
from saga_core.study.lives import Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import write_json

_TABLES = ("incidence", "revenue", "progressivity")
_SETTINGS = (
    *Tax.keys_but("tax", "reforms"),
    "lifetime.discount_rate",
    "population.value_year",
    "data.preset",
    *RULES,
)


def _tax(
    reform: str | None, taxed: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    prices, wage_path = prices_and_wages(layout)
    baseline = tax_in_force(study, prices, wage_path.flat())
    reformed = tax_in_force(study, prices, wage_path.flat(), reform) if reform else baseline
    discounting = Discounting(study.lifetime.discount_rate, value_year(study, layout))
    groups, fewest = policy_groups(study, open_sample(layout).scaling), study.export.min_persons

    def tables_of(name: str, noise: Noise) -> dict[str, pl.DataFrame]:
        lives = layout.asset(f"lifetime/{name}")
        return incidence_tables(lives, baseline, reformed, discounting, groups, fewest, noise)

    write_by_model(folder, taxed, noise := open_noise(layout), tables_of)
    if reformed.reform:
        about = reformed.reform.model_dump(include={"title", "about", "from_year"})
        write_json(folder / "summary.json", about)
        everyone = safe_rows(study, "reform_incidence", folder).iloc[0]
        return everyone[["tax_change", "winner_share", "loser_share"]].to_dict()
    table_iv = partial(tax_table, lives_folders(study, layout), baseline, discounting.rate)
    write_exact_and_for_export(folder, noise, lambda noise: {"tax": table_iv(noise)})
    about = baseline.rule.schedule.model_dump(include={"title", "about", "currency", "year"})
    if first_year := baseline.rule.schedule.first_year:
        about |= {"year": prices.base_year or wage_path.last_year}
        about |= {"years_of_law": [first_year, baseline.rule.schedule.year]}
    about |= {"exchange_rate": baseline.exchange_rate, "value_year": discounting.year}
    write_json(folder / "summary.json", about)
    return headlines(study, "tax", folder, "mean_tax", "mean_tax_rate")


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((lives := lives_of(study)) and study.tax.schedule):
        return
    first = path_models(study)[0]
    taxed = [name for name in lives if name in (first, f"{first}_aligned")]
    yield Step(
        "tax/statistics",
        "Tax on every simulated life: Table IV, and rates by decile and group.",
        partial(_tax, None, taxed, layout),
        declared(study, *_SETTINGS, "models.use", "lifetime.projections"),
        upstream=(*(f"lifetime/{name}" for name in lives), NOISE),
        inputs=partial(law_files, study, "tax"),
        contracts=("tax", *(f"tax_{table}" for table in _TABLES)),
    )
    for name, given in reforms_of(study, "tax").items():
        yield Step(
            f"tax/reform_{name}",
            "A reform beside the baseline: revenue, winners and losers, and inequality.",
            partial(_tax, given, taxed, layout),
            declared(study, *_SETTINGS),
            upstream=(*(f"lifetime/{name}" for name in taxed), NOISE),
            inputs=partial(law_files, study, "tax", given),
            contracts=tuple(f"reform_{table}" for table in _TABLES),
        )
