"""The figures that Dagster and MLflow show of an asset. They pass the export's gate first."""

from pathlib import Path

import pandas as pd

from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import Table
from saga_core.study.settings import Study
from saga_core.support.contracts import contract
from saga_core.support.storage import read_polars

RULES = ("export.min_persons", "export.dominance", "export.p_percent", "export.noise")


def safe_rows(study: Study, name: str, folder: Path) -> pd.DataFrame:
    """Of the declared table that lies in an asset's `folder`."""
    declared = contract(name)
    rows = read_polars(declared.file_for_export(folder))
    return protect(Table(declared, rows), study.export).rows


def headlines(study: Study, name: str, folder: Path, *statistics: str) -> dict[str, float]:
    rows = safe_rows(study, name, folder)
    rows = rows[(rows.span == "ages_20_64") & rows.statistic.isin(statistics)]
    return {f"{row.statistic}_{row.model}": row.value for row in rows.itertuples()}
