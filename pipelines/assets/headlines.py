"""The figures that Dagster and MLflow show of an asset. They pass the export's gate first."""

import pandas as pd

from saga_core.disclosure.gate import Table
from saga_core.study.settings import Study

RULES = ("export.min_persons", "export.dominance", "export.p_percent", "export.noise")


def safe_rows(study: Study, rows: pd.DataFrame, *labels: str) -> pd.DataFrame:
    return Table("", "", "", rows, labels).protected(study.export).rows


def headlines(study: Study, table: pd.DataFrame, *statistics: str) -> dict[str, float]:
    rows = safe_rows(study, table, "model", "span", "statistic")
    rows = rows[(rows.span == "ages_20_64") & rows.statistic.isin(statistics)]
    return {f"{row.statistic}_{row.model}": row.value for row in rows.itertuples()}
