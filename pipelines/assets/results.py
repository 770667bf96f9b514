"""Lifetime statistics, tax, and the export."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.records import RECORD, current_studies
from pipelines.step import Step, settings_of
from saga_core.forecasters.catalog import path_models
from saga_core.layout import Layout
from saga_core.lifetime.statistics import lifetime_table
from saga_core.register.prices import PriceLevel
from saga_core.storage import write_json, write_table
from saga_core.study import Study
from saga_core.tax.schedule import Schedule
from saga_core.tax.statistics import exchange_rate, tax_table


def _headlines(table: pd.DataFrame, *statistics: str) -> dict[str, float]:
    rows = table[(table.span == "ages_20_64") & table.statistic.isin(statistics)]
    return {f"{row.statistic}_{row.model}": row.value for row in rows.itertuples()}


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    lives = {name: layout.asset(f"lifetime/{name}") for name in path_models(study)}
    simulated = tuple(f"lifetime/{name}" for name in lives)
    reported = [f"evaluation/{name}" for name in study.models.use]
    reported += ["evaluation/comparison"] * (len(reported) > 1)

    def lifetime(folder: Path) -> dict[str, Any]:
        table = lifetime_table(lives, study.lifetime.discount_rate)
        write_table(folder / "lifetime.parquet", table)
        return _headlines(table, "mean", "gini")

    def tax(folder: Path) -> dict[str, Any]:
        schedule = Schedule.shipped(str(study.tax.schedule))
        rate = exchange_rate(study, schedule, PriceLevel.load(layout.asset("register/panel")))
        table = tax_table(lives, schedule, rate, study.lifetime.discount_rate)
        write_table(folder / "tax.parquet", table)
        about = schedule.model_dump(include={"title", "about", "currency"})
        money = f"{schedule.currency} in {schedule.year} prices"
        write_json(folder / "summary.json", about | {"money": money, "exchange_rate": rate})
        return _headlines(table, "mean_tax", "mean_tax_rate")

    def export(folder: Path) -> dict[str, Any]:
        from saga_core.report.export import write_export  # loads matplotlib
        from saga_core.report.tables import Results

        return write_export(Results(study, layout, current_studies(layout, study)), folder)

    if lives:
        reported.append("lifetime/statistics")
        yield Step(
            "lifetime/statistics",
            "The distribution of discounted lifetime earnings (Table III).",
            lifetime,
            upstream=simulated,
            settings=settings_of(study, "lifetime.discount_rate"),
            code=("lifetime",),
            contracts=("lifetime",),
        )
    if lives and study.tax.schedule:
        reported.append("tax/statistics")
        yield Step(
            "tax/statistics",
            "Tax on every simulated life (Table IV).",
            tax,
            upstream=simulated,
            settings=settings_of(study, "tax", "lifetime.discount_rate"),
            code=("lifetime", "tax"),
            contracts=("tax",),
        )
    yield Step(
        "export/report",
        "The tables that pass the disclosure rules, report.html and the manifest.",
        export,
        upstream=tuple(reported),
        settings=settings_of(study, "name", "export", "data.synthetic", "models.use"),
        code=("report", "disclosure"),
        inputs=lambda: [folder / RECORD for folder in current_studies(layout, study)],
        is_published=True,
    )
