"""A user's histories, from files or from a frame, read as a register is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import polars as pl

from saga_core.register.formats.finding import find_files
from saga_core.register.ingest import read_rows
from saga_core.register.panel import deflate
from saga_core.register.prices import PriceLevel
from saga_core.study.settings import Study
from saga_core.support.changes import unchanged

Frame: TypeAlias = pd.DataFrame | pl.DataFrame | pl.LazyFrame
HistoryFiles: TypeAlias = str | Path | Sequence[str | Path] | Frame


def history_files(histories: HistoryFiles) -> list[Path]:
    if isinstance(histories, pd.DataFrame | pl.DataFrame | pl.LazyFrame):
        return []
    patterns = [histories] if isinstance(histories, str | Path) else histories
    return find_files(Path(), [str(pattern) for pattern in patterns])


def write_panel(
    study: Study, prices: PriceLevel, histories: HistoryFiles, scratch: Path
) -> dict[str, Any]:
    """To the folder `panel` in `scratch`."""
    frame, rows, panel = (scratch / name for name in ("histories.parquet", "rows", "panel"))
    if isinstance(histories, pd.DataFrame):
        histories.to_parquet(frame, index=False)
    elif isinstance(histories, pl.DataFrame | pl.LazyFrame):
        histories.lazy().sink_parquet(frame)
    rows.mkdir()
    panel.mkdir()
    files = [frame] if frame.exists() else history_files(histories)
    with unchanged(files):
        read_rows(study, rows, files)
    return deflate(study, prices, rows, panel)
