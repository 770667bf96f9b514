"""The forecasters that are neural networks."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch

from saga_core.forecasters.base import AFRESH, Forecaster, MarginalForecaster, PathForecaster, Start
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.network import Network
from saga_core.nn.rivals.flat import FlatNetwork, draw_directly
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.runtime.device import choose_device, is_small, needs_of, tuned_for
from saga_core.nn.runtime.weights import load_weights, save_weights
from saga_core.nn.training.plan import fit_network, new_network, plan_for
from saga_core.nn.training.torchrun import train_on_ranks
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.compute import limits
from saga_core.support.progress import log
from saga_core.support.randomness import PathNoise
from saga_core.support.storage import read_json, write_json
from saga_core.support.workers import Needs, run_all


def paths_at_a_time(network: Network) -> int:
    """Enough to make light of each operation's overhead. The paper's size needs 0.7 MB a path."""
    if size := limits().block_size:
        return size
    if network.device.type == "cuda":
        return 8_192
    return 4_096 if is_small(network.size, network.device) else 1_024


class NeuralForecaster(Forecaster):
    reads_both_ways: ClassVar[bool] = False

    def __init__(self, networks: list[Network], wanted_device: str = "auto") -> None:
        self.networks, self.scaling = networks, networks[0].encoder.scaling
        # A model that was trained on a GPU must also draw on a machine without one.
        self.wanted_device = "cpu" if wanted_device == "cpu" else "auto"

    def __getstate__(self) -> dict[str, Any]:
        """It travels without a GPU's tensors, since the receiver may have none."""
        return vars(self) | {"networks": [network.cpu() for network in self.networks]}

    def placed(self, member: int) -> Network:
        """On the device of the process that is about to use it."""
        network, device = self.networks[member], choose_device(self.wanted_device)
        return network if network.device.type == device.type else network.to(device)

    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        plan = plan_for(name, study, sample, start.earlier_fit, cls.reads_both_ways)
        seeds = [study.seed + member for member in range(study.models.members)]
        needs = needs_of(plan.size, plan.wanted_device)
        if study.compute.ranks * study.compute.nodes > 1:
            assert start.checkpoints
            train_on_ranks(plan, sample, seeds, study.compute, start.checkpoints)
            done = plan.model_copy(update={"wanted_device": "cpu"})  # it reads what the ranks left
            fits = [fit_network(done, sample, seed, start.checkpoints) for seed in seeds]
        else:
            fit = partial(fit_network, plan, sample, checkpoints=start.checkpoints)
            fits = list(run_all(fit, seeds, study.compute, needs))
        curve = pd.concat([curve for _, curve in fits])
        used = {"device": ", ".join(curve.pop("device").unique())}
        log.info("  trained on the %s", used["device"])
        chosen = pd.DataFrame([plan.schedule.model_dump() | plan.size.model_dump() | used])
        forecaster = cls([network for network, _ in fits], plan.wanted_device)
        return forecaster, {"curve": curve, "hyperparameters": chosen}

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
        networks = [new_network(scaling, recipe, size) for _ in range(design["members"])]
        for member, network in enumerate(networks):
            load_weights(network, folder / f"weights-{member}.safetensors")
        return cls([network.eval() for network in networks], study.training.device)

    @property
    def members(self) -> int:
        return len(self.networks)

    @property
    def parameters(self) -> int:
        return sum(weights.numel() for weights in self.networks[0].parameters())

    @property
    def needs(self) -> Needs:
        return needs_of(self.networks[0].size, self.wanted_device)

    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        network = self.placed(member)
        draws = np.empty((len(past), len(noise.paths), horizon))
        # More histories than that fall out of a CPU's caches.
        most_persons = 1_024 if network.device.type == "cpu" else None
        order = np.argsort(past.origin, kind="stable")  # so that a block holds little padding
        with tuned_for(network.size, network.device):
            for places, paths in noise.blocks(paths_at_a_time(network), most_persons):
                persons = order[places]
                draws[persons, paths] = self._draw_block(
                    member, past[persons].past(), horizon, noise.select(persons, paths)
                )
        return draws

    @torch.no_grad()
    def losses(self, histories: Histories) -> Floats:
        """The training loss on each person, read forward. It is the sharpest sign of membership."""
        totals = np.zeros(len(histories))
        for member, start in product(range(self.members), range(0, len(histories), 256)):
            network = self.placed(member)
            batch = network.encoder.encode(histories[start : start + 256]).to(network.device)
            _, scores, weights = network.yearly_losses(batch)
            means = (scores * weights).sum(dim=1) / weights.sum(dim=1).clamp(min=1e-9)
            totals[start : start + 256] += means.cpu().numpy()
        return totals

    def _draw_block(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        network = self.networks[member]
        if isinstance(network, FlatNetwork):
            return draw_directly(network, past, horizon, noise)
        return rollout(network, past, horizon, noise)


class SequenceForecaster(NeuralForecaster, PathForecaster):
    """A transformer or an LSTM, rolled forward a year at a time."""

    def surprise(self, histories: Histories, seed: int) -> Floats:
        return self.losses(histories)


class FlatForecaster(NeuralForecaster, MarginalForecaster):
    """The feed-forward network on the flattened window."""
