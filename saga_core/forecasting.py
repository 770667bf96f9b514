"""Forecasts for new histories from a fitted model."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from saga_core.arrays import Floats, from_log
from saga_core.conformal.calibrate import calibration_of
from saga_core.conformal.cqr import Calibration
from saga_core.conformal.quantiles import quantile_table
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.errors import InputError, hint
from saga_core.forecasters.drawing import Drawing
from saga_core.forecasters.store import Model, load_model
from saga_core.layout import Layout
from saga_core.progress import log
from saga_core.register.ingest import read_rows
from saga_core.register.prices import deflate
from saga_core.register.source import find_files
from saga_core.sample.histories import Histories
from saga_core.sample.shards import Sample, write_whole_histories
from saga_core.storage import appending

MAX_HORIZON, MAX_PATHS = 100, 100_000
HistoryFiles: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame


class Forecast(NamedTuple):
    paths: pd.DataFrame  # person_id, path, year, earnings
    intervals: pd.DataFrame | None  # person_id, year, level, lower, upper, calibrated


def forecast(
    out: str | Path,
    histories: HistoryFiles,
    *,
    model: str | None = None,
    horizon: int = 10,
    paths: int = 200,
    intervals: bool = True,
    seed: int | None = None,
) -> Forecast:
    """Real earnings for the `horizon` years after each person's last row, held in memory.

    `out` is the output folder of a run. `histories` is read as that study read its data.
    """
    parts = list(_in_chunks(Layout(Path(out)), histories, model, horizon, paths, intervals, seed))
    drawn, bounds = zip(*parts, strict=True)
    return Forecast(
        pd.concat(drawn, ignore_index=True),
        pd.concat(bounds, ignore_index=True) if intervals else None,
    )


def write_forecast(
    out: str | Path,
    histories: HistoryFiles,
    paths_file: str | Path,
    intervals_file: str | Path | None = None,
    *,
    model: str | None = None,
    horizon: int = 10,
    paths: int = 200,
    seed: int | None = None,
) -> None:
    """As `forecast`, streamed to Parquet or CSV files of any size."""
    layout = Layout(Path(out))
    targets = [Path(file) for file in (paths_file, intervals_file) if file]
    _require_free(targets, layout, [] if isinstance(histories, pd.DataFrame) else _files(histories))
    with ExitStack() as stack:
        writers = [stack.enter_context(_writer(target)) for target in targets]
        for part in _in_chunks(layout, histories, model, horizon, paths, len(targets) > 1, seed):
            for append, table in zip(writers, part, strict=False):
                append(table)


def _files(histories: str | Path | Sequence[str | Path]) -> list[Path]:
    patterns = [histories] if isinstance(histories, str | Path) else histories
    return find_files(Path(), [str(pattern) for pattern in patterns])


def _require_free(targets: list[Path], layout: Layout, inputs: list[Path]) -> None:
    taken = {file.resolve() for file in inputs}
    for target in targets:
        if target.resolve() in taken or target.is_dir():
            raise InputError(f"{target} is a folder, or already an input or output. Name another.")
        if target.resolve().is_relative_to(layout.export.resolve()):
            raise InputError(f"{target}: forecasts are person-level, and may not enter export/.")
        if target.suffix.lower() not in (".parquet", ".csv"):
            raise InputError(f"{target}: the name must end in .parquet or .csv.")
        taken.add(target.resolve())


@contextmanager
def _writer(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    with (appending_csv if path.suffix.lower() == ".csv" else appending)(path) as append:
        yield append


def _fitted_model(layout: Layout, name: str | None) -> Model:
    files = layout.asset("training").glob("[!.]*/model.json")
    if not (fitted := sorted(file.parent.name for file in files)):
        raise InputError(f"{layout.root} holds no fitted model. Make one with `saga run`.")
    name = name or ("saga" if "saga" in fitted else fitted[0])
    if name not in fitted:
        raise InputError(f"{layout.root} holds no model '{name}'. {hint(name, fitted)}")
    return load_model(layout.asset(f"training/{name}"))


def _read_histories(model: Model, histories: HistoryFiles, scratch: Path) -> Sample:
    if isinstance(histories, pd.DataFrame):
        histories.to_parquet(scratch / "histories.parquet", index=False)
        histories = scratch / "histories.parquet"
    rows, panel, shards = folders = [scratch / name for name in ("rows", "panel", "shards")]
    for folder in folders:
        folder.mkdir()
    read_rows(model.study, rows, _files(histories))
    read = deflate(model.study, model.prices, rows, panel)
    write_whole_histories(model.study.features, panel, shards)
    if read["rows"] != read["persons"] * model.study.sample.window:
        log.info(
            "Note: intervals are calibrated on histories of %d observed years. Their guarantee "
            "does not reach other lengths.",
            model.study.sample.window,
        )
    return Sample(shards, model.forecaster.scaling)


def _in_chunks(
    layout: Layout,
    histories: HistoryFiles,
    name: str | None,
    horizon: int,
    paths: int,
    intervals: bool,
    seed: int | None,
) -> Iterator[Forecast]:
    for option, value, most in (("horizon", horizon, MAX_HORIZON), ("paths", paths, MAX_PATHS)):
        if not 1 <= value <= most:
            raise InputError(f"{option} must be from 1 to {most:,}.")
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"seed must be from 0 to {2**32 - 1:,}.")
    model = _fitted_model(layout, name)
    calibration = (
        calibration_of(model, layout.asset(f"calibration/{model.name}")) if intervals else None
    )
    drawing = Drawing(
        model.forecaster,
        max(paths, calibration.paths if calibration else 0),
        model.study.seed if seed is None else seed,
        model.study.compute.workers,
    )
    with tempfile.TemporaryDirectory(dir=layout.private, prefix=".forecast") as scratch:
        sample = _read_histories(model, histories, Path(scratch))
        digest = partial(_tables, paths, calibration)
        yield from drawing.over(sample, ("forecast",), lambda s: np.full(len(s), horizon), digest)


def _tables(
    paths: int, calibration: Calibration | None, histories: Histories, draws: Floats
) -> Forecast:
    person, path, step = np.indices(draws[:, :paths].shape).reshape(3, -1)
    drawn = pd.DataFrame(
        {
            "person_id": pd.array(histories.person_id, dtype="str").take(person),
            "path": path,
            "year": histories.origin_year[person] + step + 1,
            "earnings": draws[:, :paths].ravel(),
        }
    )
    if calibration is None:
        return Forecast(drawn, None)
    rows = quantile_table(histories, draws[:, : calibration.paths])
    by_level = [
        rows[["person_id", "year"]].assign(
            level=level, lower=from_log(lower), upper=from_log(upper), calibrated=calibrated
        )
        for level, (lower, upper, calibrated) in calibration.intervals(rows).items()
    ]
    return Forecast(drawn, pd.concat(by_level).sort_index(kind="stable"))
