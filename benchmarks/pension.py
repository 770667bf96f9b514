"""A million made-up lives under each pension scheme, beside the time to tax them."""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.building import build_only
from benchmarks.measure import Cost, cost_of
from benchmarks.nation import BUILD
from benchmarks.timing import in_turns, spread
from benchmarks.worlds import World
from saga_core.study.file import load_study
from saga_core.support.storage import read_table

_STUDY = """
[data]
files = ["panel.parquet"]
[models]
use = ["ar1"]
seeds = 1
[population]
persons = "all"
paths = 4
until = 2022
[tax]
schedule = "se2022"
exchange_rate = 1
[pension]
"""
_SCHEMES = {"se_public": 1, "us_social_security": 0.1}


def measure(lives: int, rounds: int) -> dict[str, float]:
    """Prints the times, and returns each one's peak memory."""
    peaks: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        World.draw("rough", 5, lives // 4, seed=0).panel().to_parquet(folder / "panel.parquet")
        (folder / "study.toml").write_text(_STUDY)
        layout = build_only(load_study(folder / "study.toml"), folder, "population/ar1")
        count = sum(len(read_table(own)) for own in layout.asset("population/ar1").glob("paths-*"))

        def build(name: str) -> None:
            key, scheme = "tax/population", ""
            if name in _SCHEMES:
                key = "pension/statistics"
                scheme = f'scheme = "{name}"\nexchange_rate = {_SCHEMES[name]}'
            (folder / "study.toml").write_text(_STUDY + scheme)
            peaks[name] = cost_of(sys.executable, "-c", BUILD, folder, key).gigabytes
            shutil.rmtree(layout.asset(key))

        seconds = in_turns({name: partial(build, name) for name in ("tax", *_SCHEMES)}, rounds)
    for name, own in seconds.items():
        cost = Cost(np.median(own), peaks[name])
        print(f"{count:,} lives, {name}: {cost}, {spread(own / seconds['tax'])} x the tax's time")
    return peaks


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1_000_000)
    lives = parser.parse_args().lives
    small, large = measure(lives // 10, 1), measure(lives, 3)
    for scheme in _SCHEMES:
        ratio = large[scheme] / small[scheme]
        print(f"{scheme}, ten times the lives: {ratio:.2f} x the memory")
