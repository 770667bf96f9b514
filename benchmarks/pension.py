"""A million made-up lives under each pension scheme and in the budget, beside their tax."""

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
_SWEDISH = 'scheme = "se_public"\nexchange_rate = 1'
_AMERICAN = 'scheme = "us_social_security"\nexchange_rate = 0.1'
# Each job's asset, and what it adds to the study.
_JOBS = {
    "tax": ("tax/population", ""),
    "se_public": ("pension/statistics", _SWEDISH),
    "us_social_security": ("pension/statistics", _AMERICAN),
    "budget": ("tax/budget", _SWEDISH),
}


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
            key, scheme = _JOBS[name]
            (folder / "study.toml").write_text(_STUDY + scheme)
            cost = cost_of(sys.executable, "-c", BUILD, folder, key, folder=sources[source])
            if source == "today":
                peaks[name] = cost.gigabytes
            shutil.rmtree(layout.asset(key))

        jobs = [job for job in product(_JOBS, sources) if job != ("budget", commit)]
        seconds = in_turns({" ".join(job): partial(build, *job) for job in jobs}, rounds)
    for name, peak in peaks.items():
        today = seconds[f"{name} today"]
        line = f"{Cost(np.median(today), peak)}, {spread(today / seconds['tax today'])} x the tax's"
        if commit and name != "budget":
            line += f", {spread(today / seconds[f'{name} {commit}'])} x the time at {commit}"
        print(f"{count:,} lives, {name}: {line}")
    if commit:
        now = seconds["tax today"] + seconds["se_public today"] + seconds["budget today"]
        then = seconds[f"tax {commit}"] + seconds[f"se_public {commit}"]
        print(f"Tax, pensions and the budget: {spread(now / then)} x tax and pensions at {commit}")
    return peaks


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1_000_000)
    parser.add_argument("--against", metavar="COMMIT", help="time that commit too. It needs git")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    small = measure(options.lives // 10, 1)
    large = measure(options.lives, options.rounds, options.against)
    for name in _JOBS:
        print(f"{name}, ten times the lives: {large[name] / small[name]:.2f} x the memory")
