"""The exported tables on the sample, the models and the studies."""

from dataclasses import replace
from functools import partial

import polars as pl

from saga_core.disclosure.tables import KNOWN_ELSEWHERE, Table
from saga_core.report.results import Results
from saga_core.support.contracts import contract
from saga_core.support.storage import read_json

_SCALE = "On log(max(earnings, 1)), over the test persons observed at each horizon."
_INTERVALS = (
    "Width is in log points, and its median is also given in money. Raw intervals are quantiles of "
    "the draws."
)
_GAIN = "Gain is the share by which the model's loss lies below its rival's."


def sample_table(results: Results) -> Table:
    table = results.table("sample", "Persons, each counted under the first rule that drops them.")
    is_split = pl.col("group").str.contains("^(train|calibration|test)")
    return table.with_columns(**{KNOWN_ELSEWHERE: is_split})


def model_tables(results: Results) -> list[Table]:
    table = partial(results.table, of=results.study.models.use)
    sizes = table("calibration_sizes", "A horizon with too few persons keeps its raw interval.")
    return [
        table(
            "accuracy",
            f"{_SCALE} Lower is better. Pinball is the mean over seven quantiles. "
            "The conformalized CRPS is of draws stretched to the calibrated intervals.",
        ),
        replace(sizes, rows=sizes.rows.filter(cell="all")),
        table("coverage", f"{_SCALE} {_INTERVALS}"),
        table(
            "pooled_coverage",
            f"{_INTERVALS} A zero at a lower end of zero is a tie: it counts as covered, except "
            "where ties are broken at random.",
        ),
        table("subgroup_coverage", f"Pooled over the calibrated horizons. {_INTERVALS}"),
        table(
            "joint_coverage",
            "For the sum of earnings up to a horizon, discounted at "
            f"{100 * results.study.calibration.discount_rate:g}% a year, and for a band around "
            "that whole path, among the test persons observed in every one of those years.",
        ),
        table(
            "seeds",
            f"{_SCALE} Means and standard deviations over seeds, or over bootstrap refits for gkos "
            "and ar1. Each has only its share of the paths, which raises all losses but CRPS.",
        ),
        table(
            "estimates",
            "For log earnings, from the training persons, with bootstrap standard errors. A large "
            "error marks a parameter that the data hardly identify.",
        ),
        table(
            "realism",
            f"The same test persons in the same years. Means are in {results.prices.label}. "
            "Variance and autocorrelations are of log(max(earnings, 1)).",
        ),
    ]


def comparison_tables(results: Results) -> list[Table]:
    if len(results.study.models.use) == 1:
        return []
    return [
        results.table(
            "diebold_mariano",
            f"{_GAIN} The statistic clusters by person. The one along time is Newey-West at lag 5 "
            "on yearly means, and needs ten years.",
        ),
        results.table("subgroup_gains", _GAIN),
    ]


def study_tables(results: Results) -> list[Table]:
    """Studies whose tables have the same name share one."""
    if not results.studies:
        return []
    statuses = {folder: read_json(folder / "status.json") for folder in results.studies}
    folders = sorted(statuses, key=lambda folder: statuses[folder]["order"])
    tables: dict[str, Table] = {}
    for folder in (folder for folder in folders if statuses[folder]["ran"]):
        table = replace(Table.load(folder), sources=(f"studies/{folder.name}",))
        if earlier := tables.get(table.name):
            rows = pl.concat([earlier.rows, table.rows], how="diagonal_relaxed")
            table = replace(table, rows=rows, sources=earlier.sources + table.sources)
        tables[table.name] = table
    asked = Table(
        contract("studies"),
        pl.DataFrame([statuses[folder] for folder in folders]).drop("order"),
        "A study that the data cannot support says why.",
        tuple(f"studies/{folder.name}" for folder in folders),
    )
    return [asked, *tables.values()]
