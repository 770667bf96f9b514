"""Ingestion at the paper's size, beside a bare DuckDB copy and a tenth of the rows.

It needs about 25 GB of disk. Each stage is one `saga run`, with its imports, checks and tracking.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import SAGA, Cost, cost_of
from saga_core.register.synthetic import write_synthetic_register
from saga_core.support.storage import read_json

_STUDY = """
[data]
preset = "lisa"
files = ["register/Individ_*.csv"]
deaths = "register/Doda.csv"
migrations = "register/Migrationer.csv"
[models]
seeds = 2
[training]
steps = 30
validate_every = 30
"""
_BARE_COPY = """
import duckdb, pathlib, sys
duckdb.execute("SET enable_progress_bar = false")
for file in pathlib.Path(sys.argv[1]).glob("register/Individ_*.csv"):
    duckdb.execute("COPY (FROM read_csv($1)) TO $2", [str(file), sys.argv[1] + "/copy.parquet"])
"""


def measure(persons: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_synthetic_register(folder / "register", persons)
        (folder / "study.toml").write_text(_STUDY)
        costs = {"bare copy": cost_of(sys.executable, "-c", _BARE_COPY, folder)}
        for stage in ("register", "sample", "training"):
            costs[stage] = cost_of(
                SAGA, "run", folder / "study.toml", "--out", folder, "--until", stage
            )
        panel = read_json(folder / "private/register/panel/summary.json")
        records = map(read_json, folder.glob("private/*/*/asset.json"))
        seconds = {record["asset"]: record["seconds"] for record in records}
    print(f"{panel['persons']:,} persons, {panel['rows']:,} rows")
    print("\n".join(f"  {stage}: {cost}" for stage, cost in costs.items()))
    print("  " + ", ".join(f"{asset} {spent:.0f} s" for asset, spent in sorted(seconds.items())))
    bare = costs["bare copy"].seconds
    print(f"  reading and checking / bare copy: {seconds['register/rows'] / bare:.2f}")
    print(f"  whole register stage / bare copy: {costs['register'].seconds / bare:.2f}", flush=True)
    return costs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=2_220_000)
    persons = parser.parse_args().persons
    large, small = (
        sum(costs[s].seconds for s in ("register", "sample"))
        for costs in map(measure, (persons, persons // 10))
    )
    print(f"time for ten times the rows, from files to samples: {large / small:.2f}")
