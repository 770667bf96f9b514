"""The baseline's tax and each reform's, all on the same stored lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.assets.lifetime import lives_folders
from pipelines.assets.previews import headlines, safe_rows
from pipelines.assets.sample import open_sample
from pipelines.step import Step, settings_of
from saga_core.forecasters.catalog import path_models
from saga_core.layout import Layout
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_groups
from saga_core.storage import write_json, write_tables
from saga_core.study import Study
from saga_core.tax.files import load_reform
from saga_core.tax.incidence import incidence_tables
from saga_core.tax.policy import Policy, reform_names, tax_files
from saga_core.tax.statistics import tax_table


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    lives, rate = lives_folders(study, layout), study.lifetime.discount_rate
    if not (lives and study.tax.schedule):
        return
    first = path_models(study)[0]
    taxed = [name for name in lives if name in (first, f"{first}_aligned")]
    keys = [f"tax.{key}" for key in type(study.tax).model_fields if key != "reforms"]
    settings = settings_of(study, *keys, "lifetime.discount_rate")

    def baseline() -> Policy:
        last_year = open_sample(layout).scaling.years[-1]
        return Policy.of_study(study, PriceLevel.load(layout.asset("register/panel")), last_year)

    def incidence(before: Policy, after: Policy, folder: Path) -> pd.Series:
        groups = policy_groups(study, open_sample(layout).scaling)
        found = {name: incidence_tables(lives[name], before, after, rate, groups) for name in taxed}
        tables = {
            table: pd.concat(
                {name: found[name][table] for name in taxed}, names=["model"]
            ).reset_index("model")
            for table in found[first]
        }
        write_tables(folder, tables)
        return safe_rows(study, tables["incidence"], "model", "grouping", "group").iloc[0]

    def statistics(folder: Path) -> dict[str, Any]:
        policy = baseline()
        table, schedule = tax_table(lives, policy, rate), policy.calculator.schedule
        write_tables(folder, {"tax": table})
        incidence(policy, policy, folder)
        about = schedule.model_dump(include={"title", "about", "currency", "year"})
        write_json(folder / "summary.json", about | {"exchange_rate": policy.exchange_rate})
        return headlines(study, table, "mean_tax", "mean_tax_rate")

    def reform(given: str, folder: Path) -> dict[str, Any]:
        changes, policy = load_reform(given, study.folder), baseline()
        everyone = incidence(policy, policy.after(changes), folder)
        write_json(folder / "summary.json", changes.model_dump(include={"title", "about"}))
        return everyone[["tax_change", "winner_share", "loser_share"]].to_dict()

    yield Step(
        "tax/statistics",
        "Tax on every simulated life: Table IV, and rates by decile and group.",
        statistics,
        upstream=tuple(f"lifetime/{name}" for name in lives),
        settings=settings | settings_of(study, "models.use"),
        code=("lifetime", "tax"),
        inputs=partial(tax_files, study),
        contracts=("tax",),
    )
    for name, given in reform_names(study).items():
        yield Step(
            f"tax/reform_{name}",
            "A reform beside the baseline: revenue, winners and losers, and inequality.",
            partial(reform, given),
            upstream=tuple(f"lifetime/{name}" for name in taxed),
            settings=settings,
            code=("lifetime", "tax"),
            inputs=partial(tax_files, study, given),
        )
