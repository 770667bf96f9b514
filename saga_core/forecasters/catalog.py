"""The forecasters by name. A forecaster's libraries are imported only when it is used."""

import importlib
from dataclasses import dataclass

from saga_core.forecasters.base import Forecaster
from saga_core.study.settings import Study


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
        "neural:SequenceForecaster",
        _NEURAL,
    ),
    "saga_paper": Entry(
        "The transformer as published: point and quantile heads, and the auxiliary network.",
        "neural:SequenceForecaster",
        _NEURAL,
    ),
    "gkos": Entry(
        "The process of Guvenen, Karahan, Ozkan and Song, by simulated moments and filtering.",
        "parametric.gkos:GkosForecaster",
        ("gkos",),
    ),
    "ar1": Entry(
        "Fixed effect + AR(1) + noise, by GMM and the Kalman filter. It never draws a zero.",
        "parametric.ar1:Ar1Forecaster",
        (),
    ),
    "gbt": Entry(
        "LightGBM for each horizon: the chance of zero, a point forecast and quantiles.",
        "gbt:GbtForecaster",
        ("gbt",),
        draws_paths=False,
    ),
    "lstm": Entry(
        "An LSTM with saga's tokenizer, head, trainer and parameter count.",
        "neural:SequenceForecaster",
        _NEURAL,
    ),
    "ff": Entry(
        "A feed-forward network on the flattened window, with saga's tokenizer and head.",
        "neural:FlatForecaster",
        _NEURAL,
        draws_paths=False,
    ),
    "saga_set": Entry(
        "saga with a summary of the population in each year, in place of the year embedding.",
        "cross_section:CrossSectionForecaster",
        _NEURAL,
    ),
}


def path_models(study: Study) -> list[str]:
    """The study's models whose draws are whole lives."""
    return [name for name in study.models.use if CATALOG[name].draws_paths]
