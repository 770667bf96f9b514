"""The asset graph of a study. Each asset is a few lines that call one function of saga_core."""

from pipelines.assets import export, lifetime, models, register, sample, tax
from pipelines.stages import STAGES
from pipelines.step import Step
from saga_core.layout import Layout
from saga_core.study import Study


def steps_of(study: Study, layout: Layout, *more: Step) -> list[Step]:
    """In an order in which every step follows those that it needs."""
    parts = (register, sample, models, lifetime, tax)
    steps = [step for part in parts for step in part.steps(study, layout)] + list(more)
    steps.sort(key=lambda step: STAGES.index(step.stage))
    return [*steps, export.step(study, layout, steps)]
