"""The mortgage task for any panel of states: each unit's next state, with yearly refits."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import torch
from torch import Tensor, nn

from saga_core.disclosure.tables import Table
from saga_core.nn.set_sequence.model import SetSequence
from saga_core.nn.set_sequence.set_layers import units_to_draw
from saga_core.support.contracts import contract
from saga_core.support.ranks import auc
from saga_core.support.workers import run_all
from saga_core.tasks.fitting import UNSCORED, Classifier, Panel, Trial
from saga_core.tasks.loans import simulate_loans
from saga_core.tasks.settings import Transitions
from saga_core.tasks.state_panels import StatePanel, read_states

MODELS = ("set_seq", "set_seq_unweighted", "gated_seq", "single", "feed_forward", "logistic")
_UNITS, _FEWEST_MOVES = 1_000, 10


class Pointwise(nn.Module):
    """Sees only the unit's own features in the present period."""

    def __init__(self, *layers: nn.Module) -> None:
        super().__init__()
        self.layers = nn.Sequential(*layers)

    def forward(self, features: Tensor, present: Tensor) -> Tensor:
        return self.layers(features)


def _model(trial: Trial, name: str, inputs: int, states: int) -> nn.Module:
    if name == "logistic":
        return Pointwise(nn.Linear(inputs, states))
    if name == "feed_forward":
        layers = [m for size in (inputs, 32, 32, 32) for m in (nn.Linear(size, 32), nn.GELU())]
        return Pointwise(*layers, nn.Dropout(0.1), nn.Linear(32, states))
    pooling = {"single": None, "gated_seq": "gated"}.get(name, "mean")
    design = trial.design(24, pooling=pooling, rates=True, lags=trial.tasks.transitions.window)
    return SetSequence(inputs, states, design)


def recency_weights(periods: int, half_life: float) -> Tensor:
    return 0.5 ** (torch.arange(periods - 1, -1, -1) / half_life)


def _draw(panel: StatePanel, units: Tensor, known: int, settings: Transitions) -> Panel:
    """A window of the `known` moves, around a period that is drawn by its weight."""
    period = int(torch.multinomial(recency_weights(known, settings.half_life), 1))
    end = min(period + 1 + int(torch.randint(settings.window, ())), known)
    active = units[panel.whole.present[0, units, max(end - settings.window, 0) : end].any(dim=1)]
    active = active if len(active) else units
    return panel.window(
        active[torch.randperm(len(active))[: units_to_draw(_UNITS)]], end, settings.window
    )


def _predictions(
    network: Classifier, panel: StatePanel, periods: range, window: int
) -> Iterator[pd.DataFrame]:
    for period in periods:
        active = (
            panel.whole.present[0, :, max(period + 1 - window, 0) : period + 1]
            .any(dim=1)
            .nonzero()[:, 0]
        )
        count = -(-len(active) // _UNITS)
        for units in (active[start::count] for start in range(count)):
            seen = panel.window(units, period + 1, window)
            moves = {"unit": units, "from": panel.state[units, period], "to": seen.target[0, :, -1]}
            rows = pd.DataFrame(network.chances(seen)[0, :, -1]).assign(
                period=period, **{k: v.numpy() for k, v in moves.items()}
            )
            yield rows[rows.to != UNSCORED]


def _run_model(
    trial: Trial, panel: StatePanel, name: str
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Predictions for each test year from a refit on the moves that had ended before it."""
    settings, moves = trial.tasks.transitions, len(panel.periods) - 1
    if name == "set_seq_unweighted":
        settings = settings.model_copy(update={"half_life": np.inf})
    year, window = settings.periods_a_year, settings.window
    first = moves - settings.test_years * year
    parts, curves = {name: list[pd.DataFrame]()}, list[pd.DataFrame]()
    with trial.seeded():
        watched, units = torch.randperm(len(panel.state)).tensor_split(
            [min(len(panel.state) // 6, _UNITS)]
        )
        network = Classifier(_model(trial, name, panel.whole.features.shape[-1], len(panel.states)))
        rate = 0.1 if name == "logistic" else 1e-2
        for known in range(first, moves, year):
            steps, own_rate = (
                (settings.steps, rate) if known == first else (-(-settings.steps // 4), rate / 3)
            )
            draw, validation = (
                partial(_draw, panel, units, known, settings),
                [panel.window(watched, known, window)],
            )
            curves.append(
                trial.fit(f"{name}_{len(curves)}", network, draw, validation, steps, own_rate, 0.01)
            )
            parts[name] += _predictions(network, panel, range(known, known + year), window)
            if name == "set_seq" and known == first:
                parts["set_seq_without_refits"] = list(
                    _predictions(network, panel, range(first, moves), window)
                )
    return {model: pd.concat(tables) for model, tables in parts.items()}, pd.concat(curves)


def _by_transition(rows: pd.DataFrame, states: list[str]) -> pd.DataFrame:
    found = []
    for start, from_state in rows.groupby("from"):
        for end in np.flatnonzero(np.bincount(from_state.to) >= _FEWEST_MOVES).tolist():
            happened = (from_state.to == end).to_numpy()
            persons = min(from_state.unit[side].nunique() for side in (happened, ~happened))
            found.append(
                (states[start], states[end], persons, auc(from_state[end].to_numpy(), happened))
            )
    return pd.DataFrame(found, columns=["from", "to", "persons", "auc"]).dropna()


def _overall(rows: pd.DataFrame, states: list[str]) -> dict[str, float]:
    chances = rows[list(range(len(states)))].to_numpy()[np.arange(len(rows)), rows.to]
    average = _by_transition(rows, states).auc.mean()
    return {
        "persons": rows.unit.nunique(),
        "cross_entropy": -np.log(chances).mean(),
        "average_auc": average,
    }


def run(trial: Trial) -> tuple[list[Table], pd.DataFrame]:
    tasks, settings = trial.tasks, trial.tasks.transitions
    rows = (
        read_states(settings, tasks.folder, trial.folder)
        if settings.file
        else simulate_loans(6_000, 144, tasks.seed)
    )
    panel = StatePanel.of(rows, settings.test_years * settings.periods_a_year)
    results = list(run_all(partial(_run_model, trial, panel), MODELS, tasks.compute))
    overall, yearly, each = [], [], []
    for model, predicted in (pair for predictions, _ in results for pair in predictions.items()):
        overall.append({"model": model, **_overall(predicted, panel.states)})
        each.append(
            _by_transition(predicted, panel.states).assign(model=model)[
                ["model", "from", "to", "persons", "auc"]
            ]
        )
        for year, part in predicted.groupby(
            (predicted.period - predicted.period.min()) // settings.periods_a_year
        ):
            yearly.append({"model": model, "test_year": year + 1, **_overall(part, panel.states)})
    note = (
        f"{Path(settings.file).name if settings.file else 'Simulated loans'}, in the last "
        f"{settings.test_years} years. Persons are units. An AUC is of one move against the "
        f"others from its state, and needs {_FEWEST_MOVES} such moves."
    )
    tables = [
        Table(contract("transitions"), pl.DataFrame(overall), note),
        Table(contract("transitions_by_year"), pl.DataFrame(yearly), note),
        Table(contract("transitions_auc"), pl.DataFrame(pd.concat(each)), note),
    ]
    return tables, pd.concat(curve for _, curve in results)
