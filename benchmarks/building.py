"""Building some assets with nothing but what they need, and without Dagster."""

from pathlib import Path

from pipelines.assets.graph import steps_of
from saga_core.study.settings import Study
from saga_core.support.layout import Layout


def build_only(study: Study, root: Path, *keys: str) -> Layout:
    """An asset that is already in `root` is taken as it is."""
    layout, wanted = Layout(root), set(keys)
    steps = list(steps_of(study, layout))
    if unknown := wanted - {step.key for step in steps}:
        raise KeyError(unknown)
    for step in reversed(steps):
        wanted |= set(step.upstream) if step.key in wanted else set()
    for step in steps:
        if step.key in wanted and not (folder := layout.asset(step.key)).exists():
            folder.mkdir(parents=True)
            step.build(step.given, folder)
    return layout
