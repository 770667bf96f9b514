"""The forecasters that are neural networks."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import torch

from saga_core.forecasters.base import AFRESH, Forecaster, MarginalForecaster, PathForecaster, Start
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.network import Network
from saga_core.nn.rivals.flat import FlatNetwork, draw_directly
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.runtime.device import choose_device, is_small, tuned_for
from saga_core.nn.runtime.weights import load_weights, save_weights
from saga_core.nn.training.plan import fit_network, new_network, plan_for
from saga_core.nn.training.torchrun import train_on_ranks
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.compute import limits
from saga_core.support.randomness import PathNoise
from saga_core.support.storage import read_json, write_json
from saga_core.support.workers import run_all


def paths_at_a_time(network: Network) -> int:
    """Enough to make light of each operation's overhead. The paper's size needs 0.7 MB a path."""
    if size := limits().block_size:
        return size
    if network.device.type == "cuda":
        return 8_192
    return 4_096 if is_small(network.size, network.device) else 1_024


class NeuralForecaster(Forecaster):
    reads_both_ways: ClassVar[bool] = False

    def __init__(self, networks: list[Network]) -> None:
        self.networks, self.scaling = networks, networks[0].encoder.scaling

    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        plan = plan_for(name, study, sample, start.earlier_fit, cls.reads_both_ways)
        seeds = [study.seed + member for member in range(study.models.members)]
        fit = partial(fit_network, plan, sample, checkpoints=start.checkpoints)
        if study.compute.ranks * study.compute.nodes > 1:
            assert start.checkpoints
            train_on_ranks(plan, sample, seeds, study.compute, start.checkpoints)
            fits: Iterator[tuple[Network, pd.DataFrame]] = map(fit, seeds)  # reads what they left
        else:
            fits = run_all(fit, seeds, study.compute, large=not is_small(plan.size, plan.device))
        networks, curves = zip(*fits, strict=True)
        schedule = pd.DataFrame([plan.schedule.model_dump() | plan.size.model_dump()])
        return cls(list(networks)), {"curve": pd.concat(curves), "hyperparameters": schedule}

    def save(self, folder: Path) -> None:
        first = self.networks[0]
        design = {"recipe": first.recipe.model_dump(), "architecture": first.size.model_dump()}
        write_json(folder / "network.json", {**design, "members": self.members})
        for member, network in enumerate(self.networks):
            save_weights(network, folder / f"weights-{member}.safetensors")

    @classmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self:
        design = read_json(folder / "network.json")
        recipe, size = Recipe(**design["recipe"]), Architecture(**design["architecture"])
        # A model trained on a GPU must also open on a machine without one.
        device = choose_device("cpu" if study.training.device == "cpu" else "auto")
        networks = [new_network(scaling, recipe, size) for _ in range(design["members"])]
        for member, network in enumerate(networks):
            load_weights(network, folder / f"weights-{member}.safetensors")
        return cls([network.to(device).eval() for network in networks])

    @property
    def members(self) -> int:
        return len(self.networks)

    @property
    def parameters(self) -> int:
        return sum(weights.numel() for weights in self.networks[0].parameters())

    @property
    def fills_the_machine(self) -> bool:
        return not is_small(self.networks[0].size, self.networks[0].device)

    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        network = self.networks[member]
        draws = np.empty((len(past), len(noise.paths), horizon))
        with tuned_for(network.size, network.device):
            for persons, paths in noise.blocks(paths_at_a_time(network)):
                draws[persons, paths] = self._draw_block(
                    member, past[persons], horizon, noise.select(persons, paths)
                )
        return draws

    def _draw_block(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        network = self.networks[member]
        if isinstance(network, FlatNetwork):
            return draw_directly(network, past, horizon, noise)
        return rollout(network, past, horizon, noise)


class SequenceForecaster(NeuralForecaster, PathForecaster):
    """A transformer or an LSTM, rolled forward a year at a time."""

    @torch.no_grad()
    def surprise(self, histories: Histories, seed: int) -> Floats:
        """The training loss itself, which is the sharpest sign of membership."""
        totals = np.zeros(len(histories))
        for network, start in product(self.networks, range(0, len(histories), 256)):
            batch = network.encoder.encode(histories[start : start + 256]).to(network.device)
            _, scores, weights = network.yearly_losses(batch)
            means = (scores * weights).sum(dim=1) / weights.sum(dim=1).clamp(min=1e-9)
            totals[start : start + 256] += means.cpu().numpy()
        return totals


class FlatForecaster(NeuralForecaster, MarginalForecaster):
    """The feed-forward network on the flattened window."""
