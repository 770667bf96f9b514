"""The sets of the test persons' lives that a study stores."""

from pathlib import Path

from saga_core.forecasters.catalog import path_models
from saga_core.study.settings import Study
from saga_core.support.layout import Layout


def lives_of(study: Study) -> list[str]:
    """The sets of lives that a study stores. Only the first model's are aligned."""
    models = path_models(study)
    aligned = [f"{name}_aligned" for name in models[:1] if study.lifetime.projections]
    return models[:1] + aligned + models[1:]


def lives_folders(study: Study, layout: Layout) -> dict[str, Path]:
    return {name: layout.asset(f"lifetime/{name}") for name in lives_of(study)}
