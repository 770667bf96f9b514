"""An MLflow run for each build, with its settings, metrics and files."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipelines.building.home import folder_digest
from pipelines.building.records import RECORD
from pipelines.building.step import Step
from pipelines.tracking.store import DAGSTER_PORT, Tracking, address
from saga_core.support.errors import HeldError
from saga_core.support.layout import Layout
from saga_core.support.storage import read_table, write_json

_METRIC_TABLES = {"accuracy": ("crps", "mae", "rmse", "pinball"), "coverage": ("coverage", "width")}


def _series(folder: Path, min_persons: int) -> Iterator[tuple[str, float, int]]:
    """Loss curves by step, and scores by horizon."""
    if (folder / "curve.parquet").exists():
        for row in read_table(folder / "curve.parquet").itertuples():
            for name in ("train_loss", "validation_loss", "learning_rate"):
                yield f"{name}/seed_{row.seed}", getattr(row, name), row.step
    for table, names in _METRIC_TABLES.items():
        if (folder / f"{table}.parquet").exists():
            for row in (
                read_table(folder / f"{table}.parquet")
                .query(f"persons >= {min_persons}")
                .itertuples()
            ):
                level = f"_{row.level:.0%}".rstrip("%") if table == "coverage" else ""
                for name in names:
                    yield f"{name}{level}_by_horizon", getattr(row, name), row.horizon


@dataclass(frozen=True)
class TrackedRun:
    client: Any
    experiment_id: str
    run_id: str

    def log_parameters(self, settings: dict[str, Any]) -> None:
        from mlflow.entities import Param

        known = {
            key: json.dumps(value)[:6000] for key, value in settings.items() if value is not None
        }
        self.client.log_batch(self.run_id, params=[Param(*pair) for pair in known.items()])

    def log_result(
        self, draft: Path, folder: Path, record: dict[str, Any], min_persons: int
    ) -> None:
        """Person-level files are recorded by location, hash and rows. The rest are copied."""
        from mlflow.entities import Dataset, DatasetInput, InputTag, Metric

        headlines = [(k, v, 0) for k, v in record["summary"].items() if isinstance(v, int | float)]
        now = int(1000 * time.time())
        metrics = [
            Metric(name, float(value), now, int(step))
            for name, value, step in [*headlines, *_series(draft, min_persons)]
            if math.isfinite(value)
        ]
        self.client.log_batch(self.run_id, metrics=metrics)
        datasets = []
        for name, entry in (record["outputs"] | {RECORD: {"person_level": False}}).items():
            if entry["person_level"]:
                source, profile = (
                    json.dumps({"uri": entry.get("path") or str((folder / name).resolve())}),
                    json.dumps(entry),
                )
                dataset = Dataset(
                    f"{record['asset']}/{name}",
                    entry["sha256"][:32],
                    "local",
                    source,
                    profile=profile,
                )
                datasets.append(DatasetInput(dataset, [InputTag("mlflow.data.context", "output")]))
            else:
                self.client.log_artifact(
                    self.run_id, str(draft / name), name.rpartition("/")[0] or None
                )
        if datasets:
            self.client.log_inputs(self.run_id, datasets)


@contextmanager
def tracked_run(
    tracking: Tracking, step: Step, layout: Layout, dagster_run_id: str
) -> Iterator[TrackedRun]:
    client = tracking.client()
    link = f"{address('DAGSTER', DAGSTER_PORT)}/runs/{dagster_run_id}"
    tags = {
        "dagster.run_id": dagster_run_id,
        "dagster.asset": step.key,
        "code_version": step.code_version,
        "folder": folder_digest(layout),
        "mlflow.note.content": f"{step.about} [Open the Dagster run]({link})",
    }
    experiment = tracking.experiment_id(client)
    # The folder is locked, so a run that is still open there was killed.
    still_open = f"attributes.status = 'RUNNING' and tags.folder = '{tags['folder']}'"
    for killed in client.search_runs([experiment], still_open):
        client.set_terminated(killed.info.run_id, "KILLED")
    name = step.key if layout.root == Path(tracking.out) else f"{layout.root.name}: {step.key}"
    run_id = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    run, status = TrackedRun(client, experiment, run_id), "FAILED"
    try:
        run.log_parameters(step.settings)
        yield run
        status = "FINISHED"
    except HeldError as error:  # the next run takes up the draft, which names this run
        status = "FINISHED" if error.draft and error.draft.is_dir() else status
        raise
    finally:
        client.set_terminated(run_id, status)


def log_finished(
    tracking: Tracking, name: str, record: dict[str, Any], folder: Path, tags: dict[str, str]
) -> dict[str, Any]:
    """A run for what was made outside the graph. The record is stored in `folder` with its id."""
    client = tracking.client()
    experiment = tracking.experiment_id(client)
    run_id = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    record = record | {"mlflow_run_id": run_id, "mlflow_experiment_id": experiment}
    write_json(folder / RECORD, record)
    run = TrackedRun(client, experiment, run_id)
    run.log_parameters(record["settings"])
    run.log_result(folder, folder, record, tracking.min_persons)
    client.set_terminated(run_id, "FINISHED")
    return record
