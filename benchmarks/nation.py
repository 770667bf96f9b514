"""A million persons completed, taxed and summarized, beside a tenth of them.

The population's assets are built in a process of their own, so that only they are measured.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.building import build_only
from benchmarks.measure import Cost, cost_of
from benchmarks.worlds import World
from saga_core.study.file import load_study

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


def measure(persons: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        World.draw("rough", 20, persons, seed=0).panel().to_parquet(folder / "panel.parquet")
        (folder / "study.toml").write_text(_STUDY)
        inputs = ("training/completion_saga", "sample/outlook", "register/events")
        build_only(load_study(folder / "study.toml"), folder, *inputs)
        costs = {
            stage: cost_of(sys.executable, "-c", BUILD, folder, *keys)
            for stage, keys in _STAGES.items()
        }
    print(
        f"{persons:,} persons:", "; ".join(f"{n} {cost}" for n, cost in costs.items()), flush=True
    )
    return costs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=1_000_000)
    persons = parser.parse_args().persons
    small, large = measure(persons // 10), measure(persons)
    for stage in _STAGES:
        seconds, memory = (a / b for a, b in zip(large[stage], small[stage], strict=True))
        print(
            f"{stage}, ten times the persons: {seconds:.1f} x the time, {memory:.2f} x the memory"
        )
