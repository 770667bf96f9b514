"""Dagster's entry point. SAGA_STUDY and SAGA_OUT choose the study; the default is the demo."""

import os
from pathlib import Path

import dagster as dg

from pipelines.automation.jobs import definitions_for
from pipelines.building.due_notice import SHOW_DUE, read_notice
from pipelines.building.home import demo_study_file, remembered_study
from saga_core.study.file import load_study
from saga_core.support.layout import Layout


@dg.definitions
def definitions() -> dg.Definitions:
    layout = Layout(Path(os.environ.get("SAGA_OUT", "out/demo")).resolve())
    if file := os.environ.get("SAGA_STUDY"):
        study = load_study(file)
    elif "SAGA_OUT" in os.environ and layout.study_settings.exists():
        study = remembered_study(layout)
    else:
        study = load_study(demo_study_file())
    for_a_ui = bool(os.environ.get("DAGSTER_IS_DEV_CLI"))  # `dagster dev` sets it
    due = read_notice(layout)["due"] if SHOW_DUE in os.environ else {}
    return definitions_for(study, layout, for_a_ui, due)
