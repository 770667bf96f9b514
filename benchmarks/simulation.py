"""Our rollout beside three other decoders and the float32 matrix-multiply peak.

Each draws 500 paths of 39 years from a history of 10, with the same tokenizer and sampling. A small
network is timed on one thread, as it runs in a worker. It needs saga-earnings[benchmarks].
"""

import argparse
import copy
import os
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import torch

import pipelines
from benchmarks.decoders import Gpt2, PlainCache, Recomputing
from saga_core.forecasters.neural import SequenceForecaster
from saga_core.nn.design import PAPER_ARCHITECTURE, SAGA, default_architecture
from saga_core.nn.network import Network
from saga_core.nn.runtime.device import tuned_for
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import open_sample
from saga_core.study.file import make_study
from saga_core.support.layout import Layout

PATHS, HORIZON = 500, 39
SIZES = {
    "small": default_architecture(0),
    "default": default_architecture(10**6),
    "paper": PAPER_ARCHITECTURE,
}


def quickest(run: Callable[[], object], repeats: int = 3) -> float:
    return min(timeit.repeat(run, number=1, repeat=repeats))


def peak_flops() -> float:
    """The better of torch's two libraries, over several shapes."""
    rates = []
    for size in (512, 1_024, 2_048):
        left, right = torch.randn(2, size, size)
        products = [partial(torch.mm, left, right)]
        if torch.backends.mkldnn.is_available():
            products.append(
                partial(torch.nn.functional.linear, left.to_mkldnn(), right.to_mkldnn())
            )
        rates += [2 * size**3 / quickest(product, 8) for product in products]
    return max(rates)


def compare(name: str, scaling: Scaling, persons: Histories) -> None:
    size = SIZES[name]
    network, persons = (
        Network(scaling, SAGA, size).eval(),
        persons[: 1 if name == "paper" else 8],
    )

    def seconds(backbone: torch.nn.Module, paths: int = PATHS, repeats: int = 3) -> float:
        own = copy.deepcopy(network)
        own.backbone = backbone
        draw = partial(SequenceForecaster([own]).draw, persons, HORIZON, paths, 0)
        return quickest(draw, repeats) / len(persons) * PATHS / paths

    def at_its_best(backbone: torch.nn.Module) -> float:
        times = [seconds(backbone)]
        if len(persons) > 1:
            with patch("saga_core.forecasters.neural.paths_at_a_time", return_value=PATHS):
                times.append(seconds(backbone))
        return min(times)

    few = 50 if name == "paper" else PATHS  # there, all of them would take minutes
    ours = seconds(network.backbone)
    others = {
        f"recomputing (timed on {few} paths)": seconds(Recomputing(network.backbone), few, 2),
        "plain cache": at_its_best(PlainCache(network.backbone)),
        "GPT-2": at_its_best(Gpt2(size)),
    }
    with tuned_for(size, network.device):
        peak = peak_flops()
    rate = 2 * 12 * size.layers * size.width**2 * PATHS * (HORIZON - 1) / ours
    print(f"{name} (width {size.width}): {ours:.3f} s a person")
    print(
        f"  {rate / 1e9:.0f} GFLOP/s in the blocks' matrices, {rate / peak:.0%} of the peak of "
        f"{peak / 1e9:.0f}"
    )
    for other, spent in others.items():
        print(f"  {other}: {spent:.3f} s, {spent / ours:.2f} times ours", flush=True)


if __name__ == "__main__":
    os.environ["HF_HUB_OFFLINE"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    sizes = parser.parse_args().sizes
    with tempfile.TemporaryDirectory() as folder:
        study = make_study({"data": {"synthetic_persons": 1_000}}, Path(folder))
        sample = open_sample(Layout(pipelines.run(study, folder, until="sample").out))
        test = sample.shard("test", 0)
    for chosen in sizes:
        compare(chosen, sample.scaling, test[test.origin == 9].past())
