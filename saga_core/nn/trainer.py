"""One training loop for every network: AdamW, warm-up and cosine, and early stopping."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import torch
from torch import nn
from torch.optim.swa_utils import get_ema_multi_avg_fn

from saga_core.errors import InputError
from saga_core.nn.config import Schedule
from saga_core.nn.device import uses_bfloat16
from saga_core.progress import Progress


def learning_rate(schedule: Schedule, step: int) -> float:
    """The rate for `step`, counted from 1."""
    if step <= schedule.warmup_steps:
        return schedule.learning_rate * step / schedule.warmup_steps
    done = (step - 1 - schedule.warmup_steps) / (schedule.steps - schedule.warmup_steps)
    return schedule.learning_rate * (1 + math.cos(math.pi * done)) / 2


@torch.no_grad()
def validation_score(network: Any, batches: Sequence[Any], device: torch.device) -> float:
    network.eval()
    losses = [network.loss(batch.to(device)) for batch in batches]
    total = sum(float(loss.weight) for loss in losses)
    return sum(float(loss.score * loss.weight) for loss in losses) / max(total, 1.0)


def train(
    network: Any,
    batches: Iterator[Any],
    validation: Sequence[Any],
    schedule: Schedule,
    device: torch.device,
    progress: Progress,
) -> pd.DataFrame:
    """Leave `network` with its best weights on the validation persons; return the loss curve.

    `network` is a module whose `loss(batch)` gives a `Loss`, and a batch has `to(device)`.
    """
    network.to(device)
    parameters = list(network.parameters())
    groups: list[dict[str, Any]] = [
        {"params": [p for p in parameters if p.ndim > 1]},
        {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0},
    ]
    optimizer = torch.optim.AdamW(groups, weight_decay=schedule.weight_decay, fused=True)
    average = copy.deepcopy(network)
    averaged = list(average.parameters())
    best, best_score, checks_since_best = None, math.inf, 0
    curve, recent, note = [], [], ""

    for step in range(1, schedule.steps + 1):
        network.train()
        rate = learning_rate(schedule, step)
        for group in optimizer.param_groups:
            group["lr"] = rate
        for _ in range(schedule.accumulation):
            with torch.autocast(device.type, torch.bfloat16, enabled=uses_bfloat16(device)):
                loss = network.loss(next(batches).to(device))
            (loss.objective / schedule.accumulation).backward()
            recent.append(loss.score.detach())
        nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
        optimizer.step()
        optimizer.zero_grad()
        remembered_steps = max(schedule.averaging * min(2 * step, schedule.steps), 1.0)
        get_ema_multi_avg_fn(1 - 1 / remembered_steps)(averaged, parameters, step)
        progress.advance(1, note)

        if step % schedule.validate_every and step < schedule.steps:
            continue
        score = validation_score(average, validation, device)
        curve.append((step, rate, float(torch.stack(recent).mean()), score))
        recent, note = [], f"validation loss {score:.4f}"
        checks_since_best += 1
        if score < best_score:
            best, best_score, checks_since_best = copy.deepcopy(average.state_dict()), score, 0
        if checks_since_best >= schedule.patience:
            break

    if best is None:
        raise InputError("Training diverged. Lower [training] learning_rate.")
    network.load_state_dict(best)
    network.eval()
    return pd.DataFrame(curve, columns=["step", "learning_rate", "train_loss", "validation_loss"])
