"""The exported tables on the sample, the models and the studies."""

from dataclasses import replace

import pandas as pd

from saga_core.disclosure.gate import KNOWN_ELSEWHERE, Table
from saga_core.report.results import Results
from saga_core.support.storage import read_json

_SCALE = "On log(max(earnings, 1)), over the test persons observed at each horizon."
_INTERVALS = (
    "Width is in log points, and its median is also given in money. Raw intervals are quantiles of "
    "the draws."
)
_GAIN = "Gain is the share by which the model's loss lies below its rival's."


def sample_table(results: Results) -> Table:
    note = "Persons, each counted under the first rule that drops them."
    labels = ("outcome", "group", "description")
    table = results.of("sample/persons").table("sample", "Who is in the sample", note, labels, ())
    rows = table.rows.drop(columns="without_weight")
    rows[KNOWN_ELSEWHERE] = rows.group.str.match("train|calibration|test")
    return replace(table, rows=rows)


def _calibration_sizes(results: Results) -> Table:
    table = results.by_model("calibration").table(
        "calibration_sizes",
        "Calibration persons by horizon",
        "A horizon with too few persons keeps its raw interval.",
        ("model", "horizon", "level", "calibrated"),
        stored_as="calibration",
    )
    rows = table.rows.query("cell == 'all'").drop(columns=["cell", "correction", "tie_share"])
    return replace(table, rows=rows)


def model_tables(results: Results) -> list[Table]:
    table = results.by_model("evaluation").table
    return [
        table(
            "accuracy",
            "Accuracy by horizon",
            f"{_SCALE} Lower is better. Pinball is the mean over seven quantiles. "
            "The conformalized CRPS is of draws stretched to the calibrated intervals.",
            ("model", "horizon"),
            ("model",),
        ),
        _calibration_sizes(results),
        table(
            "coverage",
            "Intervals by horizon",
            f"{_SCALE} {_INTERVALS}",
            ("model", "horizon", "level", "calibrated"),
            ("model", "level", "calibrated"),
        ),
        table(
            "pooled_coverage",
            "Intervals over all calibrated horizons",
            f"{_INTERVALS} A zero at a lower end of zero is a tie: it counts as covered, except "
            "where ties are broken at random.",
            ("model", "level"),
        ),
        table(
            "subgroup_coverage",
            "Intervals by subgroup",
            f"Pooled over the calibrated horizons. {_INTERVALS}",
            ("model", "level", "grouping", "group"),
            ("model", "level", "grouping"),
        ),
        table(
            "joint_coverage",
            "Intervals for several years at once",
            "For the sum of earnings up to a horizon, discounted at "
            f"{100 * results.study.calibration.discount_rate:g}% a year, and for a band around "
            "that whole path, among the test persons observed in every one of those years.",
            ("model", "horizon", "level", "calibrated"),
        ),
        table(
            "seeds",
            "Accuracy of single seeds",
            f"{_SCALE} Means and standard deviations over seeds, or over bootstrap refits for gkos "
            "and ar1. Each has only its share of the paths, which raises all losses but CRPS.",
            ("model", "horizon", "seeds"),
            ("model",),
        ),
        results.by_model("training").table(
            "estimates",
            "Estimated earnings processes",
            "For log earnings, from the training persons, with bootstrap standard errors. A large "
            "error marks a parameter that the data hardly identify.",
            ("model", "parameter"),
        ),
        table(
            "realism",
            "Simulated beside observed earnings",
            f"The same test persons in the same years. Means are in {results.prices.label}. "
            "Variance and autocorrelations are of log(max(earnings, 1)).",
            ("model", "horizon", "statistic"),
            ("model", "statistic"),
        ),
    ]


def comparison_tables(results: Results) -> list[Table]:
    if len(results.study.models.use) == 1:
        return []
    table = results.of("evaluation/comparison").table
    return [
        table(
            "diebold_mariano",
            "Diebold-Mariano tests",
            f"{_GAIN} The statistic clusters by person. The one along time is Newey-West at lag 5 "
            "on yearly means, and needs ten years.",
            ("model", "rival", "loss", "horizon"),
            ("rival", "loss"),
        ),
        table(
            "subgroup_gains",
            "Gains in CRPS by subgroup",
            _GAIN,
            ("model", "rival", "horizon", "grouping", "group"),
            ("rival", "grouping"),
        ),
    ]


def study_tables(results: Results) -> list[Table]:
    """Studies whose tables have the same name share one."""
    if not results.studies:
        return []
    status = pd.DataFrame(
        read_json(folder / "status.json") | {"folder": folder} for folder in results.studies
    ).sort_values("order")
    tables: dict[str, Table] = {}
    for folder in status.folder[status.ran]:
        table = replace(Table.load(folder), sources=(f"studies/{folder.name}",))
        if earlier := tables.get(table.name):
            rows = pd.concat([earlier.rows, table.rows])
            table = replace(table, rows=rows, sources=earlier.sources + table.sources)
        tables[table.name] = table
    labels = ("study", "description", "ran", "why_not")
    note = "A study that the data cannot support says why."
    sources = tuple(f"studies/{name}" for name in status.study)
    asked = Table("studies", "Studies asked for", note, status[list(labels)], labels, None, sources)
    return [asked, *tables.values()]
