"""The forecasters by name. A forecaster's libraries are imported only when it is used."""

import importlib
from dataclasses import dataclass

from saga_core.forecasters.base import Forecaster
from saga_core.study.settings import Study
from saga_core.support.source import Definition


@dataclass(frozen=True)
class Entry:
    title: str  # fits into a sentence
    about: str
    location: str
    settings: tuple[str, ...]  # the sections of the study that its fit reads
    draws_paths: bool = True
    completer: str = ""  # the location of its kind that completes lives

    def definition(self, completing: bool = False) -> Definition:
        module, name = (self.completer if completing else self.location).split(":")
        return Definition(f"{__package__}.{module}", name)

    def forecaster(self, completing: bool = False) -> type[Forecaster]:
        module, name, _ = self.definition(completing)
        kind: type[Forecaster] = getattr(importlib.import_module(module), name)
        return kind


_NEURAL = ("network", "training")
CATALOG = {
    "saga": Entry(
        "a transformer, which is a neural network",
        "The transformer with a chance of zero and a mixture for positive earnings.",
        "neural:SequenceForecaster",
        _NEURAL,
        completer="two_way:TwoWayCompleter",
    ),
    "saga_paper": Entry(
        "the transformer as published",
        "The transformer as published: point and quantile heads, and the auxiliary network.",
        "neural:SequenceForecaster",
        _NEURAL,
    ),
    "gkos": Entry(
        "the earnings process of Guvenen, Karahan, Ozkan and Song",
        "The process of Guvenen, Karahan, Ozkan and Song, by simulated moments and filtering.",
        "parametric.gkos:GkosForecaster",
        ("gkos",),
        completer="parametric.gkos:GkosForecaster",
    ),
    "ar1": Entry(
        "a first-order autoregression",
        "Fixed effect + AR(1) + noise, by GMM and the Kalman filter. It never draws a zero.",
        "parametric.ar1:Ar1Forecaster",
        (),
        completer="parametric.ar1:Ar1Forecaster",
    ),
    "gbt": Entry(
        "gradient-boosted trees",
        "LightGBM for each horizon: the chance of zero, a point forecast and quantiles.",
        "gbt:GbtForecaster",
        ("gbt",),
        draws_paths=False,
    ),
    "lstm": Entry(
        "a recurrent neural network",
        "An LSTM with saga's tokenizer, head, trainer and parameter count.",
        "neural:SequenceForecaster",
        _NEURAL,
        completer="two_way:TwoWayCompleter",
    ),
    "ff": Entry(
        "a feed-forward neural network",
        "A feed-forward network on the flattened window, with saga's tokenizer and head.",
        "neural:FlatForecaster",
        _NEURAL,
        draws_paths=False,
    ),
    "saga_set": Entry(
        "the transformer with a view of the whole population",
        "saga with a summary of the population in each year, in place of the year embedding.",
        "cross_section:CrossSectionForecaster",
        _NEURAL,
    ),
}


def path_models(study: Study) -> list[str]:
    """The study's models whose draws are whole lives."""
    return [name for name in study.models.use if CATALOG[name].draws_paths]


def completer_of(name: str) -> str:
    """The model that completes lives for a path model. saga does so for its two variants."""
    return name if CATALOG[name].completer else "saga"


def completers(study: Study) -> list[str]:
    return list(dict.fromkeys(map(completer_of, path_models(study))))
