"""Building a step together with its record, for the graph's assets and for variants of them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from pipelines.building.draft import built
from pipelines.building.records import describe_outputs
from pipelines.building.step import Step, Summary
from saga_core.support.database import recording_sql
from saga_core.support.expectations import recording_checks
from saga_core.support.layout import Layout

Record = dict[str, Any]
_variants = ContextVar[list[Path] | None]("variants", default=None)


def _plain(value: Any) -> Any:
    """As JSON and Dagster can store it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def recorded(
    step: Step, layout: Layout, record: Record, build: Callable[[Path], Summary], min_persons: int
) -> Iterator[Path]:
    """A checked draft. `record` says what it is made from, and gains what was made."""
    started = time.perf_counter()
    with (
        recording_sql() as sql,
        recording_checks() as checks,
        built(step, layout, record, build) as (draft, summary),
    ):
        record |= {
            "summary": {name: _plain(value) for name, value in summary.items()},
            "outputs": describe_outputs(step.key, draft, min_persons),
            "sql": sql,
            "checks": [*checks.values()],
            "seconds": round(time.perf_counter() - started, 2),
        }
        yield draft


@contextmanager
def recording_variants() -> Iterator[list[Path]]:
    """The folders of those that are used inside, each after those that it rests on."""
    token = _variants.set(folders := list[Path]())
    try:
        yield folders
    finally:
        _variants.reset(token)


def note_variant(folder: Path) -> None:
    if (folders := _variants.get()) is not None and folder not in folders:
        folders.append(folder)
