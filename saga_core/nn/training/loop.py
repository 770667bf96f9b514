"""One training loop for every network: AdamW, warm-up and cosine, and early stopping."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from torch import distributed, nn
from torch.nn.parallel import DistributedDataParallel

from saga_core.nn.runtime.device import device_name, seed_device, uses_bfloat16
from saga_core.nn.training.checkpoints import State
from saga_core.nn.training.schedule import Schedule
from saga_core.support.errors import InputError
from saga_core.support.progress import Progress, log

_CHECKPOINT_SECONDS = 10

# Each batch is made only when it is called for, so that skipping one costs nothing.
Batches = Iterator[Callable[[], Any]]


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


class _Objective(nn.Module):
    """DistributedDataParallel must see the loss as a forward pass."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Any) -> Any:
        return tuple(self.network.loss(batch))


class _Passes:
    """This rank's share of the forward passes.

    Each pass has a seed of its own. Dropout and hiding are then the same on any number of ranks,
    and after a restart.
    """

    def __init__(
        self, state: State, batches: Batches, schedule: Schedule, device: torch.device
    ) -> None:
        together = distributed.is_available() and distributed.is_initialized()
        self.rank, self.ranks = (
            (distributed.get_rank(), distributed.get_world_size()) if together else (0, 1)
        )
        self.count, self.device = schedule.accumulation // self.ranks, device
        self.objective: Any = _Objective(state.network)
        if together:
            self.objective = DistributedDataParallel(self.objective, find_unused_parameters=True)
        first = state.course.step * schedule.accumulation + self.rank
        first_seed = int(torch.randint(2**31, ()))
        self.batches = islice(enumerate(batches, first_seed), first, None, self.ranks)

    def accumulate(self) -> float:
        """Leave one step's gradients in the network, and return its training loss."""
        total = torch.zeros((), device=self.device)
        for number, (seed, batch) in enumerate(islice(self.batches, self.count), 1):
            seed_device(seed, self.device)
            is_quiet = self.ranks > 1 and number < self.count
            with self.objective.no_sync() if is_quiet else nullcontext():
                with torch.autocast(self.device.type, torch.bfloat16, uses_bfloat16(self.device)):
                    objective, score, _ = self.objective(batch().to(self.device))
                (objective / self.count).backward()
            total += score.detach() / self.count
        return self.mean(float(total))

    def mean(self, value: float) -> float:
        """Over the ranks, which must all come to the same decisions."""
        if self.ranks == 1:
            return value
        total = torch.tensor(value, dtype=torch.float64, device=self.device)
        distributed.all_reduce(total)
        return float(total) / self.ranks


def _update(state: State, schedule: Schedule) -> None:
    step = state.course.step
    remembered_steps = max(schedule.averaging * min(2 * step, schedule.steps), 1.0)
    state.optimizer.step(step, learning_rate(schedule, step), remembered_steps)


def _review(state: State, schedule: Schedule, score: float) -> None:
    course = state.course
    loss = sum(course.recent_losses) / len(course.recent_losses)
    course.curve.append([course.step, learning_rate(schedule, course.step), loss, score])
    course.recent_losses, course.checks_since_best = [], course.checks_since_best + 1
    if score < course.best_score:
        state.best.load_state_dict(state.average.state_dict())
        course.best_score, course.checks_since_best = score, 0
    course.finished = course.checks_since_best >= schedule.patience or course.step == schedule.steps


def train(
    network: Any,
    batches: Batches,
    validation: Sequence[Any],
    schedule: Schedule,
    device: torch.device,
    task: str,
    checkpoint: Path | None = None,
) -> pd.DataFrame:
    """Leave `network` with its best weights on the validation data; return the loss curve.

    `network` is a module whose `loss(batch)` gives a `Loss`, and a batch has `to(device)`.
    Under torchrun the ranks share each step's batches.
    """
    state = State(network.to(device).train(), schedule)
    if checkpoint and checkpoint.exists():
        state.restore(checkpoint)
    course, passes = state.course, _Passes(state, batches, schedule, device)
    if course.step and not course.finished:
        log.info("  %s: resuming after step %s", task, f"{course.step:,}")
    if not course.finished:
        course.device = device_name(device)
    progress, note = Progress(task, schedule.steps - course.step, "steps"), ""
    next_save = time.monotonic() + _CHECKPOINT_SECONDS
    while not course.finished:
        course.step += 1
        course.recent_losses.append(passes.accumulate())
        _update(state, schedule)
        is_reviewed = course.step % schedule.validate_every == 0 or course.step == schedule.steps
        if is_reviewed:
            state.optimizer.write_average()
            score = passes.mean(validation_score(state.average, validation, device))
            _review(state, schedule, score)
            note = f"validation loss {score:.4f}"
        if passes.rank == 0:
            progress.advance(1, note)
            if checkpoint and (is_reviewed or time.monotonic() > next_save):
                started = time.monotonic()
                state.save(checkpoint)
                spent = time.monotonic() - started  # saving takes at most 1% of the time
                next_save = started + max(_CHECKPOINT_SECONDS, 100 * spent)

    if not math.isfinite(course.best_score):
        raise InputError("Training diverged. Lower [training] learning_rate.")
    network.load_state_dict(state.best.state_dict())
    network.eval()
    columns = ["step", "learning_rate", "train_loss", "validation_loss"]
    curve = pd.DataFrame(course.curve, columns=columns).astype({"step": int})
    return curve.assign(device=course.device)
