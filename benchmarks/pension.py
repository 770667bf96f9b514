"""A million made-up lives under each pension scheme, beside the time to tax them."""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.building import build_only
from benchmarks.measure import Cost, cost_of
from benchmarks.nation import BUILD
from benchmarks.releases import unpack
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


def measure(lives: int, rounds: int, commit: str | None = None) -> dict[str, float]:
    """Prints the times, beside those of an earlier commit, and returns each one's peak memory."""
    peaks: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        World.draw("rough", 5, lives // 4, seed=0).panel().to_parquet(folder / "panel.parquet")
        (folder / "study.toml").write_text(_STUDY)
        layout = build_only(load_study(folder / "study.toml"), folder, "population/ar1")
        count = sum(map(len, map(read_table, layout.asset("population/ar1").glob("paths-*"))))
        sources = {commit: unpack(commit, folder / "earlier")} if commit else {}
        sources["today"] = Path(__file__).parents[1]

        def build(name: str, source: str) -> None:
            key, scheme = "tax/population", ""
            if name in _SCHEMES:
                key = "pension/statistics"
                scheme = f'scheme = "{name}"\nexchange_rate = {_SCHEMES[name]}'
            (folder / "study.toml").write_text(_STUDY + scheme)
            cost = cost_of(sys.executable, "-c", BUILD, folder, key, folder=sources[source])
            if source == "today":
                peaks[name] = cost.gigabytes
            shutil.rmtree(layout.asset(key))

        jobs = list(product(("tax", *_SCHEMES), sources))
        seconds = in_turns({" ".join(job): partial(build, *job) for job in jobs}, rounds)
    for name, peak in peaks.items():
        today = seconds[f"{name} today"]
        line = f"{Cost(np.median(today), peak)}, {spread(today / seconds['tax today'])} x the tax's"
        if commit:
            line += f", {spread(today / seconds[f'{name} {commit}'])} x the time at {commit}"
        print(f"{count:,} lives, {name}: {line}")
    return peaks


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1_000_000)
    parser.add_argument("--against", metavar="COMMIT", help="time that commit too. It needs git")
    options = parser.parse_args()
    small, large = measure(options.lives // 10, 1), measure(options.lives, 3, options.against)
    for scheme in _SCHEMES:
        ratio = large[scheme] / small[scheme]
        print(f"{scheme}, ten times the lives: {ratio:.2f} x the memory")
