"""The steps of a study or of the tasks, in an order in which each follows those it needs."""

from dataclasses import replace
from functools import partial
from pathlib import Path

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
from pipelines.assets.variants import steps_to_lifetime
from pipelines.building.step import Step
from pipelines.stages import STAGES
from saga_core.policy.study import require_fitting_law
from saga_core.register.prices import PriceLevel
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.tasks.settings import Tasks


def _require_the_right_money(study: Study, panel: Path) -> None:
    """A missing exchange rate should stop the run at the panel, and not after the training."""
    require_fitting_law(study, PriceLevel.load(panel))


def steps_of(study: Study, layout: Layout, *more: Step) -> list[Step]:
    review = partial(_require_the_right_money, study)
    later = [
        step
        for stage in (population, backtest, tax, population_tax, budget, pension)
        for step in stage.steps(study, layout)
    ]
    steps = [
        replace(step, review=review) if step.key == "register/panel" else step
        for step in (*steps_to_lifetime(study, layout), *later, *more)
    ]
    stages = {step.key: STAGES.index(step.stage) for step in steps}
    # A refit's trial is an evaluation, but waits for the backtest.
    steps.sort(key=lambda step: max(stages[key] for key in (step.key, *step.upstream)))
    return [*steps, export.step(study, layout, steps, experiment_steps(study, layout))]


def task_steps(settings: Tasks, layout: Layout) -> dict[str, Step]:
    return tasks.steps(settings, layout) | {"export": task_export.step(settings, layout)}
