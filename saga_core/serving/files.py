"""The histories that a user hands to a fitted model, and the files that its answers go to."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import polars as pl

from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.forecasters.store import Model
from saga_core.register.formats.finding import find_files
from saga_core.register.ingest import read_rows
from saga_core.register.panel import deflate
from saga_core.sample.shards import Sample, write_whole_histories
from saga_core.serving.models import local_compute
from saga_core.support.compute import within_limits
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import appending

Frame: TypeAlias = pd.DataFrame | pl.DataFrame | pl.LazyFrame
HistoryFiles: TypeAlias = str | Path | Sequence[str | Path] | Frame


def _files(histories: HistoryFiles) -> list[Path]:
    if isinstance(histories, pd.DataFrame | pl.DataFrame | pl.LazyFrame):
        return []
    patterns = [histories] if isinstance(histories, str | Path) else histories
    return find_files(Path(), [str(pattern) for pattern in patterns])


def require_free(targets: list[Path], layout: Layout, histories: HistoryFiles) -> None:
    taken = {file.resolve() for file in _files(histories)}
    for target in targets:
        if target.resolve() in taken or target.is_dir():
            raise InputError(f"{target} is a folder, or already an input or output. Name another.")
        if target.resolve().is_relative_to(layout.export.resolve()):
            raise InputError(f"{target}: the rows are person-level, and may not enter export/.")
        if target.suffix.lower() not in (".parquet", ".csv"):
            raise InputError(f"{target}: the name must end in .parquet or .csv.")
        taken.add(target.resolve())


def writer(path: Path) -> AbstractContextManager[Callable[[pd.DataFrame], None]]:
    return appending_csv(path) if path.suffix.lower() == ".csv" else appending(path)


@contextmanager
def read_histories(model: Model, histories: HistoryFiles, layout: Layout) -> Iterator[Sample]:
    """As the split `forecast`, read as the model's study read its register."""
    with tempfile.TemporaryDirectory(dir=layout.private, prefix=".histories") as name:
        frame = Path(name) / "histories.parquet"
        if isinstance(histories, pd.DataFrame):
            histories.to_parquet(frame, index=False)
        elif isinstance(histories, pl.DataFrame | pl.LazyFrame):
            histories.lazy().sink_parquet(frame)
        rows, panel, shards = folders = [Path(name) / own for own in ("rows", "panel", "shards")]
        for folder in folders:
            folder.mkdir()
        with within_limits(local_compute(model, layout)):
            read_rows(model.study, rows, [frame] if frame.exists() else _files(histories))
            deflate(model.study, model.prices, rows, panel)
            write_whole_histories(model.study.features, panel, shards)
        yield Sample(shards, model.forecaster.scaling)
