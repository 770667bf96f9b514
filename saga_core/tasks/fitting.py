"""What the three tasks share: their batches, and their way into the training loop."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import polars as pl
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.disclosure.tables import Table
from saga_core.nn.network import Loss
from saga_core.nn.runtime.device import choose_device, one_thread, seed_device
from saga_core.nn.runtime.weights import save_weights
from saga_core.nn.set_sequence.model import Design
from saga_core.nn.training.loop import train
from saga_core.nn.training.schedule import Schedule
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError, hint
from saga_core.tasks.settings import Tasks

UNSCORED = -1
_SEEDS_APART = 10_000


class Panel(NamedTuple):
    """[samples, units, periods], with a last dimension for the features."""

    features: Tensor
    present: Tensor
    target: Tensor

    def to(self, device: torch.device) -> "Panel":
        return Panel(*(tensor.to(device) for tensor in self))


class Classifier(nn.Module):
    """Predicts each unit's next state."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def loss(self, panel: Panel) -> Loss:
        scored = panel.target != UNSCORED
        logits = self.model(panel.features, panel.present)[scored]
        losses = functional.cross_entropy(logits, panel.target[scored], reduction="none")
        return Loss.weighted(losses, losses, torch.ones_like(losses))

    @torch.no_grad()
    def chances(self, panel: Panel) -> Floats:
        return self.model(panel.features, panel.present).double().softmax(dim=-1).numpy()


def chosen_models(section: str, wanted: list[str] | None, known: Collection[str]) -> list[str]:
    for name in (name for name in wanted or () if name not in known):
        raise InputError(f"[{section}] models has no '{name}'. {hint(name, known)}")
    return wanted or [*known]


@dataclass(frozen=True)
class Trial:
    """One seed's fits of a task. The data rest on `tasks.seed`, so all trials share them."""

    tasks: Tasks
    folder: Path  # the asset's
    number: int = 0

    @contextmanager
    def seeded(self, offset: int = 0) -> Iterator[None]:
        gpus = [torch.cuda.current_device()] if self.device.type == "cuda" else []
        with torch.random.fork_rng(gpus), one_thread():
            seed_device(self.tasks.seed + offset + _SEEDS_APART * self.number, self.device)
            yield

    @property
    def device(self) -> torch.device:
        return choose_device(self.tasks.network.device)

    def design(self, usual_width: int = 16, **parts: Any) -> Design:
        network = self.tasks.network
        chosen = {"width": network.width or usual_width, "layers": network.layers}
        return Design.model_validate(chosen | {"sequence": network.backbone} | parts)

    def fit(
        self,
        name: str,
        network: nn.Module,
        draw: Callable[[], Panel],
        validation: Sequence[Panel],
        steps: int,
        learning_rate: float = 3e-3,
        weight_decay: float = 0.0,
    ) -> pd.DataFrame:
        """Train on a fresh `draw()` at each step. The network is saved, and left on the CPU."""
        schedule = Schedule(
            steps=steps,
            warmup_steps=steps // 20,
            batch_size=1,
            accumulation=1,
            learning_rate=learning_rate,
            weight_decay=weight_decay,
            validate_every=max(steps // 8, 1),
            patience=8,
            averaging=0.05,
            beta_2=0.95,
        )
        name = f"{name}_seed_{self.number + 1}" if self.number else name
        curve = train(network, repeat(draw), validation, schedule, self.device, name)
        (folder := self.folder / "networks").mkdir(exist_ok=True)
        save_weights(network.cpu(), folder / f"{name}.safetensors")
        return curve.drop(columns="device").assign(seed=name)


def mean_over_seeds(tables: Sequence[Table]) -> Table:
    """A column that is declared with a standard deviation gets it."""
    first, keys = tables[0], tables[0].keys
    if len(tables) == 1 or "chosen" in keys:  # one seed's summaries are not another's
        return first
    means = [
        pl.col(name).mean() if first.rows[name].dtype.is_float() else pl.col(name).min()
        for name in first.figures
    ]
    spreads = [
        pl.col(name).std().alias(f"{name}_sd")
        for name in first.figures
        if f"{name}_sd" in first.declared.columns
    ]
    rows = pl.concat([table.rows for table in tables]).group_by(keys, maintain_order=True)
    note = f"{first.note} Figures are means over {len(tables)} seeds."
    return replace(first, rows=rows.agg(*means, *spreads), note=note)
