"""A step as a Dagster asset: built in a draft folder, checked, swapped in, and tracked."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import numpy as np

from pipelines.home import locked
from pipelines.records import RECORD, describe_outputs, provenance, read_record
from pipelines.step import Step
from pipelines.tracking import TrackedRun, Tracking
from saga_core.contracts import contract
from saga_core.disclosure.publishing import publish
from saga_core.errors import ContractError, InputError
from saga_core.layout import Layout
from saga_core.progress import duration, log
from saga_core.storage import replacing_folder, write_json

_WARNINGS = "plausibility"
INPUT_ERROR = "input_error"  # marks a failure that the user can mend


def asset_key(key: str) -> dg.AssetKey:
    return dg.AssetKey(key.split("/"))


def _check_name(name: str) -> str:
    return f"{name}_contract"


def _schema(name: str) -> dg.TableSchema:
    columns = contract(name).columns.items()
    return dg.TableSchema([dg.TableColumn(n, column.type, column.about) for n, column in columns])


@contextmanager
def _progress_in(context: dg.AssetExecutionContext) -> Iterator[None]:
    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            context.log.log(record.levelno, record.getMessage())

    relay, level = Relay(), log.level
    log.addHandler(relay)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(relay)
        log.setLevel(level)


def _upstream_fingerprints(step: Step, layout: Layout) -> dict[str, str]:
    fingerprints = {}
    for key in step.upstream:
        if (record := read_record(layout, key)) is None:
            raise InputError(f"{step.key} needs {key}. Materialize that first.")
        fingerprints[key] = record["fingerprint"]
    return fingerprints


def _plain(value: Any) -> Any:
    """As JSON and Dagster can store it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _build(step: Step, layout: Layout, run: TrackedRun, dagster_run_id: str) -> dict[str, Any]:
    """Earlier results stay whole until the new ones have passed their checks."""
    started, folder = time.perf_counter(), layout.asset(step.key)
    record = provenance(step, layout, _upstream_fingerprints(step, layout))
    log.info("%s ...", step.key)
    with replacing_folder(folder) as draft:
        summary = step.checked_build(draft)
        record |= {
            "summary": {name: _plain(value) for name, value in summary.items()},
            "outputs": describe_outputs(draft),
            "dagster_run_id": dagster_run_id,
            "mlflow_run_id": run.run_id,
            "seconds": round(time.perf_counter() - started, 2),
        }
        write_json(draft / RECORD, record)
    if step.is_published:
        publish(folder, layout)
    run.log_result(folder, record)
    if record["seconds"] >= 15:
        log.info("  done in %s", duration(record["seconds"]))
    return record


def _metadata(record: dict[str, Any], folder: Path, run: TrackedRun) -> dict[str, Any]:
    return dict(record["summary"]) | {
        "folder": dg.MetadataValue.path(folder.resolve()),
        "bytes": sum(entry["bytes"] for entry in record["outputs"].values()),
        "mlflow_run_id": run.run_id,
        "mlflow": dg.MetadataValue.url(run.url),
    }


def _materialize(
    step: Step, layout: Layout, context: dg.AssetExecutionContext, tracking: Tracking
) -> Iterator[Any]:
    try:
        with locked(layout), _progress_in(context), tracking.run(step, context.run.run_id) as run:
            record = _build(step, layout, run, context.run.run_id)
    except InputError as error:
        if isinstance(error, ContractError):
            name = _check_name(error.contract)
            yield dg.AssetCheckResult(check_name=name, passed=False, description=str(error))
        raise dg.Failure(str(error), {INPUT_ERROR: True}, allow_retries=False) from None
    checks = [
        dg.AssetCheckResult(check_name=_check_name(name), passed=True) for name in step.contracts
    ]
    if step.warns:
        warnings = record["summary"]["warnings"]
        severity, text = dg.AssetCheckSeverity.WARN, "\n".join(warnings)
        checks.append(
            dg.AssetCheckResult(
                check_name=_WARNINGS, passed=not warnings, severity=severity, description=text
            )
        )
    yield dg.MaterializeResult(
        metadata=_metadata(record, layout.asset(step.key), run),
        data_version=dg.DataVersion(record["fingerprint"]),
        check_results=checks,
    )


def as_partitioned_asset(
    key: str, about: str, steps: list[Step], layout: Layout
) -> dg.AssetsDefinition:
    """One asset whose partitions are `steps`, each named by the last part of its key."""
    by_partition = {step.key.rpartition("/")[2]: step for step in steps}

    @dg.asset(
        key=asset_key(key),
        description=about,
        deps=[asset_key(upstream) for upstream in steps[0].upstream],
        group_name=key.split("/")[0],
        code_version=steps[0].code_version,
        partitions_def=dg.StaticPartitionsDefinition(list(by_partition)),
    )
    def materialize(context: dg.AssetExecutionContext, tracking: Tracking):  # type: ignore[no-untyped-def]
        yield from _materialize(by_partition[context.partition_key], layout, context, tracking)

    return materialize


def as_asset(step: Step, layout: Layout) -> dg.AssetsDefinition:
    key = asset_key(step.key)
    checks = [
        dg.AssetCheckSpec(
            _check_name(name),
            asset=key,
            blocking=True,
            description=f"The Great Expectations suite of data_contracts/{name}.toml.",
        )
        for name in step.contracts
    ]
    if step.warns:
        checks.append(
            dg.AssetCheckSpec(_WARNINGS, asset=key, description="What looks odd, but may be meant.")
        )

    @dg.asset(
        key=key,
        description=step.about,
        deps=[asset_key(upstream) for upstream in step.upstream],
        group_name=step.stage,
        code_version=step.code_version,
        check_specs=checks,
        metadata={"dagster/column_schema": _schema(step.contracts[0])} if step.contracts else None,
    )
    def materialize(context: dg.AssetExecutionContext, tracking: Tracking):  # type: ignore[no-untyped-def]
        yield from _materialize(step, layout, context, tracking)

    return materialize
