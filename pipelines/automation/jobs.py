"""The assets, jobs, schedule and sensor of a study or of the tasks, as Dagster definitions."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dagster as dg

from pipelines.assets.experiments import experiment_steps
from pipelines.assets.graph import steps_of, task_steps
from pipelines.assets.refits import accept_job, champion_job, refit_assets
from pipelines.automation import status_checks
from pipelines.automation.compare_job import compare_job
from pipelines.automation.triggers import delivery_sensor, yearly_schedule
from pipelines.building.as_asset import Work, as_asset
from pipelines.building.partitioned import of_steps, with_job
from pipelines.tracking.store import Tracking
from saga_core.study.file import overridden
from saga_core.study.settings import Study
from saga_core.support.changes import asking_once
from saga_core.support.errors import InputError, without_data
from saga_core.support.layout import Layout
from saga_core.tasks.settings import Tasks

MAIN_JOB, STUDIES_JOB, REFIT_JOB, TASKS_JOB = "main", "studies", "refit", "tasks"


def _work(study: Study, layout: Layout, overrides: Mapping[str, Any]) -> Work:
    def by_key(settings: Study) -> dict[str, Any]:
        return {
            step.key: step
            for step in (*steps_of(settings, layout), *experiment_steps(settings, layout))
        }

    steps = by_key(wanted := overridden(study, overrides))
    if overrides and (different := sorted(steps.keys() ^ by_key(study).keys())):
        raise InputError(
            f"The overrides would add or remove the asset {different[0]}. Make that change in the "
            "study file, and click Reload definitions."
        )
    tracking = Tracking(str(layout.root), wanted.name, wanted.export.min_persons)
    return Work(steps, tracking, wanted, overrides)


def _study_resource(study: Study, layout: Layout) -> dg.ResourceDefinition:
    about = "Settings for this run alone, by section, as in {export: {min_persons: 20}}."

    @dg.resource(config_schema={"overrides": dg.Field(dict, default_value={}, description=about)})
    def resource(context: dg.InitResourceContext) -> Iterator[Work]:
        try:
            work = _work(study, layout, context.resource_config["overrides"])
        except Exception as error:  # raised here, it would lie under Dagster's own stack trace
            work = replace(_work(study, layout, {}), fault=without_data(error, layout.root))
        with asking_once():
            # Before any step starts, so that Dagster knows which delivery the rows are read from.
            if context.instance and not (study.data.synthetic_persons or work.fault):
                with suppress(InputError):  # reading the rows will say what is wrong
                    seen = status_checks.observation(work.steps[status_checks.ROWS], layout)
                    context.instance.report_runless_asset_event(seen)
            yield work

    return resource


def definitions_for(
    study: Study, layout: Layout, for_a_ui: bool = False, due: Mapping[str, str] | None = None
) -> dg.Definitions:
    """The assets in `due` are shown as unsynced, with their reasons."""
    steps = {step.key: step for step in steps_of(study, layout)}
    delivered = () if study.data.synthetic_persons else (status_checks.DELIVERY,)
    sources = [status_checks.delivery_asset(steps[status_checks.ROWS], layout)] if delivered else []
    assets = [
        as_asset(step, layout, delivered if key == status_checks.ROWS else (), (due or {}).get(key))
        for key, step in steps.items()
    ]
    results = of_steps(
        "studies/results",
        "The paper's ablations, checks, placebos and analyses. The job studies runs one.",
        experiment_steps(study, layout),
        layout,
    )
    study_job, studies = with_job(STUDIES_JOB, "One of the paper's studies.", [results], for_a_ui)
    yearly = refit_assets(layout, status_checks.DELIVERY if delivered else next(iter(steps)))
    about = "Fit and judge one vintage. Without a partition, it is the latest complete year's."
    refit, refits = with_job(REFIT_JOB, about, yearly, for_a_ui)
    return dg.Definitions(
        assets=[*sources, *assets, *studies, *refits],
        schedules=[yearly_schedule(study, layout, refit)],
        sensors=[delivery_sensor(study, layout, refit), status_checks.status_sensor(study, layout)],
        jobs=[
            refit,
            dg.define_asset_job(MAIN_JOB, assets, description="From the register to the report."),
            study_job,
            compare_job(layout),
            champion_job(layout, Tracking(str(layout.root), study.name)),
            accept_job(layout, Tracking(str(layout.root), study.name)),
        ],
        resources={"study": _study_resource(study, layout)},
        # Each step spreads over the cores by itself, and one process pays for imports once.
        executor=dg.in_process_executor,
    )


def task_definitions(tasks: Tasks, layout: Layout) -> dg.Definitions:
    steps = {step.key: step for step in task_steps(tasks, layout).values()}
    assets = [as_asset(step, layout) for step in steps.values()]
    return dg.Definitions(
        assets=assets,
        jobs=[
            dg.define_asset_job(TASKS_JOB, assets, description="The Set-Sequence paper's tasks.")
        ],
        resources={"study": Work(steps, Tracking(str(layout.root), TASKS_JOB))},
        executor=dg.in_process_executor,
    )
