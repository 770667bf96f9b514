"""What the three tasks share: their batches, and their way into the training loop."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import NamedTuple

import pandas as pd
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.network import Loss
from saga_core.nn.runtime.device import one_thread
from saga_core.nn.training.loop import train
from saga_core.nn.training.schedule import Schedule
from saga_core.support.arrays import Floats

UNSCORED = -1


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


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    with torch.random.fork_rng(), one_thread():
        torch.manual_seed(seed)
        yield


def fit(
    name: str,
    network: nn.Module,
    draw: Callable[[], Panel],
    validation: Sequence[Panel],
    steps: int,
    learning_rate: float = 3e-3,
    weight_decay: float = 0.0,
) -> pd.DataFrame:
    """Train on a fresh `draw()` at each step. These networks are too small to gain from a GPU."""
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
    curve = train(network, repeat(draw), validation, schedule, torch.device("cpu"), name)
    del curve["device"]
    return curve.assign(seed=name)
