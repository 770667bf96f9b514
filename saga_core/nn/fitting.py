"""From a study's settings and its sample to one trained network."""

from pathlib import Path

import pandas as pd
import torch
from pydantic import BaseModel

from saga_core.errors import InputError
from saga_core.nn import config, warm_start
from saga_core.nn.batches import training_batches, validation_batches
from saga_core.nn.cross_section import POOL, SetNetwork
from saga_core.nn.device import choose_device, tuned_for
from saga_core.nn.flat import FlatNetwork
from saga_core.nn.network import Network
from saga_core.nn.trainer import train
from saga_core.nn.weights import load_weights
from saga_core.progress import log
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study import Study


class Plan(BaseModel, frozen=True):
    name: str
    recipe: config.Recipe
    size: config.Architecture
    schedule: config.Schedule
    wanted_device: str
    earlier_fit: Path | None = None  # for a warm start

    @property
    def device(self) -> torch.device:
        return choose_device(self.wanted_device)


def _schedule(study: Study, persons: int, is_warm: bool) -> config.Schedule:
    is_paper = study.models.size == "paper"
    schedule = config.PAPER_SCHEDULE if is_paper else config.default_schedule(persons)
    schedule = schedule.lasting(study.training.steps or schedule.steps // (3 if is_warm else 1))
    chosen = study.training.model_dump(exclude_none=True, exclude={"device", "half_life"})
    return schedule.model_copy(update=chosen).shared_by(study.compute.ranks * study.compute.nodes)


def plan_for(name: str, study: Study, sample: Sample, earlier_fit: Path | None = None) -> Plan:
    persons, is_paper = sample.persons("train"), study.models.size == "paper"
    size = config.PAPER_ARCHITECTURE if is_paper else config.default_architecture(persons)
    design = study.network.model_dump(exclude_none=True) | {
        "backbone": config.BACKBONES.get(name, "transformer"),
        "half_life": study.training.half_life,
    }
    size = config.Architecture.model_validate(size.model_dump() | design)
    recipe = config.Recipe.model_validate(config.RECIPES[name].model_dump() | design)
    if not recipe.earnings and name != "ff":
        raise InputError(
            f"[network] earnings = false suits only ff: {name} needs them to draw paths."
        )
    if size.width % size.heads:
        raise InputError(f"[network] heads = {size.heads} does not divide the width {size.width}.")
    if earlier_fit and not warm_start.is_possible(earlier_fit, sample.scaling, recipe, size):
        log.warning("  The features or the network have changed, so %s starts afresh.", name)
        earlier_fit = None
    return Plan(
        name=name,
        recipe=recipe,
        size=size,
        schedule=_schedule(study, persons, earlier_fit is not None),
        wanted_device=study.training.device,
        earlier_fit=earlier_fit,
    )


def new_network(scaling: Scaling, recipe: config.Recipe, size: config.Architecture) -> Network:
    if recipe.cross_section:
        return SetNetwork(scaling, recipe, size)
    return (FlatNetwork if size.backbone == "flat" else Network)(scaling, recipe, size)


def fit_network(
    plan: Plan, sample: Sample, seed: int, checkpoints: Path | None = None
) -> tuple[Network, pd.DataFrame]:
    """The trained network and its loss curve."""
    with torch.random.fork_rng(), tuned_for(plan.size, plan.device):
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
        curve = train(
            network,
            training_batches(sample, network.encoder, plan.schedule.batch_size, seed, checkpoints),
            validation_batches(sample, network.encoder),
            plan.schedule,
            plan.device,
            f"{plan.name}, seed {seed}",
            checkpoints and checkpoints / f"checkpoint-{seed}.safetensors",
        )
    return network, curve.assign(seed=seed)
