"""From a study's settings and its sample to one trained network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import torch

from saga_core.errors import InputError
from saga_core.nn import config
from saga_core.nn.device import choose_device, tuned_for
from saga_core.nn.encoding import Batch, Encoder
from saga_core.nn.flat import FlatNetwork
from saga_core.nn.network import Network
from saga_core.nn.trainer import train
from saga_core.progress import Progress
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study import Study

_VALIDATION_BATCH, _MOST_VALIDATION_PERSONS = 256, 5_120


@dataclass(frozen=True)
class Plan:
    name: str
    recipe: config.Recipe
    size: config.Architecture
    schedule: config.Schedule
    device: torch.device


def plan_for(name: str, study: Study, sample: Sample) -> Plan:
    persons, is_paper = sample.persons("train"), study.models.size == "paper"
    size = config.PAPER_ARCHITECTURE if is_paper else config.default_architecture(persons)
    design = study.network.model_dump(exclude_none=True) | {
        "backbone": config.BACKBONES.get(name, "transformer")
    }
    size = config.Architecture.model_validate(size.model_dump() | design)
    recipe = config.Recipe.model_validate(config.RECIPES[name].model_dump() | design)
    if not recipe.earnings and name != "ff":
        raise InputError(
            f"[network] earnings = false suits only ff: {name} needs them to draw paths."
        )
    if size.width % size.heads:
        raise InputError(f"[network] heads = {size.heads} does not divide the width {size.width}.")
    schedule = config.PAPER_SCHEDULE if is_paper else config.default_schedule(persons)
    schedule = schedule.lasting(study.training.steps or schedule.steps)
    chosen = study.training.model_dump(exclude_none=True, exclude={"device"})
    device = choose_device(study.training.device)
    return Plan(name, recipe, size, schedule.model_copy(update=chosen), device)


def new_network(scaling: Scaling, recipe: config.Recipe, size: config.Architecture) -> Network:
    return (FlatNetwork if size.backbone == "flat" else Network)(scaling, recipe, size)


def training_batches(sample: Sample, encoder: Encoder, size: int, seed: int) -> Iterator[Batch]:
    """Shuffled batches without end, with one shard in memory at a time."""
    random = np.random.default_rng(seed)
    encoded = lru_cache(maxsize=1)(lambda number: encoder.encode(sample.shard("train", number)))
    while True:
        for number in random.permutation(sample.shard_count("train")):
            shard = encoded(number)
            order = torch.from_numpy(random.permutation(len(shard)))
            for persons in order.split(size)[: max(len(shard) // size, 1)]:
                yield shard.select(persons)


def validation_batches(sample: Sample, encoder: Encoder) -> list[Batch]:
    persons = encoder.encode(sample.shard("validation", 0)[:_MOST_VALIDATION_PERSONS])
    starts = range(0, len(persons), _VALIDATION_BATCH)
    return [persons.select(slice(start, start + _VALIDATION_BATCH)) for start in starts]


def fit_network(plan: Plan, sample: Sample, seed: int) -> tuple[Network, pd.DataFrame]:
    """The trained network and its loss curve."""
    with torch.random.fork_rng(), tuned_for(plan.size, plan.device):
        torch.manual_seed(seed)
        network = new_network(sample.scaling, plan.recipe, plan.size)
        curve = train(
            network,
            training_batches(sample, network.encoder, plan.schedule.batch_size, seed),
            validation_batches(sample, network.encoder),
            plan.schedule,
            plan.device,
            Progress(f"{plan.name}, seed {seed}", plan.schedule.steps, "steps"),
        )
    return network, curve.assign(seed=seed)
