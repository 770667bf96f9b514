"""Bringing one step up to date: built in a draft folder, checked, swapped in, and tracked."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipelines.building.kept_models import note_rows, take_over, valid_choice
from pipelines.building.recording import recorded, recording_variants
from pipelines.building.records import (
    RECORD,
    damaged_outputs,
    provenance,
    read_record,
)
from pipelines.building.staleness import reasons_to_build, upstream_fingerprints
from pipelines.building.step import Step
from pipelines.tracking.parameters import parameters
from pipelines.tracking.runs import log_finished, tracked_run
from pipelines.tracking.store import Tracking
from saga_core.disclosure.publishing import publish
from saga_core.support.layout import Layout
from saga_core.support.progress import duration, log
from saga_core.support.storage import draft_of, read_json, swap_in, write_json


def _earlier_sql(step: Step, layout: Layout) -> dict[str, list[str]]:
    """Parts that are taken over from an earlier reading were made by that reading's queries."""
    records = [read_record(folder, step.key) for folder in (layout, layout.earlier) if folder]
    return next((r["sql"] for r in records if r and r["code_version"] == step.code_version), {})


def _finish_a_held_draft(step: Step, layout: Layout, record: dict[str, Any]) -> bool:
    """Take up what an earlier run finished, but could not move into its place."""
    folder = layout.asset(step.key)
    draft = draft_of(folder)
    kept = read_record(replace(layout, elsewhere={step.key: draft}), step.key)
    if not kept or any(kept[key] != record[key] for key in ("fingerprint", "upstream_contents")):
        return False
    if damaged_outputs(draft, kept):
        return False
    log.info("%s was finished by an earlier run.", step.key)
    swap_in(draft, folder)
    shutil.rmtree(layout.work(step.key), ignore_errors=True)
    if step.is_published:
        publish(folder, layout)
    return True


def _tracked_variant(folder: Path, tracking: Tracking, parent: dict[str, Any]) -> dict[str, Any]:
    """It may have been built on another machine, so the first study to use it gives it a run."""
    record = read_json(folder / RECORD)
    if "mlflow_run_id" not in record:
        record["dagster_run_id"] = parent["dagster_run_id"]
        tags = {"mlflow.parentRunId": parent["mlflow_run_id"]}
        record = log_finished(tracking, f"variants/{folder.name}", record, folder, tags)
    return record


def bring_up_to_date(
    step: Step,
    layout: Layout,
    tracking: Tracking,
    dagster_run_id: str,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The step's record, which is the old one if nothing that it depends on has changed."""
    folder = layout.asset(step.key)
    record = provenance(step, layout, upstream_fingerprints(step, layout))
    old = read_record(layout, step.key)
    reasons = reasons_to_build(step, layout, old, record)
    if old and not reasons:
        return old
    if _finish_a_held_draft(step, layout, record):
        return read_json(folder / RECORD)
    for reason in (reason for reason in reasons if reason.kind == "damage"):
        log.warning("%s, and is made again.", reason.text)
    if step.before:
        step.before()
    build = partial(step.build, step.given)
    if choice := valid_choice(step, layout, record):
        record["kept"] = choice["fit"]
        build = partial(take_over, step, layout, choice)
    log.info("%s %s", step.key, "is kept." if choice else "...")
    if "histories" in step.contracts:
        note_rows(layout, step.key)
    with tracked_run(tracking, step, layout, dagster_run_id) as run:
        with (
            recording_variants() as variants,
            recorded(step, layout, record, build, tracking.min_persons) as draft,
        ):
            record |= {
                "sql": _earlier_sql(step, layout) | record["sql"],
                "overrides": dict(overrides or {}),
                "dagster_run_id": dagster_run_id,
                "mlflow_run_id": run.run_id,
                "mlflow_experiment_id": run.experiment_id,
                "seconds": old["seconds"] if choice and old else record["seconds"],
            }
            if variants:
                record["variants"] = {
                    f.name: _tracked_variant(f, tracking, record) for f in variants
                }
            write_json(draft / RECORD, record)
            run.log_parameters(parameters(layout, record, draft))
            if choice:
                run.log_parameters({"kept_from_run": choice["fit"]["mlflow_run_id"]})
            run.log_result(draft, folder, record, tracking.min_persons)
        if step.is_published:
            publish(folder, layout)
    if record["seconds"] >= 15 and not choice:
        log.info("  done in %s", duration(record["seconds"]))
    return record
