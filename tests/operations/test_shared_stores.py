"""A team's Dagster and MLflow stores, on a real PostgreSQL."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import dagster as dg
import psutil
import pytest

from pipelines.automation.launching import instance_of
from pipelines.building.home import dagster_home, folder_tag
from pipelines.tracking.store import OFFLINE, Tracking
from saga_core.support.layout import Layout
from tests.helpers import SAGA, STUDY, small_panel, until
from tests.postgres import free_port

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("postgres")]


@dg.job
def nothing():
    pass


@pytest.fixture(scope="module")
def address(postgres):
    with postgres("dagster", "mlflow") as address:
        yield address


@pytest.fixture
def shared_folder(address, tmp_path, monkeypatch):
    """Set up as docs/operations.md says."""
    monkeypatch.setenv("DAGSTER_PG_URL", address + "dagster")

    def make(name):
        layout = Layout(tmp_path / name)
        with (dagster_home(layout) / "dagster.yaml").open("a") as settings:
            settings.write("storage:\n  postgres:\n    postgres_url: {env: DAGSTER_PG_URL}\n")
        return layout

    return make


def test_opening_a_folder_closes_only_its_own_killed_runs(shared_folder):
    folders, runs = [shared_folder("mine"), shared_folder("theirs")], []
    for layout in folders:
        with instance_of(layout) as instance:
            started = {"status": dg.DagsterRunStatus.STARTED, "tags": folder_tag(layout)}
            runs.append(instance.create_run_for_job(nothing, **started).run_id)
    with instance_of(folders[0], before_serving=True) as instance:
        assert [instance.get_run_by_id(run).status.value for run in runs] == ["FAILURE", "STARTED"]


@contextmanager
def mlflow_server(store, folder):
    port, quiet = free_port(), {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store]
    command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with psutil.Popen(command, cwd=folder, env=os.environ | OFFLINE | quiet) as server:
        try:
            until(is_listening)
            yield f"http://analyst:secret@127.0.0.1:{port}"
        finally:
            for process in (*server.children(recursive=True), server):
                process.kill()


def test_a_run_reaches_both_stores_and_prints_no_password(
    shared_folder, address, tmp_path, monkeypatch
):
    layout = shared_folder("out")
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    with mlflow_server(address + "mlflow", tmp_path) as server:
        monkeypatch.setenv("SAGA_MLFLOW_URI", server)
        command = [SAGA, "run", "study.toml", "--out", "out", "--until", "register"]
        windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
        result = subprocess.run(command, cwd=tmp_path, env=windows, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert "secret" not in result.stdout + result.stderr
        client = Tracking(str(layout.root), "").client()
        runs = client.search_runs(
            [experiment.experiment_id for experiment in client.search_experiments()]
        )
        assert "register/panel" in [run.info.run_name for run in runs]
    with instance_of(layout) as instance:
        assert instance.get_latest_materialization_event(dg.AssetKey(["register", "panel"]))
