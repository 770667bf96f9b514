"""A million made-up lives under each pension scheme, beside the time to tax them."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.building import build_only
from benchmarks.measure import Cost, cost_of
from benchmarks.nation import BUILD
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


def measure(lives: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        panel = World.draw("rough", 5, lives // 4, seed=0).panel()
        panel.to_parquet(folder / "panel.parquet")
        (folder / "study.toml").write_text(_STUDY)
        layout = build_only(load_study(folder / "study.toml"), folder, "population/ar1")
        count = sum(len(read_table(own)) for own in layout.asset("population/ar1").glob("paths-*"))
        costs = {"tax": cost_of(sys.executable, "-c", BUILD, folder, "tax/population")}
        for scheme, rate in _SCHEMES.items():
            (folder / "study.toml").write_text(
                f'{_STUDY}scheme = "{scheme}"\nexchange_rate = {rate}'
            )
            costs[scheme] = cost_of(sys.executable, "-c", BUILD, folder, "pension/statistics")
            shutil.rmtree(layout.asset("pension"))
    for name, cost in costs.items():
        ratio = cost.seconds / costs["tax"].seconds
        print(f"{count:,} lives, {name}: {cost}, {ratio:.2f} x the tax's time")
    return costs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1_000_000)
    lives = parser.parse_args().lives
    small, large = measure(lives // 10), measure(lives)
    for scheme in _SCHEMES:
        ratio = large[scheme].gigabytes / small[scheme].gigabytes
        print(f"{scheme}, ten times the lives: {ratio:.2f} x the memory")
