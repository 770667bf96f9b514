"""Where MLflow keeps an output folder's runs: SQLite in the private folder, or a team's server."""

import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from saga_core.support.layout import Layout
from saga_core.support.storage import digest

OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # the address may hold a password
    "DAGSTER_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
}
DAGSTER_PORT, MLFLOW_PORT = 3000, 5000
_KIND = "custom_model_development"
TRAINING_VIEW = "workflowType=machine_learning"  # a new browser starts in the view of traces


def team_server() -> str | None:
    """MLflow's own variable is not read: one left over from other work must not receive these."""
    return os.environ.get("SAGA_MLFLOW_URI")


def store_uri(layout: Layout) -> str:
    folder = (layout.private / "mlflow").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return f"sqlite:///{folder.as_posix()}/mlflow.db"


def artifact_uri(folder: PurePath) -> str:
    """MLflow refuses file://server/share for a network drive, but takes //server/share."""
    path = folder.as_posix()
    return quote(path) if path.startswith("//") else folder.as_uri()


def address(service: str, port: int) -> str:
    return f"http://127.0.0.1:{os.environ.get(f'SAGA_{service}_PORT', port)}"


def mlflow_url(record: dict[str, Any]) -> str:
    server = (team_server() or address("MLFLOW", MLFLOW_PORT)).rstrip("/")
    server = re.sub(r"//[^/]*@", "//", server)  # without a password
    run = f"{record['mlflow_experiment_id']}/runs/{record['mlflow_run_id']}"
    return f"{server}/#/experiments/{run}?{TRAINING_VIEW}"


@dataclass(frozen=True)
class Tracking:
    """The MLflow store of an output folder. As a Dagster resource, it has nothing to configure."""

    out: str
    experiment: str
    min_persons: int = 10  # behind a metric, or a table that is copied

    def client(self) -> Any:
        os.environ.update(OFFLINE)
        import mlflow

        for library in ("mlflow", "alembic"):
            logging.getLogger(library).setLevel(logging.WARNING)
        # It prints the traceback of an error that it also raises, such as a full disk.
        logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
        uri = team_server() or store_uri(Layout(Path(self.out)))
        return mlflow.MlflowClient(uri, uri)

    def experiment_id(self, client: Any) -> str:
        if team_server():
            found = client.get_experiment_by_name(self.experiment)
            return str(found.experiment_id if found else client.create_experiment(self.experiment))
        artifacts = artifact_uri(
            (Layout(Path(self.out)).private / "mlflow" / "artifacts").resolve()
        )
        # An experiment remembers its folder. In a moved copy it would write into the original.
        name = self.experiment
        while found := client.get_experiment_by_name(name):
            if found.artifact_location == artifacts and found.lifecycle_stage == "active":
                return str(found.experiment_id)
            name = f"{self.experiment} ({digest([name, artifacts])[:6]})"
        return str(client.create_experiment(name, artifacts, {"mlflow.experimentKind": _KIND}))
