"""A million persons completed, taxed and summarized, beside a tenth of them.

The population's assets are built in a process of their own, so that only they are measured.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import Cost, cost_of
from benchmarks.releases import unpack
from benchmarks.worlds import World

_STUDY = """
[data]
files = ["panel.parquet"]
[models]
seeds = 1
[network]
width = 32
heads = 2
[training]
steps = 100
[population]
persons = "all"
paths = 1
[tax]
schedule = "se2022"
exchange_rate = 1
reforms = ["top_tax"]
"""
BUILD = """
import pathlib, sys
from benchmarks.building import build_only
from saga_core.study.file import load_study
folder = pathlib.Path(sys.argv[1])
if __name__ == "__main__":
    build_only(load_study(folder / "study.toml"), folder, *sys.argv[2:])
"""
_STAGES = {
    "completing": ["population/saga"],
    "taxing and summarizing": [
        "population/statistics",
        "tax/population",
        "tax/population_reform_top_tax",
    ],
}


def measure(persons: int, source: Path, label: str) -> dict[str, Cost]:
    """With the code in the folder `source`, which also fits the model."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        World.draw("rough", 20, persons, seed=0).panel().to_parquet(folder / "panel.parquet")
        (folder / "study.toml").write_text(_STUDY)
        build = partial(cost_of, sys.executable, "-c", BUILD, folder, folder=source)
        build("training/completion_saga", "sample/outlook", "register/events")
        costs = {stage: build(*keys) for stage, keys in _STAGES.items()}
    found = "; ".join(f"{stage} {cost}" for stage, cost in costs.items())
    print(f"{persons:,} persons, {label}: {found}", flush=True)
    return costs


def compare(costs: dict[str, Cost], others: dict[str, Cost], label: str) -> None:
    for stage in _STAGES:
        seconds, memory = (a / b for a, b in zip(costs[stage], others[stage], strict=True))
        print(f"{stage}, beside {label}: {seconds:.2f} x the time, {memory:.2f} x the memory")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=1_000_000)
    parser.add_argument("--against", metavar="COMMIT", help="time that commit too. It needs git")
    options, today = parser.parse_args(), Path(__file__).parents[1]
    small, large = (measure(options.persons // part, today, "today") for part in (10, 1))
    compare(large, small, "a tenth of the persons")
    if commit := options.against:
        with tempfile.TemporaryDirectory() as scratch:
            compare(large, measure(options.persons, unpack(commit, Path(scratch)), commit), commit)
