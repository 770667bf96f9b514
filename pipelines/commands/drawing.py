"""`saga forecast` and `saga complete`: writing draws to files, with a record of their origin."""

from pathlib import Path
from typing import Any

from pipelines.tracking.written import lineage, record_draws
from saga_core.serving import completion, forecast
from saga_core.serving.files import Origin
from saga_core.serving.histories import HistoryFiles, history_files
from saga_core.support.progress import log


def _record(command: str, origin: Origin, histories: HistoryFiles, **settings: Any) -> None:
    if not origin.layout.home.private.is_dir():  # a release has no private folder
        return
    record = lineage(origin.layout, origin.assets, history_files(histories))
    try:
        record_draws(origin.layout.home, command, record | {"settings": settings}, origin.files)
    except Exception as error:  # MLflow's errors have no common kind, and the draws are finished
        log.warning("Warning: the files are written, but not tracked (%s).", type(error).__name__)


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
    """As `forecast`, streamed to Parquet or CSV files of any size. `audit` can trace them."""
    files = {
        "paths": paths_file,
        "intervals": intervals_file,
        "sums": sums_file,
        "bands": bands_file,
    }
    targets = {name: Path(file) for name, file in files.items() if file}
    origin = forecast.write(out, histories, targets, model, horizon, paths, seed, vintage)
    _record("forecast", origin, histories, horizon=horizon, paths=paths, seed=origin.seed)


def write_completion(
    out: str | Path,
    histories: HistoryFiles,
    file: str | Path,
    *,
    model: str | None = None,
    paths: int = completion.DEFAULT_PATHS,
    seed: int | None = None,
    vintage: int | str | None = None,
) -> None:
    """As `complete`, streamed to a Parquet or CSV file of any size. `audit` can trace it."""
    origin = completion.write(out, histories, Path(file), model, paths, seed, vintage)
    _record("complete", origin, histories, paths=paths, seed=origin.seed)
