"""Our rollout beside other decoders, in turns, and the float32 matrix-multiply peak.

All have the same tokenizer and sampling. A small network is timed on one thread, as it runs in a
worker. It needs saga-earnings[benchmarks].
"""

import argparse
import copy
import os
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.building import build_only
from benchmarks.decoders import Gpt2, PlainCache, Recomputing
from benchmarks.timing import in_turns, spread
from saga_core.forecasters.neural import SequenceForecaster
from saga_core.nn.design import PAPER_ARCHITECTURE, SAGA, Architecture, default_architecture
from saga_core.nn.network import Network
from saga_core.nn.runtime.device import tuned_for
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import open_sample
from saga_core.study.file import make_study
from saga_core.support.compute import Compute, within_limits


class Case(NamedTuple):
    size: Architecture
    persons: int
    paths: int = 500
    history: int = 10
    horizon: int = 39


CASES = {
    "one_path": Case(default_architecture(10**6), 2_048, paths=1, history=25, horizon=20),
    "small": Case(default_architecture(0), 8),
    "default": Case(default_architecture(10**6), 8),
    "paper": Case(PAPER_ARCHITECTURE, 1),
}
_BLOCK_SIZES = (500, 4_096)  # each rival gets the one that suits it best


def peak_flops() -> float:
    """The better of torch's two libraries, over several shapes."""
    rates = []
    for size in (512, 1_024):
        left, right = torch.randn(2, size, size)
        products = [partial(torch.mm, left, right)]
        if torch.backends.mkldnn.is_available():
            products.append(
                partial(torch.nn.functional.linear, left.to_mkldnn(), right.to_mkldnn())
            )
        rates += [
            2 * size**3 / min(timeit.repeat(product, number=1, repeat=8)) for product in products
        ]
    return max(rates)


def compare(name: str, scaling: Scaling, everyone: Histories, options: argparse.Namespace) -> None:
    case = CASES[name]
    size, network = case.size, Network(scaling, SAGA, case.size).eval()
    persons = everyone[everyone.origin + everyone.last_horizon >= case.history]
    persons = persons[np.arange(case.persons) % len(persons)]
    persons = replace(persons, origin=np.full(case.persons, case.history - 1)).past()

    def drawing(backbone: torch.nn.Module, block_size: int | None = None) -> Callable[[], None]:
        replica = copy.deepcopy(network)
        replica.backbone = backbone
        forecaster = SequenceForecaster([replica], "cpu")

        def draw() -> None:
            with within_limits(Compute(block_size=block_size)):
                forecaster.draw(persons, case.horizon, case.paths, 0)

        return draw

    def at_its_best(backbone: torch.nn.Module) -> Callable[[], None]:
        ways = [drawing(backbone, block_size) for block_size in _BLOCK_SIZES]
        return min(ways, key=partial(timeit.timeit, number=1)) if case.persons > 1 else ways[0]

    rivals = {"plain cache": PlainCache(network.backbone), "GPT-2": Gpt2(size)}
    if options.recomputing:
        rivals["recomputing"] = Recomputing(network.backbone)
    (draw := drawing(network.backbone))()  # what is done only once is not timed
    turns = {"ours": draw} | {rival: at_its_best(backbone) for rival, backbone in rivals.items()}
    seconds = in_turns(turns, options.rounds)
    ours = seconds.pop("ours")
    with tuned_for(size, network.device):
        peak = peak_flops()
    lives = case.persons * case.paths / np.median(ours)
    rate = 2 * 12 * size.layers * size.width**2 * (case.horizon - 1) * lives
    print(
        f"{name} (width {size.width}): {lives:,.0f} lives a second. The drawn years' matrices "
        f"take {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of the peak of {peak / 1e9:.0f}"
    )
    for rival, spent in seconds.items():
        print(f"  {rival}: {spread(spent / ours)} times our time", flush=True)


if __name__ == "__main__":
    os.environ["HF_HUB_OFFLINE"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--recomputing", action="store_true", help="the paper's way: it is slow")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = make_study({"data": {"synthetic_persons": 1_000}}, Path(folder))
        sample = open_sample(build_only(study, Path(folder), "sample/scaling"))
        histories = sample.shard("train", 0)
    for chosen in options.cases:
        compare(chosen, sample.scaling, histories, options)
