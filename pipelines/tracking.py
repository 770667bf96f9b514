"""MLflow: a run for each materialization, in a SQLite store inside the private folder."""

import json
import logging
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.records import RECORD
from pipelines.step import Step
from saga_core.layout import Layout
from saga_core.storage import digest, read_table

OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "DAGSTER_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
}
DAGSTER_PORT, MLFLOW_PORT = 3000, 5000
_KIND = "custom_model_development"  # opens MLflow's view of training runs
_METRIC_TABLES = {"accuracy": ("crps", "mae", "rmse", "pinball"), "coverage": ("coverage", "width")}


def team_server() -> str | None:
    """MLflow's own variable is not read: one left over from other work must not receive these."""
    return os.environ.get("SAGA_MLFLOW_URI")


def store_uri(layout: Layout) -> str:
    folder = (layout.private / "mlflow").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return f"sqlite:///{folder.as_posix()}/mlflow.db"


def _address(service: str, port: int) -> str:
    return f"http://127.0.0.1:{os.environ.get(f'SAGA_{service}_PORT', port)}"


def mlflow_url(record: dict[str, Any]) -> str:
    server = (team_server() or _address("MLFLOW", MLFLOW_PORT)).rstrip("/")
    server = re.sub(r"//[^/]*@", "//", server)  # without a password
    return f"{server}/#/experiments/{record['mlflow_experiment_id']}/runs/{record['mlflow_run_id']}"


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
                    json.dumps({"uri": str((folder / name).resolve())}),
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


class Tracking(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The MLflow store of an output folder."""

    out: str
    experiment: str
    min_persons: int = 10  # behind a metric, or a table that is copied

    def client(self) -> Any:
        os.environ.update(OFFLINE)
        import mlflow

        for library in ("mlflow", "alembic"):
            logging.getLogger(library).setLevel(logging.WARNING)
        uri = team_server() or store_uri(Layout(Path(self.out)))
        return mlflow.MlflowClient(uri, uri)

    def _experiment_id(self, client: Any) -> str:
        if team_server():
            found = client.get_experiment_by_name(self.experiment)
            return str(found.experiment_id if found else client.create_experiment(self.experiment))
        artifacts = (Layout(Path(self.out)).private / "mlflow" / "artifacts").resolve().as_uri()
        # An experiment remembers its folder. In a moved copy it would write into the original.
        name = self.experiment
        while found := client.get_experiment_by_name(name):
            if found.artifact_location == artifacts and found.lifecycle_stage == "active":
                return str(found.experiment_id)
            name = f"{self.experiment} ({digest([name, artifacts])[:6]})"
        return str(client.create_experiment(name, artifacts, {"mlflow.experimentKind": _KIND}))

    @contextmanager
    def run(self, step: Step, layout: Layout, dagster_run_id: str) -> Iterator[TrackedRun]:
        client = self.client()
        from mlflow.entities import Param

        link = f"{_address('DAGSTER', DAGSTER_PORT)}/runs/{dagster_run_id}"
        tags = {
            "dagster.run_id": dagster_run_id,
            "dagster.asset": step.key,
            "code_version": step.code_version,
            "folder": digest(str(layout.root))[:16],
            "mlflow.note.content": f"{step.about} [Open the Dagster run]({link})",
        }
        experiment = self._experiment_id(client)
        # The folder is locked, so a run that is still open there was killed.
        still_open = f"attributes.status = 'RUNNING' and tags.folder = '{tags['folder']}'"
        for killed in client.search_runs([experiment], still_open):
            client.set_terminated(killed.info.run_id, "KILLED")
        name = step.key if layout.root == Path(self.out) else f"{layout.root.name}: {step.key}"
        run_id = client.create_run(experiment, tags=tags, run_name=name).info.run_id
        settings = [Param(key, json.dumps(value)[:6000]) for key, value in step.settings.items()]
        client.log_batch(run_id, params=settings)
        status = "FAILED"
        try:
            yield TrackedRun(client, experiment, run_id)
            status = "FINISHED"
        finally:
            client.set_terminated(run_id, status)

    def register(self, name: str, year: int, folder: Path, run_id: str, passed: bool) -> None:
        """Enter a vintage's model in the registry. It stays where it lies."""
        client, name = self.client(), self._registered_name(name)
        if not client.search_registered_models(f"name = '{name}'"):
            client.create_registered_model(name)
        tags = {"vintage": str(year), "passed": str(passed).lower(), "folder": str(folder)}
        source = client.get_run(run_id).info.artifact_uri
        version = client.create_model_version(name, source, run_id, tags).version
        client.set_registered_model_alias(name, f"vintage-{year}", version)

    def crown(self, year: int) -> None:
        """Point the alias `champion` at that vintage's models."""
        client = self.client()
        for model in client.search_registered_models(f"name LIKE '{self._registered_name('%')}'"):
            if version := model.aliases.get(f"vintage-{year}"):
                client.set_registered_model_alias(model.name, "champion", version)
            elif "champion" in model.aliases:
                client.delete_registered_model_alias(model.name, "champion")

    def _registered_name(self, model: str) -> str:
        """On a team's server, two studies may have one name."""
        owner = f"-{digest(self.out)[:6]}" if team_server() else ""
        return re.sub(r"[^\w-]", "-", self.experiment) + f"{owner}.{model}"
