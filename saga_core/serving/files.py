"""The histories that a user hands to a fitted model, and the files that its answers go to."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.forecasters.store import Model
from saga_core.sample.shards import Sample, write_whole_histories
from saga_core.serving.histories import HistoryFiles, history_files, reading_of, write_panel
from saga_core.serving.models import local_compute
from saga_core.support.compute import within_limits
from saga_core.support.database import small_row_groups
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import appending
from saga_core.support.workers import start_early


@dataclass(frozen=True)
class Origin:
    """Of some written draws."""

    files: dict[str, Path]
    layout: Layout
    assets: list[str]
    seed: int


def require_free(targets: list[Path], layout: Layout, histories: HistoryFiles) -> None:
    taken = {file.resolve() for file in history_files(histories)}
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
    log.info("The amounts that are drawn are in %s.", model.prices.label)
    compute = local_compute(model, layout)
    start_early(model.forecaster, compute, model.forecaster.needs)
    workplace = layout.private if layout.private.is_dir() else None  # a release has none
    with tempfile.TemporaryDirectory(dir=workplace, prefix=".histories") as name:
        (shards := Path(name) / "shards").mkdir()
        with within_limits(compute), small_row_groups():
            write_panel(*reading_of(model.study, model.prices, histories), histories, Path(name))
            write_whole_histories(model.study.features, Path(name) / "panel", shards)
        yield Sample(shards, model.forecaster.scaling)
