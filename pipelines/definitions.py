"""Dagster's entry point. SAGA_STUDY and SAGA_OUT choose the study; the default is the demo."""

import os
from pathlib import Path

import dagster as dg

from pipelines.assets import steps_of
from pipelines.home import demo_study_file, remembered_study
from pipelines.materializing import as_asset, as_partitioned_asset
from pipelines.refits import REFIT_JOB, delivery_sensor, refit_assets, yearly_schedule
from pipelines.studies import STUDIES, study_step
from pipelines.tracking import Tracking
from saga_core.layout import Layout
from saga_core.study import Study
from saga_core.study_file import load_study

MAIN_JOB, STUDIES_JOB = "main", "studies"


def definitions_for(study: Study, layout: Layout) -> dg.Definitions:
    steps = steps_of(study, layout)
    versions = {step.key: step.code_version for step in steps}
    assets = [as_asset(step, layout, versions) for step in steps]
    studies = as_partitioned_asset(
        "studies/results",
        "The paper's ablations, robustness checks, placebos and analyses. Each is optional.",
        [study_step(name, study, layout) for name in STUDIES],
        layout,
        versions,
    )
    refits = refit_assets(study, layout)
    refit = dg.define_asset_job(REFIT_JOB, refits, description="Fit and judge one vintage.")
    return dg.Definitions(
        assets=[*assets, studies, *refits],
        schedules=[yearly_schedule(study, layout, refit)],
        sensors=[delivery_sensor(study, layout, refit)],
        jobs=[
            refit,
            dg.define_asset_job(MAIN_JOB, assets, description="From the register to the report."),
            dg.define_asset_job(STUDIES_JOB, [studies], description="One of the paper's studies."),
        ],
        resources={
            "tracking": Tracking(
                out=str(layout.root), experiment=study.name, min_persons=study.export.min_persons
            )
        },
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
