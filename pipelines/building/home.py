"""An output folder's own state: its lock, Dagster's home, and the study that it belongs to."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

import filelock

from pipelines.building.records import relative_to_output
from saga_core.study.file import load_study
from saga_core.study.settings import Study
from saga_core.support.changes import asking_once
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import digest, read_json, write_json
from saga_core.tasks.settings import Tasks

_DAGSTER_YAML = """\
telemetry: {enabled: false}
nux: {enabled: false}
concurrency: {runs: {max_concurrent_runs: 1}}
# Progress reaches the run's event log, and nothing else needs capturing.
compute_logs: {module: dagster._core.storage.noop_compute_log_manager, class: NoOpComputeLogManager}
"""


def prepare(layout: Layout) -> None:
    try:
        layout.private.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{layout.root} cannot be the output folder ({error.strerror}).") from None


@contextmanager
def locked(layout: Layout) -> Iterator[None]:
    prepare(layout)
    lock = filelock.FileLock(layout.private.resolve() / ".lock", timeout=0, is_singleton=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is working in {layout.root}. Wait for it to end.") from None
    try:
        with asking_once():
            yield
    finally:
        lock.release()


def dagster_home(layout: Layout) -> Path:
    prepare(layout)
    home = (layout.private / "dagster").resolve()
    home.mkdir(exist_ok=True)
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(_DAGSTER_YAML, encoding="utf-8")
    return home


def folder_digest(layout: Layout) -> str:
    """Tells this folder's runs from the others in a team's stores."""
    return digest(str(layout.root.resolve()))[:16]


def folder_tag(layout: Layout) -> dict[str, str]:
    return {"saga/folder": folder_digest(layout)}


def shares_dagster_store(layout: Layout) -> bool:
    settings = (dagster_home(layout) / "dagster.yaml").read_text("utf-8")
    return bool(re.search(r"^(run_)?storage\s*:", settings, re.MULTILINE))


def demo_study_file() -> Path:
    return Path(str(resources.files("pipelines") / "demo.toml"))


def remember_study(layout: Layout, study: Study, file: Path | None) -> None:
    if layout.task_settings.exists():
        raise InputError(f"{layout.root} holds tasks. Give the study a folder of its own.")
    stored = {
        "file": file and str(file.resolve()),
        "from_output": file and relative_to_output(layout, file),
        "folder": str(study.folder.resolve()),
        "settings": study.model_dump(mode="json"),
    }
    write_json(layout.study_settings, stored)


def remembered_study(layout: Layout) -> Study:
    """The last run's study file as it is now, or its settings if there is no such file."""
    if not layout.study_settings.exists():
        raise InputError(f"{layout.root} is no output folder of `saga run` or `saga demo`.")
    stored = read_json(layout.study_settings)
    moved = stored.get("from_output") and layout.root / stored["from_output"]
    for file in filter(None, (moved, stored["file"])):
        if Path(file).is_file():
            return load_study(file)
    return Study.model_validate({**stored["settings"], "folder": Path(stored["folder"])})


def remembered_tasks(layout: Layout) -> Tasks:
    """The settings of the last task, or the defaults."""
    stored = read_json(layout.task_settings) if layout.task_settings.exists() else {}
    return Tasks.model_validate(stored | {"folder": Path(stored.get("folder", ""))})
