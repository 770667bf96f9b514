"""The contagion task: predict each unit's next state, when defaults breed defaults."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import torch
from scipy.special import rel_entr
from torch import Tensor, nn
from torch.nn import functional

from saga_core.disclosure.tables import Table
from saga_core.nn.set_sequence.model import Design, SetSequence
from saga_core.nn.set_sequence.sequence_layers import SEQUENCE_LAYERS
from saga_core.nn.set_sequence.set_layers import units_to_draw
from saga_core.support.arrays import Floats
from saga_core.support.contracts import contract
from saga_core.support.ranks import auc
from saga_core.support.workers import run_all
from saga_core.tasks import epidemic
from saga_core.tasks.epidemic import DEFAULTED, Population
from saga_core.tasks.fitting import UNSCORED, Classifier, Panel, Trial, chosen_models
from saga_core.tasks.settings import Contagion

_FEATURES, _STATES = 4, 3
_OBSERVED = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_SET_SEQ = {"rates": True, "embedding": 10, "summary": 4}
_EARLY = 0.25  # the outbreaks fall within this share of the periods


@dataclass(frozen=True)
class Variant:
    changes: dict[str, Any]  # to set_seq's design
    is_ablation: bool = True  # those all get the same, shorter training
    joint: bool = False
    units: float | None = None  # a fixed share of the units in a step, with more steps for fewer


_ALONE, _ATTENTION, _SHORT = {"pooling": None}, {"pooling": "attention"}, 0.07
VARIANTS = {
    "set_seq": Variant({}, is_ablation=False),
    "single": Variant(_ALONE, is_ablation=False),
    "mha_seq": Variant(_ATTENTION),
    "mha_seq_all_units": Variant(_ATTENTION, units=1),
    "mha_seq_tenth_of_units": Variant(_ATTENTION, units=0.1),
    "mha_seq_hundredth_of_units": Variant(_ATTENTION, units=0.01),
    "set_seq_short": Variant({}),
    "set_seq_length_1": Variant({"lags": 1}),
    "set_seq_plain_summary": Variant({"rates": False}),
    "gated_seq": Variant({"pooling": "gated"}),
    "single_length_1": Variant(_ALONE | {"lags": 1}),
    **{f"single_{name}": Variant(_ALONE | {"sequence": name}) for name in SEQUENCE_LAYERS},
    **{f"joint_{n}": Variant(_ALONE | {"sequence": n}, joint=True) for n in SEQUENCE_LAYERS},
}


class Joint(nn.Module):
    """All units side by side, as one long vector in each period."""

    def __init__(self, units: int, design: Design) -> None:
        super().__init__()
        self.model = SetSequence(units * _FEATURES, units * _STATES, design)

    def forward(self, features: Tensor, present: Tensor) -> Tensor:
        logits = self.model(features.transpose(1, 2).flatten(2)[:, None], present[:, :1])
        return logits[:, 0].unflatten(-1, (-1, _STATES)).transpose(1, 2)


def as_panel(population: Population) -> Panel:
    """A unit that has defaulted stays present, and is not scored."""
    states = torch.from_numpy(population.states.copy())[None]
    kind = torch.from_numpy(population.kind)[None, :, None, None].expand(
        -1, -1, states.shape[2] - 1, 1
    )
    features = torch.cat([functional.one_hot(states[..., :-1], _STATES), kind], dim=-1).float()
    target = states[..., 1:].masked_fill(states[..., :-1] == DEFAULTED, UNSCORED)
    return Panel(features, torch.ones_like(target, dtype=torch.bool), target)


def _populations(settings: Contagion, count: int, seed: int, purpose: int) -> list[Population]:
    random = np.random.default_rng([seed, purpose])
    return [epidemic.simulate(settings.units, settings.periods, random) for _ in range(count)]


def _scores(tests: list[Population], predict: Callable[[Population], Floats]) -> dict[str, float]:
    """Over the periods in which a unit can still default."""
    parts = []
    for population in tests:
        at_risk = population.states[:, :-1] != DEFAULTED
        true = epidemic.chances_under(population, population.intensity)[at_risk]
        predicted = predict(population)[at_risk]
        happened = population.states[:, 1:][at_risk] == DEFAULTED
        kl = rel_entr(true, predicted).sum(axis=1)
        parts.append(np.stack([kl, true[:, DEFAULTED], predicted[:, DEFAULTED], happened]))
    kl, true, predicted, happened = np.concatenate(parts, axis=1)
    return {
        "kl": kl.mean(),
        "auc": auc(predicted, happened > 0),
        "correlation": np.corrcoef(true, predicted)[0, 1],
        "r2": 1 - np.mean((true - predicted) ** 2) / true.var(),
        "kl_all_periods": kl.sum() / sum(test.states[:, 1:].size for test in tests),
    }


def _by_units(
    settings: Contagion,
    tests: list[Population],
    predict: Callable[[Population], Floats],
    fewer: bool,
) -> Iterator[dict[str, float]]:
    for units in [*(n for n in _OBSERVED if fewer and n < settings.units), settings.units]:
        yield {"units": units, **_scores([test.first(units) for test in tests], predict)}


@torch.no_grad()
def _correlations(model: SetSequence, populations: list[Population]) -> Floats:
    """[layers, summaries, kinds]: the mean over populations of the correlation along time."""
    found = []
    for population in populations:
        summaries = model.with_summaries(*as_panel(population)[:2])[1]
        series = torch.stack(summaries)[:, 0, 0].mT.flatten(0, 1).numpy()
        with np.errstate(invalid="ignore", divide="ignore"):
            found.append(np.nan_to_num(np.corrcoef(series, population.intensity)[:-2, -2:]))
    return np.mean(found, axis=0).reshape(len(model.layers), -1, 2)


def _summary_rows(
    model: SetSequence, settings: Contagion, validation: list[Population], tests: list[Population]
) -> Iterator[dict[str, Any]]:
    """`chosen` is the summary that follows an intensity best in the validation populations."""
    best = abs(_correlations(model, validation)).max(axis=2)
    chosen = np.unravel_index(best.argmax(), best.shape)
    for units in [*(n for n in _OBSERVED if 20 <= n < settings.units), settings.units]:
        found = _correlations(model, [test.first(units) for test in tests])
        for layer, summary in np.ndindex(found.shape[:2]):
            sizes = dict(
                zip(("intensity_0", "intensity_1"), abs(found[layer, summary]), strict=True)
            )
            yield {
                "units": units,
                "layer": layer + 1,
                "summary": summary + 1,
                "chosen": (layer, summary) == chosen,
                **sizes,
            }


def _steps(settings: Contagion, variant: Variant) -> int:
    if not variant.is_ablation:
        return settings.steps
    steps = settings.ablation_steps or _SHORT * settings.steps
    return max(round(steps / (variant.units or 1)), 1)


def _run_variant(trial: Trial, name: str) -> dict[str, pd.DataFrame]:
    tasks, variant = trial.tasks, VARIANTS[name]
    settings, random = tasks.contagion, np.random.default_rng([tasks.seed, 0, trial.number])
    most = max(round(settings.units * (variant.units or 1)), 1)

    def draw() -> Panel:
        # Few units are left later on, so most steps stop early. A causal model allows that.
        periods = settings.periods if random.random() < 0.25 else round(settings.periods * _EARLY)
        units = most if variant.joint or variant.units else units_to_draw(most)
        return as_panel(epidemic.simulate(settings.units, periods, random).first(units))

    with trial.seeded():
        design = trial.design(**_SET_SEQ | variant.changes)
        model = (
            Joint(settings.units, design.model_copy(update={"width": 2 * design.width}))
            if variant.joint
            else SetSequence(_FEATURES, _STATES, design)
        )
        network, steps = Classifier(model), _steps(settings, variant)
        watched = _populations(settings, 8, tasks.seed, 1)
        validation = [as_panel(economy.first(most)) for economy in watched]
        started = time.perf_counter()
        tables = {"curve": trial.fit(name, network, draw, validation, steps, learning_rate=1e-2)}
        cost = {
            "steps": steps,
            "training_units": most,
            "training_seconds": round(time.perf_counter() - started),
        }
        tests = _populations(settings, settings.test_samples, tasks.seed, 2)
        rows = _by_units(
            settings,
            tests,
            lambda economy: network.chances(as_panel(economy))[0],
            name == "set_seq" or name.startswith("mha_seq"),
        )
        tables["scores"] = pd.DataFrame({"model": name, **row, **cost} for row in rows)
        if name == "set_seq" and isinstance(model, SetSequence):
            tables["summaries"] = pd.DataFrame(_summary_rows(model, settings, watched, tests))
    return tables


def run(trial: Trial) -> tuple[list[Table], pd.DataFrame]:
    tasks, settings = trial.tasks, trial.tasks.contagion
    names = chosen_models("contagion", settings.models, VARIANTS)
    results = list(run_all(partial(_run_variant, trial), names, tasks.compute))
    tests = _populations(settings, settings.test_samples, tasks.seed, 2)
    oracle = _by_units(settings, tests, partial(epidemic.oracle, units=settings.units), True)
    scores = pd.concat(
        [
            *(r["scores"] for r in results),
            pd.DataFrame({"model": "oracle", **row} for row in oracle),
        ]
    )
    note = (
        f"Simulated: {settings.test_samples} populations of {settings.units:,} units. Scores are "
        "over periods in which a unit can still default, and kl_all_periods is over all."
    )
    several = scores[scores.duplicated("model", keep=False)].iloc[:, :6]
    whole = scores[scores.units == settings.units].drop(columns="units")
    tables = {"contagion": whole, "contagion_by_units": several}
    if summaries := [result["summaries"] for result in results if "summaries" in result]:
        tables["contagion_summaries"] = summaries[0]
    exported = [Table(contract(name), pl.DataFrame(rows), note) for name, rows in tables.items()]
    return exported, pd.concat(result["curve"] for result in results)
