"""The assets, jobs, schedule and sensor of a study or of the tasks, as Dagster definitions."""

import dagster as dg

from pipelines.assets.experiments import experiment_steps
from pipelines.assets.graph import steps_of, task_steps
from pipelines.assets.refits import refit_assets
from pipelines.automation.triggers import delivery_sensor, yearly_schedule
from pipelines.building.as_asset import as_asset, as_partitioned_asset
from pipelines.tracking.store import Tracking
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.tasks.settings import Tasks

MAIN_JOB, STUDIES_JOB, REFIT_JOB, TASKS_JOB = "main", "studies", "refit", "tasks"


def definitions_for(study: Study, layout: Layout) -> dg.Definitions:
    steps = steps_of(study, layout)
    versions = {step.key: step.code_version for step in steps}
    assets = [as_asset(step, layout, versions) for step in steps]
    studies = as_partitioned_asset(
        "studies/results",
        "The paper's ablations, robustness checks, placebos and analyses. Each is optional.",
        experiment_steps(study, layout),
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


def task_definitions(tasks: Tasks, layout: Layout) -> dg.Definitions:
    assets = [as_asset(step, layout, {}) for step in task_steps(tasks, layout).values()]
    return dg.Definitions(
        assets=assets,
        jobs=[
            dg.define_asset_job(TASKS_JOB, assets, description="The Set-Sequence paper's tasks.")
        ],
        resources={"tracking": Tracking(out=str(layout.root), experiment=TASKS_JOB)},
        executor=dg.in_process_executor,
    )
