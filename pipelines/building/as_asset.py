"""A step as a Dagster asset, with its checks and what the UI shows of it."""

import base64
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import Any

import dagster as dg

from pipelines.building.due_notice import strike_off
from pipelines.building.home import folder_tag, locked
from pipelines.building.staleness import require_current_ancestors
from pipelines.building.step import Step
from pipelines.building.update import bring_up_to_date
from pipelines.tracking.store import Tracking, mlflow_url
from saga_core.study.settings import Study
from saga_core.support.contracts import Column, contract
from saga_core.support.errors import ContractError, without_data
from saga_core.support.layout import Layout
from saga_core.support.progress import log

_WARNINGS = "plausibility"
UP_TO_DATE = "up_to_date"


@dataclass(frozen=True)
class Work:
    """What one Dagster run builds. Its assets get it as the resource `study`."""

    steps: Mapping[str, Step]
    tracking: Tracking
    study: Study | None = None  # tasks have none
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of the study file
    fault: Exception | None = None  # in the overrides. The first step tells it.


class Refusal(dg.Failure):
    """A failure that Dagster may store and show, since it quotes no person's data."""

    def __init__(self, error: Exception) -> None:
        super().__init__(str(error), allow_retries=False)
        self.error = error


def asset_key(key: str) -> dg.AssetKey:
    return dg.AssetKey(key.split("/"))


def code_version(step: Step, is_due: bool = False) -> str:
    """For Dagster. It leaves out the settings, which a UI may have loaded before an edit."""
    return step.source_version[:16] + ("-due" if is_due else "")


def _check_name(name: str) -> str:
    return f"{name}_contract"


def _columns(step: Step) -> dict[str, Any]:
    """The schema and column lineage of the step's main table, from its contract."""
    if not step.contracts:
        return {}
    declared = contract(step.contracts[0])
    # A key that the asset's own name gives is no column of its file.
    columns = {n: c for n, c in declared.columns.items() if n.upper() not in declared.stored_in}

    def sources(reference: str) -> list[dg.TableColumnDep]:
        table, column = reference.split(".")
        key = "/".join(contract(table).stored_in.split("/")[:2]).replace("MODEL", "*")
        keys = [parent for parent in step.upstream if fnmatch(parent, key)] if "*" in key else [key]
        return [dg.TableColumnDep(asset_key(parent), column) for parent in keys]

    def described(column: Column) -> str:
        """Open-source Dagster stores column lineage, but does not draw it."""
        return (
            f"{column.about}. From {', '.join(column.made_from)}"
            if column.made_from
            else column.about
        )

    schema = [
        dg.TableColumn(name, column.type, described(column)) for name, column in columns.items()
    ]
    lineage = {
        name: [source for reference in column.made_from for source in sources(reference)]
        for name, column in columns.items()
        if column.made_from
    }
    return {
        "dagster/column_schema": dg.TableSchema(schema),
        "dagster/column_lineage": dg.TableColumnLineage(lineage),
    }


@contextmanager
def working_in(
    layout: Layout, context: dg.AssetExecutionContext | dg.OpExecutionContext
) -> Iterator[None]:
    """Hold the folder's lock, relay progress to the run's log, and let no value out in an error."""

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(Exception):  # a full disk is reported by the work itself
                context.log.log(record.levelno, record.getMessage())

    relay, level = Relay(), log.level
    log.addHandler(relay)
    log.setLevel(logging.INFO)
    try:
        with locked(layout):
            context.instance.add_run_tags(context.run.run_id, folder_tag(layout))
            if (work := getattr(context.resources, "study", None)) and work.fault:
                raise work.fault
            yield
    except Exception as error:
        refusal = Refusal(without_data(error, layout.root))
        with suppress(Exception):  # on a line of its own, above the step's stack trace
            context.log.error(str(refusal.error))
    else:
        return
    finally:
        log.removeHandler(relay)
        log.setLevel(level)
    try:
        raise refusal
    finally:
        refusal.__context__ = None  # Dagster would store the original error with it


def _metadata(step: Step, layout: Layout, record: dict[str, Any]) -> dict[str, Any]:
    folder = layout.asset(step.key)
    metadata = (
        dict(record["summary"])
        | _columns(step)
        | {
            "folder": dg.MetadataValue.path(folder.resolve()),
            "bytes": sum(entry["bytes"] for entry in record["outputs"].values()),
            "mlflow_run_id": record["mlflow_run_id"],
            "mlflow": dg.MetadataValue.url(mlflow_url(record)),
        }
    )
    if step.preview:
        picture = base64.b64encode(step.preview(folder)).decode()
        metadata["plot"] = dg.MetadataValue.md(f"![{step.key}](data:image/png;base64,{picture})")
    return metadata


def results_of(
    key: str, layout: Layout, context: dg.AssetExecutionContext, work: Work
) -> Iterator[Any]:
    step = work.steps[key]
    try:
        with working_in(layout, context):
            require_current_ancestors(key, work.steps, layout)
            record = bring_up_to_date(
                step, layout, work.tracking, context.run.run_id, work.overrides
            )
            metadata = _metadata(step, layout, record)
            strike_off(layout, key)
    except Refusal as refusal:
        if isinstance(refusal.error, ContractError) and refusal.error.contract in step.contracts:
            name = _check_name(refusal.error.contract)
            yield dg.AssetCheckResult(check_name=name, passed=False, description=str(refusal.error))
        raise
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
    if not context.has_partition_key:
        checks.append(dg.AssetCheckResult(check_name=UP_TO_DATE, passed=True))
    metadata |= {name: record[name] for name in ("overrides", "kept") if record.get(name)}
    yield dg.MaterializeResult(
        metadata=metadata | {"rebuilt": record["dagster_run_id"] == context.run.run_id},
        data_version=dg.DataVersion(record["fingerprint"]),
        check_results=checks,
        tags={"dagster/code_version": code_version(step)},  # without the mark of a due asset
    )


def as_asset(
    step: Step, layout: Layout, sources: tuple[str, ...] = (), why_due: str | None = None
) -> dg.AssetsDefinition:
    key = asset_key(step.key)
    checks = [
        dg.AssetCheckSpec(
            _check_name(name),
            asset=key,
            blocking=True,
            description=f"The Great Expectations suite of the table {name} in data_contracts/.",
        )
        for name in step.contracts
    ]
    checks.append(dg.AssetCheckSpec(UP_TO_DATE, asset=key, description="As `saga status` says."))
    if step.warns:
        checks.append(
            dg.AssetCheckSpec(_WARNINGS, asset=key, description="What looks odd, but may be meant.")
        )

    @dg.asset(
        key=key,
        description=f"Due: {why_due}. {step.about}" if why_due else step.about,
        deps=[asset_key(upstream) for upstream in step.upstream + step.follows + sources],
        group_name=step.stage,
        code_version=code_version(step, bool(why_due)),
        check_specs=checks,
        metadata=_columns(step),
    )
    def materialize(context: dg.AssetExecutionContext, study: dg.ResourceParam[Work]):  # type: ignore[no-untyped-def]
        yield from results_of(step.key, layout, context, study)

    return materialize
