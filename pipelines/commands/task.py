"""`saga task`: one of the Set-Sequence paper's tasks."""

from pathlib import Path

from pipelines.assets.graph import task_steps
from pipelines.automation.jobs import TASKS_JOB, task_definitions
from pipelines.automation.launching import execute
from pipelines.building.as_asset import asset_key
from pipelines.building.home import locked
from pipelines.building.staleness import stale_steps
from pipelines.commands.run import Run
from pipelines.stages import TASKS
from saga_core.study.file import read_toml, validated
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.storage import write_json
from saga_core.tasks.settings import Tasks


def run_task(name: str, out: str | Path, settings: str | Path | None = None) -> Run:
    """Run contagion, transitions or portfolio. `settings` is a TOML file."""
    if name not in TASKS:
        raise InputError(f"There is no task '{name}'. {hint(name, TASKS)}")
    given = (
        read_toml(Path(settings)) | {"folder": Path(settings).resolve().parent} if settings else {}
    )
    tasks, layout = validated(Tasks, given, settings), Layout(Path(out).resolve())
    if layout.study_settings.exists():
        raise InputError(f"{layout.root} holds a study. Give the task a folder of its own.")
    with locked(layout):
        write_json(layout.task_settings, tasks.model_dump() | {"folder": str(tasks.folder)})
        steps = task_steps(tasks, layout)
        keys = list(stale_steps([steps[name], steps["export"]], layout))
        if keys:
            execute(
                task_definitions(tasks, layout),
                layout,
                TASKS_JOB,
                asset_selection=list(map(asset_key, keys)),
            )
    return Run(layout.root, keys, layout.report)
