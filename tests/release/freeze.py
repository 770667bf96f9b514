"""Freeze the installed SAGA: its public names, and a tiny output folder from made-up data.

    python -m tests.release.freeze WORK tests/release/COMMIT

WORK is a new folder. Its path and that of the installation are stored in the fixture, so choose
neutral ones, such as /srv/study and /opt/saga.
"""

import json
import os
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from pipelines import definitions, tasks
from saga_core.tasks.settings import Tasks
from saga_core.tax.files import Reform
from saga_core.tax.schedule import Component, Schedule
from tests.release import names

MODELS = ["saga", "saga_paper", "saga_set", "gkos", "ar1", "gbt", "lstm", "ff"]
EXPERIMENTS = ["A6", "R5a", "R9", "theorem_2", "cohort_out", "bootstrap", "synthetic_scores"]
EXPERIMENTS += ["paths", "attention", "integrated_gradients", "cost"]
STUDY = f"""\
name = "frozen"
[data]
files = ["panel_*.csv"]
synthetic = true
[features]
continuous = ["hours"]
categorical = ["sex", "sector"]
constant = ["sex"]
[prices]
index = "se_kpi"
[sample]
window = 3
[split]
calibration = 0.25
test = 0.15
[models]
use = {json.dumps(MODELS)}
seeds = 1
[network]
layers = 1
width = 8
heads = 1
[training]
steps = 40
[gkos]
starts = 1
steps = 1
[gbt]
horizons = [1]
rounds = 3
[calibration]
paths = 20
min_scores = 20
[lifetime]
paths = 1
projections = "outlook.csv"
[tax]
schedule = "se2022"
reforms = ["top_tax"]
[export]
release = ["calibration"]
synthetic_persons = 100
max_attack_score = 1
[refit]
warm_start = true
max_crps_increase = 0.9
max_coverage_gap = 0.5
[studies]
recession_year = 2015
paths = [20]
replicates = 5
[compute]
workers = 1
"""
TASKS = """\
[contagion]
units = 20
periods = 8
test_samples = 2
steps = 4
[transitions]
test_years = 1
steps = 4
[portfolio]
first_test_year = 2022
steps = 2
[compute]
workers = 1
"""


def _deliver(work, persons=340):
    """The years up to 2016 are delivered, and two more wait in later/."""
    random = np.random.default_rng(0)
    logs = random.normal(12, 0.5, persons)
    (work / "later").mkdir(parents=True)
    for year in range(2011, 2019):
        logs = logs + random.normal(0.02, 0.1, persons)
        rows = {
            "person_id": [f"p{number:03}" for number in range(persons)],
            "birth_year": 1960 + np.arange(persons) % 4 * 7,
            "earnings": (np.exp(logs) * (random.random(persons) > 0.06)).round(),
            "hours": (150 * logs).round(),
            "sex": np.where(np.arange(persons) % 3, "woman", "man"),
            "sector": random.choice(["a", "b"], persons),
        }
        folder = work / "later" if year > 2016 else work
        pd.DataFrame(rows).to_csv(folder / f"panel_{year}.csv", index=False)
    years = {year: pd.read_csv(work / f"panel_{year}.csv")[:6] for year in (2013, 2014, 2016)}
    histories = pd.concat(years, names=["year"]).reset_index("year")
    histories.to_csv(work / "histories.csv", index=False)
    (work / "outlook.csv").write_text("year,employment,mean_earnings\n2020,0.9,200000\n")


def forecasts(work):
    """Paths and intervals from every stored model, in one table."""
    found = {}
    for vintage in ("main", "2016", "2017"):
        for model in MODELS:
            joint = model not in ("gbt", "ff")
            options = {"horizon": 3, "paths": 4, "sums": joint, "bands": joint}
            forecast = pipelines.forecast(
                work / "out", work / "histories.csv", model=model, vintage=vintage, **options
            )
            tables = {name: rows for name, rows in vars(forecast).items() if rows is not None}
            found |= {(vintage, model, name): rows for name, rows in tables.items()}
    return pd.concat(found, names=["vintage", "model", "table", "row"]).reset_index()


def run_tasks(work):
    (work / "tasks.toml").write_text(TASKS)
    for name in ("contagion", "transitions", "portfolio"):
        pipelines.run_task(name, work / "tasks", work / "tasks.toml")


def public_names(work):
    """All but the exported tables, for the study in `work`."""
    files = {"study": pipelines.Study, "tasks": Tasks, "reform": Reform}
    files |= {"schedule": Schedule, "component": Component}
    graphs = [definitions.definitions(), tasks.definitions()]  # the demo's, and the tasks'
    os.environ["SAGA_STUDY"] = str(work / "study.toml")
    try:
        graphs.append(definitions.definitions())
    finally:
        del os.environ["SAGA_STUDY"]
    return {
        "commands": names.commands(),
        "settings": {name: names.settings(model) for name, model in files.items()},
        "python": names.python(),
        "assets": sorted({key for graph in graphs for key in names.asset_keys(graph)}),
        "automation": sorted({name for graph in graphs for name in names.automation(graph)}),
    }


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def freeze(work, target):
    _deliver(work)
    os.chdir(work)  # MLflow stores the working folder
    study, out = work / "study.toml", work / "out"
    study.write_text(STUDY)
    pipelines.run_studies(study, out, EXPERIMENTS)
    pipelines.refit(study, out)
    shutil.move(work / "later/panel_2017.csv", work)
    pipelines.refit(study, out)
    forecasts(work).to_parquet(work / "forecasts.parquet")
    run_tasks(work)
    frozen = public_names(work) | {"tables": names.tables(work)}
    target.mkdir(exist_ok=True)
    (target / "names.json").write_text(json.dumps(frozen, separators=(",", ":")) + "\n")
    with tarfile.open(target / "study.tar.xz", "w:xz") as archive:
        archive.add(work, "study", filter=_without_owner)


if __name__ == "__main__":
    freeze(*(Path(argument).resolve() for argument in sys.argv[1:]))
