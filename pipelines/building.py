"""Bringing one step up to date: built in a draft folder, checked, swapped in, and tracked."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipelines.records import (
    RECORD,
    damaged_outputs,
    describe_outputs,
    is_current,
    provenance,
    read_record,
)
from pipelines.step import Step
from pipelines.tracking import Tracking
from saga_core.database import recording_sql
from saga_core.disclosure.publishing import publish
from saga_core.errors import InputError
from saga_core.layout import Layout
from saga_core.progress import duration, log
from saga_core.storage import damaged, write_json


def _upstream_fingerprints(step: Step, layout: Layout) -> dict[str, str]:
    fingerprints = {}
    for key in step.upstream:
        if (record := read_record(layout, key)) is None:
            raise InputError(f"{step.key} needs {key}. Materialize that first.")
        if names := damaged_outputs(layout.asset(key), record):
            raise damaged(layout.asset(key) / names[0])
        fingerprints[key] = record["fingerprint"]
    return fingerprints


def require_current_ancestors(step: Step, layout: Layout, versions: Mapping[str, str]) -> None:
    """One asset can be materialized by itself, but not on results of other settings."""
    waiting: dict[str, str | None] = dict.fromkeys(step.upstream)
    seen = set()
    while waiting:
        key, expected = waiting.popitem()
        if (record := read_record(layout, key)) is None:
            raise InputError(f"{step.key} needs {key}. Materialize that first.")
        if record["code_version"] != versions.get(key) or expected not in (
            None,
            record["fingerprint"],
        ):
            raise InputError(
                f"{step.key} would rest on outdated results. Materialize {key} and all that "
                "follows it."
            )
        if key not in seen:
            seen.add(key)
            waiting |= record["upstream"]


def _plain(value: Any) -> Any:
    """As JSON and Dagster can store it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _earlier_sql(step: Step, layout: Layout) -> dict[str, list[str]]:
    """Parts that are taken over from an earlier reading were made by that reading's queries."""
    records = [read_record(own, step.key) for own in (layout, layout.earlier) if own]
    return next((r["sql"] for r in records if r and r["code_version"] == step.code_version), {})


def bring_up_to_date(
    step: Step, layout: Layout, tracking: Tracking, dagster_run_id: str
) -> dict[str, Any]:
    """The step's record, which is the old one if nothing that it depends on has changed."""
    started, folder = time.perf_counter(), layout.asset(step.key)
    record, old = (
        provenance(step, layout, _upstream_fingerprints(step, layout)),
        read_record(layout, step.key),
    )
    if old and is_current(step, layout, record["fingerprint"]):
        return old
    if old and (names := damaged_outputs(folder, old)):
        log.warning("%s is missing or damaged, and is made again.", folder / names[0])
    log.info("%s ...", step.key)
    with tracking.run(step, layout, dagster_run_id) as run:
        with recording_sql() as sql, step.built(layout, record["fingerprint"]) as (draft, summary):
            record |= {
                "summary": {name: _plain(value) for name, value in summary.items()},
                "outputs": describe_outputs(draft, tracking.min_persons),
                "sql": _earlier_sql(step, layout) | sql,
                "dagster_run_id": dagster_run_id,
                "mlflow_run_id": run.run_id,
                "mlflow_experiment_id": run.experiment_id,
                "seconds": round(time.perf_counter() - started, 2),
            }
            write_json(draft / RECORD, record)
            run.log_result(draft, folder, record, tracking.min_persons)
        if step.is_published:
            publish(folder, layout)
    if record["seconds"] >= 15:
        log.info("  done in %s", duration(record["seconds"]))
    return record
