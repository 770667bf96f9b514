"""Forecasts for new histories from a fitted model."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from saga_core.conformal.calibrate import calibration_of
from saga_core.conformal.forecast_tables import forecast_tables
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.forecasters.drawing import Drawing
from saga_core.forecasters.store import Model, load_model
from saga_core.register.formats.finding import find_files
from saga_core.register.ingest import read_rows
from saga_core.register.panel import deflate
from saga_core.sample.shards import Sample, write_whole_histories
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import appending
from saga_core.support.workers import Compute
from saga_core.vintages.champions import fitted_in

MAX_HORIZON, MAX_PATHS = 100, 100_000
HistoryFiles: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame


@dataclass(frozen=True, repr=False)
class Forecast:
    """Amounts are real. The last three tables end in level, lower, upper and calibrated."""

    paths: pd.DataFrame  # person_id, path, year, earnings
    intervals: pd.DataFrame | None = None  # for each year on its own
    sums: pd.DataFrame | None = None  # for the discounted sum up to each year
    bands: pd.DataFrame | None = None  # for all the years at once


def forecast(
    out: str | Path,
    histories: HistoryFiles,
    *,
    model: str | None = None,
    horizon: int = 10,
    paths: int = 200,
    intervals: bool = True,
    sums: bool = False,
    bands: bool = False,
    seed: int | None = None,
    vintage: int | str | None = None,
) -> Forecast:
    """Real earnings for the `horizon` years after each person's last row, held in memory.

    `out` is the output folder of a run. `histories` is read as that study read its data.
    `vintage` is a year or "main". By default the champion is used, where refits have made one.
    """
    asked = {"paths": True, "intervals": intervals, "sums": sums, "bands": bands}
    wanted = [name for name in asked if asked[name]]
    layout = fitted_in(Layout(Path(out)), vintage)
    parts = list(_in_chunks(layout, histories, model, horizon, paths, wanted, seed))
    return Forecast(
        **{name: pd.concat([part[name] for part in parts], ignore_index=True) for name in wanted}
    )


def write_forecast(
    out: str | Path,
    histories: HistoryFiles,
    paths_file: str | Path,
    intervals_file: str | Path | None = None,
    *,
    sums_file: str | Path | None = None,
    bands_file: str | Path | None = None,
    model: str | None = None,
    horizon: int = 10,
    paths: int = 200,
    seed: int | None = None,
    vintage: int | str | None = None,
) -> None:
    """As `forecast`, streamed to Parquet or CSV files of any size."""
    layout = Layout(Path(out))
    asked = {
        "paths": paths_file,
        "intervals": intervals_file,
        "sums": sums_file,
        "bands": bands_file,
    }
    targets = {name: Path(file) for name, file in asked.items() if file}
    inputs = [] if isinstance(histories, pd.DataFrame) else _files(histories)
    _require_free(list(targets.values()), layout, inputs)
    layout = fitted_in(layout, vintage)
    with ExitStack() as stack:
        writers = {name: stack.enter_context(_writer(target)) for name, target in targets.items()}
        for part in _in_chunks(layout, histories, model, horizon, paths, list(targets), seed):
            for name, append in writers.items():
                append(part[name])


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
    wanted: list[str],
    seed: int | None,
) -> Iterator[dict[str, pd.DataFrame]]:
    for option, value, most in (("horizon", horizon, MAX_HORIZON), ("paths", paths, MAX_PATHS)):
        if not 1 <= value <= most:
            raise InputError(f"{option} must be from 1 to {most:,}.")
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"seed must be from 0 to {2**32 - 1:,}.")
    model = _fitted_model(layout, name)
    calibration = None
    if wanted != ["paths"]:
        calibration = calibration_of(model, layout.asset(f"calibration/{model.name}"))
        if calibration.sums is None and {"sums", "bands"} & set(wanted):
            raise InputError(f"{model.name} has no calibrated paths, so it gives no sums or bands.")
    drawing = Drawing(
        model.forecaster,
        max(paths, calibration.paths if calibration else 0),
        model.study.seed if seed is None else seed,
        Compute(workers=model.study.compute.workers),  # the cluster of the fit may be gone
    )
    with tempfile.TemporaryDirectory(dir=layout.private, prefix=".forecast") as scratch:
        sample = _read_histories(model, histories, Path(scratch))
        digest = partial(forecast_tables, wanted, paths, calibration, sample.scaling)
        yield from drawing.over(sample, ("forecast",), lambda s: np.full(len(s), horizon), digest)
