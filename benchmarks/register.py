"""The whole job at the paper's size, from yearly files to the report, beside a tenth of it.

It needs about 25 GB of disk. Each stage is one `saga run`, with its imports, checks and tracking.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import SAGA, Cost, cost_of
from pipelines.stages import STAGES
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
[tax]
schedule = "se2022"
[pension]
scheme = "se_public"
"""
_BARE_COPY = """
import duckdb, pathlib, sys
duckdb.execute("SET enable_progress_bar = false")
for file in pathlib.Path(sys.argv[1]).glob("register/Individ_*.csv"):
    duckdb.execute("COPY (FROM read_csv($1)) TO $2", [str(file), sys.argv[1] + "/copy.parquet"])
"""


def measure(persons: int, until: str) -> Cost:
    """The time of all the stages, and the most memory that any took."""
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), {}
        write_synthetic_register(folder / "register", persons)
        (folder / "study.toml").write_text(_STUDY)
        bare = cost_of(sys.executable, "-c", _BARE_COPY, folder).seconds
        for stage in STAGES[: STAGES.index(until) + 1]:
            costs[stage] = cost_of(
                SAGA, "run", folder / "study.toml", "--out", folder, "--until", stage
            )
            print(f"  {stage}: {costs[stage]}", flush=True)
        panel = read_json(folder / "private/register/panel/summary.json")
        records = map(read_json, folder.glob("private/*/*/asset.json"))
        seconds = {record["asset"]: record["seconds"] for record in records}
    times, peaks = zip(*costs.values(), strict=True)
    print(f"{panel['persons']:,} persons, {panel['rows']:,} rows: {Cost(sum(times), max(peaks))}")
    print("  " + ", ".join(f"{asset} {spent:.0f} s" for asset, spent in sorted(seconds.items())))
    print(f"  reading and checking / bare copy: {seconds['register/rows'] / bare:.2f}")
    print(f"  whole register stage / bare copy: {costs['register'].seconds / bare:.2f}", flush=True)
    return Cost(sum(times), max(peaks))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=2_220_000)
    parser.add_argument("--until", choices=STAGES, default=STAGES[-1])
    options = parser.parse_args()
    small, large = (measure(options.persons // part, options.until) for part in (10, 1))
    print(f"ten times the persons: {large.seconds / small.seconds:.2f} times the time")
