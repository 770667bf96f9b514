"""The steps of a study or of the tasks, in an order in which each follows those it needs."""

from dataclasses import replace
from functools import cache, partial

from pipelines.assets import (
    backtest,
    budget,
    export,
    pension,
    population,
    population_tax,
    task_export,
    tasks,
    tax,
)
from pipelines.assets.experiments import experiment_steps
from pipelines.assets.preflight import preflight
from pipelines.assets.variants import steps_to_lifetime
from pipelines.building.step import Step
from pipelines.stages import STAGES
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.tasks.settings import Tasks


def steps_of(study: Study, layout: Layout, *more: Step) -> list[Step]:
    later = [
        step
        for stage in (population, backtest, tax, population_tax, budget, pension)
        for step in stage.steps(study, layout)
    ]
    steps = [*steps_to_lifetime(study, layout), *later, *more]
    stages = {step.key: STAGES.index(step.stage) for step in steps}
    # A refit's trial is an evaluation, but waits for the backtest.
    steps.sort(key=lambda step: max(stages[key] for key in (step.key, *step.upstream)))
    steps.append(export.step(study, layout, steps, experiment_steps(study, layout)))
    once = cache(partial(preflight, study, layout))
    return [step if step.stage == "register" else replace(step, before=once) for step in steps]


def task_steps(settings: Tasks, layout: Layout) -> dict[str, Step]:
    return tasks.steps(settings, layout) | {"export": task_export.step(settings, layout)}
