"""A user's histories, from files or from a frame, read as a register is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import polars as pl

from saga_core.disclosure.release import PANEL, PANEL_ID
from saga_core.register.formats.finding import find_files
from saga_core.register.ingest import read_rows
from saga_core.register.panel import deflate
from saga_core.register.prices import PriceLevel
from saga_core.study.data import Data
from saga_core.study.settings import Study
from saga_core.support.changes import unchanged

Frame: TypeAlias = pd.DataFrame | pl.DataFrame | pl.LazyFrame
HistoryFiles: TypeAlias = str | Path | Sequence[str | Path] | Frame


def history_files(histories: HistoryFiles) -> list[Path]:
    if isinstance(histories, pd.DataFrame | pl.DataFrame | pl.LazyFrame):
        return []
    patterns = [histories] if isinstance(histories, str | Path) else histories
    return find_files(Path(), [str(pattern) for pattern in patterns])


def _is_the_synthetic_panel(histories: HistoryFiles) -> bool:
    if isinstance(histories, pl.LazyFrame):
        return PANEL_ID in histories.collect_schema()
    if isinstance(histories, pd.DataFrame | pl.DataFrame):
        return PANEL_ID in histories
    file = history_files(histories)[0]
    with suppress(OSError, pl.exceptions.PolarsError), file.open("rb") as content:
        if file.suffix.lower() == ".parquet":
            return PANEL_ID in pl.read_parquet_schema(content)
        return PANEL_ID.encode() in re.split(rb"\W+", content.readline(10_000))
    return False


def reading_of(
    study: Study, prices: PriceLevel, histories: HistoryFiles
) -> tuple[Study, PriceLevel]:
    """The register's own, but a synthetic panel has the study's names and real amounts."""
    if PANEL_ID in study.data.columns.values() or not _is_the_synthetic_panel(histories):
        return study, prices
    data = Data(files=[PANEL], columns={"person_id": PANEL_ID})
    return study.model_copy(update={"data": data}), prices.model_copy(update={"levels": None})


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
