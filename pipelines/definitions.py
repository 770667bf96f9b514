"""Dagster's entry point. SAGA_STUDY and SAGA_OUT choose the study; the default is the demo."""

import os
from pathlib import Path

import dagster as dg

from pipelines.assets import steps_of
from pipelines.home import demo_study_file, remembered_study
from pipelines.materializing import as_asset
from pipelines.tracking import Tracking
from saga_core.layout import Layout
from saga_core.study import Study
from saga_core.study_file import load_study

MAIN_JOB = "main"


def definitions_for(study: Study, layout: Layout) -> dg.Definitions:
    return dg.Definitions(
        assets=[as_asset(step, layout) for step in steps_of(study, layout)],
        jobs=[dg.define_asset_job(MAIN_JOB, description="From the register to the report.")],
        resources={"tracking": Tracking(out=str(layout.root), experiment=study.name)},
        # Each step spreads over the cores by itself, and one process pays for imports once.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    layout = Layout(Path(os.environ.get("SAGA_OUT", "out/demo")).resolve())
    if file := os.environ.get("SAGA_STUDY"):
        return definitions_for(load_study(file), layout)
    if "SAGA_OUT" in os.environ and (layout.private / "study.json").exists():
        return definitions_for(remembered_study(layout), layout)
    return definitions_for(load_study(demo_study_file()), layout)
