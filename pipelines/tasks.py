"""Dagster's entry point for the Set-Sequence tasks. SAGA_TASKS_OUT chooses their folder."""

import os
from pathlib import Path

import dagster as dg

from pipelines.automation.jobs import task_definitions
from pipelines.building.home import remembered_tasks
from saga_core.support.layout import Layout


@dg.definitions
def definitions() -> dg.Definitions:
    layout = Layout(Path(os.environ.get("SAGA_TASKS_OUT", "out/tasks")).resolve())
    return task_definitions(remembered_tasks(layout), layout)
