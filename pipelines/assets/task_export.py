"""The export of the tasks that have been run."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from pipelines.building.records import RECORD, read_record
from pipelines.building.step import Step, Summary, declared
from pipelines.stages import TASKS
from saga_core.disclosure.tables import Table
from saga_core.support.layout import Layout
from saga_core.tasks.settings import Tasks


def _finished(layout: Layout) -> list[Path]:
    return [layout.asset(f"tasks/{name}") for name in TASKS if read_record(layout, f"tasks/{name}")]


def _export(layout: Layout, tasks: Tasks, folder: Path) -> Summary:
    from saga_core.report.export import write_task_export  # loads matplotlib

    stored = [file.parent for task in _finished(layout) for file in task.glob("*/table.json")]
    tables = [
        replace(Table.load(path), sources=(f"tasks/{path.parent.name}",)) for path in sorted(stored)
    ]
    return write_task_export(tables, folder)


def step(tasks: Tasks, layout: Layout) -> Step:
    return Step(
        "tasks/export",
        "The tables of the tasks that have been run.",
        partial(_export, layout),
        declared(tasks),
        inputs=lambda: [folder / RECORD for folder in _finished(layout)],
        follows=tuple(f"tasks/{name}" for name in TASKS),
        is_published=True,
    )
