"""From a study's settings and its sample to one trained network."""

from pathlib import Path

import pandas as pd
import torch
from pydantic import BaseModel

from saga_core.nn.design import (
    BACKBONES,
    RECIPES,
    Architecture,
    Recipe,
    architecture_for,
)
from saga_core.nn.network import Network
from saga_core.nn.rivals.flat import FlatNetwork
from saga_core.nn.runtime.device import choose_device, device_name, tuned_for
from saga_core.nn.runtime.weights import load_weights
from saga_core.nn.set_sequence.cross_section import POOL, SetNetwork
from saga_core.nn.training import warm_start
from saga_core.nn.training.batches import training_batches, validation_batches
from saga_core.nn.training.loop import train
from saga_core.nn.training.schedule import Schedule, schedule_for
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.progress import log

_ABLATED = ("head", "age_embedding", "year_embedding", "missingness", "earnings", "indicators")


class TrainingPlan(BaseModel, frozen=True):
    name: str
    recipe: Recipe
    size: Architecture
    schedule: Schedule
    wanted_device: str
    earlier_fit: Path | None = None  # for a warm start

    @property
    def device(self) -> torch.device:
        return choose_device(self.wanted_device)


def plan_for(
    name: str, study: Study, sample: Sample, earlier_fit: Path | None = None, two_way: bool = False
) -> TrainingPlan:
    size = architecture_for(study, persons := sample.persons("train"))
    design = study.network.model_dump(exclude_none=True) | {
        "backbone": BACKBONES.get(name, "transformer"),
        "half_life": study.training.half_life,
    }
    if two_way:  # the ablations are of forecasts
        design = {key: design[key] for key in design if key not in _ABLATED} | {"two_way": True}
    size = Architecture.model_validate(size.model_dump() | design)
    is_a_rival = name in BACKBONES and not two_way
    like = (study.network.rivals_like if is_a_rival else None) or name
    recipe = Recipe.model_validate(RECIPES[like].model_dump() | design)
    if size.backbone == "flat":  # it simulates no years
        recipe = recipe.model_copy(update={"auxiliary": False})
    if not recipe.earnings and name != "ff":
        raise InputError(
            f"[network] earnings = false suits only ff: {name} needs them to draw paths."
        )
    if earlier_fit and not warm_start.is_possible(earlier_fit, sample.scaling, recipe, size):
        log.warning("  The features or the network have changed, so %s starts afresh.", name)
        earlier_fit = None
    return TrainingPlan(
        name=f"completion by {name}" if two_way else name,
        recipe=recipe,
        size=size,
        schedule=schedule_for(study, persons, earlier_fit is not None, two_way),
        wanted_device=study.training.device,
        earlier_fit=earlier_fit,
    )


def new_network(scaling: Scaling, recipe: Recipe, size: Architecture) -> Network:
    if recipe.two_way:
        return TwoWayNetwork(scaling, recipe, size)
    if recipe.cross_section:
        return SetNetwork(scaling, recipe, size)
    return (FlatNetwork if size.backbone == "flat" else Network)(scaling, recipe, size)


def fit_network(
    plan: TrainingPlan, sample: Sample, seed: int, checkpoints: Path | None = None
) -> tuple[Network, pd.DataFrame]:
    """The trained network and its loss curve. It comes back on the CPU, which any process has."""
    # Left to itself, fork_rng starts CUDA even for the CPU, which fails under an old driver.
    gpus = [torch.cuda.current_device()] if plan.device.type == "cuda" else []
    with torch.random.fork_rng(gpus), tuned_for(plan.size, plan.device):
        torch.manual_seed(seed)
        network = new_network(sample.scaling, plan.recipe, plan.size)
        if isinstance(network, SetNetwork):
            network.populate(sample.shard("train", 0)[:POOL])
        if plan.earlier_fit:
            scaling = Scaling.load(plan.earlier_fit)
            earlier = new_network(scaling, plan.recipe, plan.size)
            files = sorted(plan.earlier_fit.glob("weights-*.safetensors"))
            load_weights(earlier, files[seed % len(files)])
            warm_start.take_over(network, earlier)
        if isinstance(network, TwoWayNetwork) and network.transitions:
            network.transitions.count(network.encoder.encode(sample.shard("train", 0)))
        curve = train(
            network,
            training_batches(sample, network.encoder, plan.schedule.batch_size, seed, checkpoints),
            validation_batches(sample, network.encoder),
            plan.schedule,
            plan.device,
            f"{plan.name}, seed {seed}, on the {device_name(plan.device)}",
            checkpoints and checkpoints / f"checkpoint-{seed}.safetensors",
        )
    return network.cpu(), curve.assign(seed=seed)
