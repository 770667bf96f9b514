"""Dagster and MLflow for one output folder, on loopback only."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points
from pathlib import Path

import psutil

from pipelines.automation.launching import instance_of
from pipelines.building.due_notice import SHOW_DUE, read_notice
from pipelines.building.home import dagster_home, locked, remembered_study
from pipelines.tracking.store import OFFLINE, TRAINING_VIEW, Tracking, store_uri, team_server
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log

HOST = "127.0.0.1"
_PATIENCE_SECONDS = 180
_CALM_SECONDS = 5  # a run strikes off its assets one by one, and a reload takes a while


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _choose_port(wanted: int | None, usual: int) -> int:
    """The port asked for, or else the first free one from the usual port on."""
    for port in [wanted] if wanted is not None else range(usual, usual + 100):
        with socket.socket() as probe, suppress(OSError, OverflowError):
            if os.name == "posix":  # a port that a stopped server has just left is free
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            if port:
                return port
    raise InputError(f"Port {usual if wanted is None else wanted} is not free. Choose another.")


def _stop(server: psutil.Popen) -> None:
    """Ask first, so that Dagster can close its runs. Then end whatever it left behind."""
    with suppress(psutil.NoSuchProcess):
        family = [server, *server.children(recursive=True)]
        with suppress(OSError):  # without a console, Windows cannot ask
            server.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
        psutil.wait_procs([server], timeout=15)
        for process in psutil.wait_procs(family, timeout=2)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _close_killed_runs(layout: Layout) -> None:
    with suppress(InputError), locked(layout), instance_of(layout, before_serving=True):
        pass


def _reload_definitions(port: int) -> bool:
    request = json.dumps({"query": "mutation { reloadWorkspace { __typename } }"})
    connection = HTTPConnection(HOST, port, timeout=_PATIENCE_SECONDS)  # it knows no proxy
    with suppress(OSError, HTTPException), closing(connection):
        connection.request("POST", "/graphql", request, {"Content-Type": "application/json"})
        return connection.getresponse().status == HTTPStatus.OK
    return False


def _reloads(layout: Layout, port: int) -> Iterator[None]:
    """Each step reloads Dagster's definitions if the notice of due assets has settled anew."""
    loaded = seen = read_notice(layout)
    since = time.monotonic()
    while True:
        yield
        if (notice := read_notice(layout)) != seen:
            seen, since = notice, time.monotonic()
        if seen != loaded and time.monotonic() - since > _CALM_SECONDS:
            loaded, since = seen if _reload_definitions(port) else loaded, time.monotonic()


def runs_page(layout: Layout) -> str:
    """Of the newest experiment in the folder's own store, which this creates."""
    client = Tracking(str(layout.root), "").client()
    if team_server():
        return f"experiments?{TRAINING_VIEW}"
    return f"experiments/{client.search_experiments()[0].experiment_id}/runs?{TRAINING_VIEW}"


def serve(out: Path, dagster_port: int | None, mlflow_port: int | None) -> None:
    """Run both servers until interrupted."""
    layout = Layout(out.resolve())
    module = "pipelines.tasks" if layout.task_settings.exists() else "pipelines.definitions"
    if module == "pipelines.definitions":
        remembered_study(layout)  # a fault in the study file shows here, and not in a log
    runs = runs_page(layout)
    ports = {"Dagster": _choose_port(dagster_port, 3000), "MLflow": _choose_port(mlflow_port, 5000)}
    home = dagster_home(layout)
    _close_killed_runs(layout)
    environment = {k: v for k, v in os.environ.items() if k != "SAGA_STUDY"} | OFFLINE
    environment |= {
        "DAGSTER_HOME": str(home),
        "SAGA_OUT": str(layout.root),
        "SAGA_TASKS_OUT": str(layout.root),
        SHOW_DUE: "1",
    }
    environment |= {f"SAGA_{name.upper()}_PORT": str(port) for name, port in ports.items()}
    environment |= {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "DAGSTER_GRPC_TIMEOUT_SECONDS": "1800",  # the sensor counts the rows of a new delivery
    }
    commands = {
        "Dagster": ["dagster", "dev", "--module-name", module],
        "MLflow": ["mlflow", "server", "--backend-store-uri", store_uri(layout), "--workers", "1"],
    }
    if entry_points(group="mlflow.app", name="saga"):  # an older editable install lacks it
        commands["MLflow"] += ["--app-name", "saga"]
    for ending in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        stack.callback(_close_killed_runs, layout)
        servers = {}
        for name, command in commands.items():
            servers[name] = psutil.Popen(
                [sys.executable, "-m", *command, "--host", HOST, "--port", str(ports[name])],
                cwd=home,
                env=environment,
                stdout=stack.enter_context((layout.private / f"{name.lower()}.log").open("w")),
                stderr=subprocess.STDOUT,
                # Ctrl+C reaches only this process, which stops them.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            stack.callback(_stop, servers[name])
        log.info("Starting Dagster and MLflow ...")
        waiting, deadline = dict(ports), time.monotonic() + _PATIENCE_SECONDS
        for _ in _reloads(layout, ports["Dagster"]):
            for name, server in servers.items():
                if server.poll() is not None or (name in waiting and time.monotonic() > deadline):
                    raise InputError(
                        f"{name} is not running. See {layout.private / name.lower()}.log."
                    )
            if waiting and all(map(_is_listening, waiting.values())):
                for name, port in waiting.items():
                    print(f"{name}: http://{HOST}:{port}", flush=True)
                log.info("MLflow's runs: http://%s:%d/#/%s", HOST, ports["MLflow"], runs)
                log.info("Press Ctrl+C to stop.")
                waiting = {}
            time.sleep(0.5)
