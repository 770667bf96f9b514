"""The tables of a finished run, gathered from its assets and passed through the gate."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.disclosure.gate import Table
from saga_core.forecasters.catalog import path_models
from saga_core.layout import Layout
from saga_core.register.prices import PriceLevel
from saga_core.storage import read_json, read_table
from saga_core.study import Study

_SCALE = "On log(max(earnings, 1)), over the test persons observed at each horizon."


@dataclass(frozen=True)
class Results:
    study: Study
    layout: Layout
    studies: list[Path]  # the folders of those that have been run

    def summary(self, asset: str) -> dict[str, Any]:
        return read_json(self.layout.asset(asset) / "summary.json")

    def table(self, asset: str, name: str) -> pd.DataFrame:
        return read_table(self.layout.asset(asset) / f"{name}.parquet")

    def by_model(self, stage: str, name: str) -> pd.DataFrame:
        """The table of every model that has one, in one."""
        tables = {
            model: self.table(f"{stage}/{model}", name)
            for model in self.study.models.use
            if (self.layout.asset(f"{stage}/{model}") / f"{name}.parquet").exists()
        }
        return pd.concat(tables, names=["model"]).reset_index("model") if tables else pd.DataFrame()

    @cached_property
    def prices(self) -> PriceLevel:
        return PriceLevel.load(self.layout.asset("register/panel"))

    @property
    def has_lives(self) -> bool:
        return bool(path_models(self.study))


def _sample(results: Results) -> Table:
    rows = results.table("sample/persons", "sample").drop(columns="without_weight")
    note = "Persons, each counted under the first rule that drops them."
    return Table(
        "sample", "Who is in the sample", note, rows, ("outcome", "group", "description"), ()
    )


def _evaluation(results: Results) -> list[Table]:
    sizes = results.by_model("calibration", "calibration").query("cell == 'all'")
    sizes = sizes.drop(columns=["cell", "correction", "tie_share"])
    intervals = (
        "Coverage is a share, and width is in log points. Raw intervals are quantiles of the draws."
    )
    return [
        Table(
            "accuracy",
            "Accuracy by horizon",
            f"{_SCALE} Lower is better. Pinball is the mean over seven quantiles. "
            "The conformalized CRPS is of draws stretched to the calibrated intervals.",
            results.by_model("evaluation", "accuracy"),
            ("model", "horizon"),
        ),
        Table(
            "calibration_sizes",
            "Calibration persons by horizon",
            "A horizon with too few persons keeps its raw interval.",
            sizes,
            ("model", "horizon", "level", "calibrated"),
        ),
        Table(
            "coverage",
            "Intervals by horizon",
            f"{_SCALE} {intervals}",
            results.by_model("evaluation", "coverage"),
            ("model", "horizon", "level", "calibrated"),
        ),
        Table(
            "pooled_coverage",
            "Intervals over all calibrated horizons",
            f"{intervals} A zero at a lower end of zero is a tie: it counts as covered, except "
            "where ties are broken at random.",
            results.by_model("evaluation", "pooled_coverage"),
            ("model", "level"),
        ),
        Table(
            "subgroup_coverage",
            "Intervals by subgroup",
            f"Pooled over the calibrated horizons. {intervals}",
            results.by_model("evaluation", "subgroup_coverage"),
            ("model", "level", "grouping", "group"),
            ("model", "level", "grouping"),
        ),
        Table(
            "joint_coverage",
            "Intervals for several years at once",
            "For the discounted sum of earnings up to a horizon, and for a band around that whole "
            "path, among the test persons observed in every one of those years.",
            results.by_model("evaluation", "joint_coverage"),
            ("model", "horizon", "level", "calibrated"),
        ),
        Table(
            "seeds",
            "Accuracy of single seeds",
            f"{_SCALE} Means and standard deviations over seeds, or over bootstrap refits for gkos "
            "and ar1. Each has only its share of the paths, which raises all losses but CRPS.",
            results.by_model("evaluation", "seeds"),
            ("model", "horizon", "seeds"),
        ),
        Table(
            "estimates",
            "Estimated earnings processes",
            "From the training persons, with bootstrap standard errors. A large error marks a "
            "parameter that the data hardly identify.",
            results.by_model("training", "estimates"),
            ("model", "parameter"),
        ),
        Table(
            "realism",
            "Simulated beside observed earnings",
            f"The same test persons in the same years. Means are in {results.prices.label}. "
            "Variance and autocorrelations are of log(max(earnings, 1)).",
            results.by_model("evaluation", "realism"),
            ("model", "horizon", "statistic"),
        ),
    ]


def _comparison(results: Results) -> list[Table]:
    gain = "Gain is the share by which the model's loss lies below its rival's."
    return [
        Table(
            "diebold_mariano",
            "Diebold-Mariano tests",
            f"{gain} The statistic clusters by person. The one along time is Newey-West at lag 5 "
            "on yearly means, and needs ten years.",
            results.table("evaluation/comparison", "diebold_mariano"),
            ("model", "rival", "loss", "horizon"),
        ),
        Table(
            "subgroup_gains",
            "Gains in CRPS by subgroup",
            gain,
            results.table("evaluation/comparison", "subgroup_gains"),
            ("model", "rival", "horizon", "grouping", "group"),
            ("rival", "grouping"),
        ),
    ]


def _lifetime(results: Results) -> list[Table]:
    study, labels = results.study, ("model", "span", "statistic")
    method = (
        f"discounted to age 20 at {100 * study.lifetime.discount_rate:g}% a year, over "
        f"{study.lifetime.paths:,} drawn lives for each test person."
    )
    rows = results.table("lifetime/statistics", "lifetime")
    tables = [
        Table("lifetime", "Lifetime earnings", f"In {results.prices.label}, {method}", rows, labels)
    ]
    if study.tax.schedule:
        tax = results.summary("tax/statistics")
        note = f"{tax['title']}. {tax['about']} In {tax['money']}, {method}"
        if tax["exchange_rate"] != 1:
            note += (
                f" Earnings in {results.prices.label} are multiplied by {tax['exchange_rate']:g}."
            )
        if results.prices.currency != tax["currency"]:
            note += (
                " This is an illustration: the data are not known to be in the schedule's currency."
            )
        tables.append(
            Table("tax", "Lifetime tax", note, results.table("tax/statistics", "tax"), labels)
        )
    return tables


def _studies(results: Results) -> list[Table]:
    """Studies whose tables have the same name share one."""
    status = pd.DataFrame(
        read_json(f / "status.json") | {"folder": f} for f in results.studies
    ).sort_values("order")
    tables: dict[str, Table] = {}
    for table in map(Table.load, status.folder[status.ran]):
        earlier = [tables[table.name].rows] if table.name in tables else []
        tables[table.name] = replace(table, rows=pd.concat([*earlier, table.rows]))
    labels = ("study", "description", "ran", "why_not")
    note = "A study that the data cannot support says why."
    return [
        Table("studies", "Studies asked for", note, status[list(labels)], labels),
        *tables.values(),
    ]


def export_tables(results: Results) -> dict[str, Table]:
    tables = [_sample(results), *_evaluation(results)]
    if len(results.study.models.use) > 1:
        tables += _comparison(results)
    if results.studies:
        tables += _studies(results)
    if results.has_lives:
        tables += _lifetime(results)
    return {
        table.name: table.protected(results.study.export.min_persons)
        for table in tables
        if len(table.rows)
    }
