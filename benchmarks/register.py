"""The whole job at the paper's size, in one `saga run` from yearly files to the report.

A tenth of the persons is run first. It needs about 30 GB of disk, and two hours on two cores.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import SAGA, cost_of
from pipelines.stages import STAGES
from saga_core.preflight.facts import PanelFacts
from saga_core.preflight.resources import Estimate
from saga_core.register.synthetic import write_synthetic_register
from saga_core.study.file import load_study
from saga_core.support.database import database
from saga_core.support.storage import read_json

# Everyone gets a life. One person in a hundred is enough to calibrate, and to test.
_STUDY = """
[data]
preset = "lisa"
files = ["register/Individ_*.csv"]
deaths = "register/Doda.csv"
migrations = "register/Migrationer.csv"
[split]
by = "person"
validation = 0.01
calibration = 0.01
test = 0.01
[models]
seeds = 2
[training]
steps = {steps}
[population]
persons = "all"
paths = 1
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


def measure(persons: int, steps: int, until: str, folder: Path) -> None:
    write_synthetic_register(folder / "register", persons)
    (folder / "study.toml").write_text(_STUDY.format(steps=steps))
    bare = cost_of(sys.executable, "-c", _BARE_COPY, folder).seconds
    cost = cost_of(SAGA, "run", folder / "study.toml", "--out", folder, "--until", until)
    panel = read_json(folder / "private/register/panel/summary.json")
    records = map(read_json, folder.glob("private/*/*/asset.json"))
    seconds = pd.Series({record["asset"]: record["seconds"] for record in records})
    print(f"{panel['persons']:,} persons, {panel['rows']:,} rows: {cost}")
    study = load_study(folder / "study.toml")
    with database(folder / "private") as db:
        facts = PanelFacts.of(study, folder / "private/register/panel", db)
        print(f"  `saga check` estimates {Estimate.of(study, facts).in_words}")
    for stage in STAGES[: STAGES.index(until) + 1]:
        of_stage = seconds.filter(regex=f"^{stage}/")
        parts = ", ".join(f"{asset} {spent:.0f}" for asset, spent in of_stage.items())
        print(f"  {stage}: {of_stage.sum():.0f} s ({parts})")
    print(f"  reading and checking / bare copy: {seconds['register/rows'] / bare:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, nargs="+", default=[222_000, 2_220_000])
    parser.add_argument("--steps", type=int, default=2_000, help="of each network's training")
    parser.add_argument("--until", choices=STAGES, default=STAGES[-1])
    options = parser.parse_args()
    for persons in options.persons:
        with tempfile.TemporaryDirectory() as name:
            measure(persons, options.steps, options.until, Path(name))
