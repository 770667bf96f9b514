"""The Set-Sequence tasks: a Dagster group of their own, in an output folder of their own."""

import importlib
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.executing import execute
from pipelines.home import locked
from pipelines.materializing import as_asset, asset_key
from pipelines.records import RECORD, read_record, stale_steps
from pipelines.running import Run
from pipelines.stages import TASKS
from pipelines.step import Step
from pipelines.tracking import Tracking
from saga_core.disclosure.gate import Table
from saga_core.errors import InputError, hint
from saga_core.layout import Layout
from saga_core.register.formats.finding import find_files
from saga_core.storage import read_json, write_json, write_table
from saga_core.study_file import read_toml, validated
from saga_core.tasks.settings import Tasks

_JOB, _EXPORT = "tasks", "tasks/export"


def _run(name: str, tasks: Tasks, folder: Path) -> dict[str, Any]:
    module = importlib.import_module(f"saga_core.tasks.{name}")  # loads torch
    tables, curve = module.run(tasks, folder) if name == "transitions" else module.run(tasks)
    for table in tables:
        table.save(folder / table.name)
    write_table(folder / "curve.parquet", curve)
    main = tables[0].rows.drop_duplicates("model").set_index("model").select_dtypes("float")
    return {
        f"{figure}_{model}": value for (model, figure), value in main.iloc[:, :2].stack().items()
    }


def _steps(tasks: Tasks, layout: Layout) -> dict[str, Step]:
    def finished() -> list[Path]:
        return [
            layout.asset(f"tasks/{name}") for name in TASKS if read_record(layout, f"tasks/{name}")
        ]

    def export(folder: Path) -> dict[str, Any]:
        from saga_core.report.export import write_task_export

        stored = [file.parent for task in finished() for file in task.glob("*/table.json")]
        tables = [
            replace(Table.load(own), sources=(f"tasks/{own.parent.name}",))
            for own in sorted(stored)
        ]
        return write_task_export(tables, folder)

    files = [tasks.transitions.file] if tasks.transitions.file else []
    steps = {
        name: Step(
            f"tasks/{name}",
            about,
            partial(_run, name, tasks),
            settings={"seed": tasks.seed, **getattr(tasks, name).model_dump()},
            code=("tasks", "nn"),
            inputs=partial(find_files, tasks.folder, files if name == "transitions" else []),
        )
        for name, about in TASKS.items()
    }
    steps["export"] = Step(
        _EXPORT,
        "The tables of the tasks that have been run.",
        export,
        code=("report", "disclosure"),
        inputs=lambda: [folder / RECORD for folder in finished()],
        follows=tuple(step.key for step in steps.values()),
        is_published=True,
    )
    return steps


def _definitions(tasks: Tasks, layout: Layout) -> dg.Definitions:
    assets = [as_asset(step, layout, {}) for step in _steps(tasks, layout).values()]
    return dg.Definitions(
        assets=assets,
        jobs=[dg.define_asset_job(_JOB, assets, description="The Set-Sequence paper's tasks.")],
        resources={"tracking": Tracking(out=str(layout.root), experiment=_JOB)},
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    layout = Layout(Path(os.environ.get("SAGA_TASKS_OUT", "out/tasks")).resolve())
    stored = read_json(file) if (file := layout.private / "tasks.json").exists() else {}
    return _definitions(
        Tasks.model_validate(stored | {"folder": Path(stored.get("folder", ""))}), layout
    )


def run_task(name: str, out: str | Path, settings: str | Path | None = None) -> Run:
    """Run contagion, transitions or portfolio. `settings` is a TOML file."""
    if name not in TASKS:
        raise InputError(f"There is no task '{name}'. {hint(name, TASKS)}")
    given = (
        read_toml(Path(settings)) | {"folder": Path(settings).resolve().parent} if settings else {}
    )
    tasks, layout = validated(Tasks, given, settings), Layout(Path(out).resolve())
    if (layout.private / "study.json").exists():
        raise InputError(f"{layout.root} holds a study. Give the task a folder of its own.")
    with locked(layout):
        write_json(
            layout.private / "tasks.json", tasks.model_dump() | {"folder": str(tasks.folder)}
        )
        steps = _steps(tasks, layout)
        keys = [step.key for step in stale_steps([steps[name], steps["export"]], layout)]
        if keys:
            execute(
                _definitions(tasks, layout),
                layout,
                _JOB,
                asset_selection=list(map(asset_key, keys)),
            )
    return Run(layout.root, keys, layout.report)
