"""What Dagster and MLflow show of an asset. Figures about persons pass the export's gate first."""

from pathlib import Path

import pandas as pd

from saga_core.disclosure.gate import Table
from saga_core.storage import read_table
from saga_core.study import Study


def safe_rows(study: Study, rows: pd.DataFrame, *labels: str) -> pd.DataFrame:
    return Table("", "", "", rows, labels).protected(study.export).rows


def headlines(study: Study, table: pd.DataFrame, *statistics: str) -> dict[str, float]:
    rows = safe_rows(study, table, "model", "span", "statistic")
    rows = rows[(rows.span == "ages_20_64") & rows.statistic.isin(statistics)]
    return {f"{row.statistic}_{row.model}": row.value for row in rows.itertuples()}


def loss_curves(folder: Path) -> bytes:
    from saga_core.report import charts  # loads matplotlib

    return charts.loss_curves.png(read_table(folder / "curve.parquet"))


def accuracy(study: Study, model: str, folder: Path) -> bytes:
    from saga_core.report import charts

    rows = safe_rows(study, read_table(folder / "accuracy.parquet"), "horizon")
    return charts.accuracy.png(rows.assign(model=model))


def lifetimes(study: Study, folder: Path) -> bytes:
    from saga_core.report import policy_charts

    rows = safe_rows(study, read_table(folder / "lorenz.parquet"), "model", "span", "percentile")
    return policy_charts.lifetimes.png(rows)
