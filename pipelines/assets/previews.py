"""The pictures that Dagster shows of an asset. They are drawn when shown, and never stored."""

from pathlib import Path

from pipelines.assets.headlines import safe_rows
from saga_core.study.settings import Study
from saga_core.support.storage import read_table


def loss_curves(folder: Path) -> bytes:
    from saga_core.report import charts  # loads matplotlib

    return charts.loss_curves.png(read_table(folder / "curve.parquet"))


def accuracy(study: Study, model: str, folder: Path) -> bytes:
    from saga_core.report import charts

    rows = safe_rows(study, "accuracy", folder)
    return charts.accuracy.png(rows.assign(model=model))


def lifetimes(study: Study, folder: Path) -> bytes:
    from saga_core.report import paper_charts

    rows = safe_rows(study, "lorenz", folder)
    return paper_charts.lifetimes.png(rows)
