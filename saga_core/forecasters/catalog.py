"""The forecasters by name. A forecaster's libraries are imported only when it is used."""

import importlib
from dataclasses import dataclass

from saga_core.forecasters.base import Forecaster
from saga_core.study import Study


@dataclass(frozen=True)
class Entry:
    about: str
    location: str
    settings: tuple[str, ...]  # the sections of the study that its fit reads
    draws_paths: bool = True

    def forecaster(self) -> type[Forecaster]:
        module, name = self.location.split(":")
        kind: type[Forecaster] = getattr(importlib.import_module(f"{__package__}.{module}"), name)
        return kind


_NEURAL = ("network", "training")
CATALOG = {
    "saga": Entry(
        "The transformer with a chance of zero and a mixture for positive earnings.",
        "neural:NeuralForecaster",
        _NEURAL,
    ),
    "saga_paper": Entry(
        "The transformer as published: point and quantile heads, and the auxiliary network.",
        "neural:NeuralForecaster",
        _NEURAL,
    ),
}


def path_models(study: Study) -> list[str]:
    """The study's models whose draws are whole lives."""
    return [name for name in study.models.use if CATALOG[name].draws_paths]
