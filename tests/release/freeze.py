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
import polars as pl

import pipelines
from pipelines import definitions, tasks
from saga_core.policy.law import Reform
from saga_core.policy.pension.best_years import BestYears
from saga_core.policy.pension.notional_account import NotionalAccount
from saga_core.policy.tax.components import Component
from saga_core.policy.tax.schedule import Schedule
from saga_core.tasks.settings import Tasks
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
as_of = 2015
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
life_table = "life_table.csv"
[population]
paths = 2
persons = 110
until = 2022
[tax]
schedule = "se2022"
reforms = ["top_tax"]
[pension]
scheme = "se_public"
reforms = ["se_higher_guarantee"]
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
    """The years up to 2016 are delivered, and two more wait in later/. Pay falls in 2017."""
    random = np.random.default_rng(0)
    logs = random.normal(12.4, 0.6, persons)
    born = np.array([1960, 1974, 1985, 1992, 1994])[np.arange(persons) % 5]
    (work / "later").mkdir(parents=True)
    for year in range(2011, 2019):
        logs = logs + random.normal(-0.15 if year == 2017 else 0.02, 0.1, persons)
        rows = {
            "person_id": [f"p{number:03}" for number in range(persons)],
            "birth_year": born,
            "earnings": (np.exp(logs) * (random.random(persons) > 0.06)).round(),
            "hours": (150 * logs).round(),
            "sex": np.where(np.arange(persons) % 3, "woman", "man"),
            "sector": random.choice(["a", "b"], persons),
        }
        folder = work / "later" if year > 2016 else work
        pd.DataFrame(rows)[year - born >= 19].to_csv(folder / f"panel_{year}.csv", index=False)
    years = {year: pd.read_csv(work / f"panel_{year}.csv")[:6] for year in (2013, 2014, 2016)}
    histories = pd.concat(years, names=["year"]).reset_index("year")
    histories.to_csv(work / "histories.csv", index=False)
    (work / "outlook.csv").write_text("year,employment,mean_earnings\n2020,0.9,300000\n")
    ages = np.arange(20, 101)
    risks = pd.DataFrame({"age": ages, "death_risk": (0.0003 * 1.09 ** (ages - 20)).round(5)})
    risks.to_csv(work / "life_table.csv", index=False)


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


def completed_lives(work):
    """From every stored model that completes lives, in one table."""
    found = {
        (vintage, model): pipelines.complete(
            work / "out", work / "histories.csv", model=model, paths=2, vintage=vintage
        )
        for vintage in ("main", "2016", "2017")
        for model in ("saga", "lstm", "gkos", "ar1")
    }
    return pd.concat(found, names=["vintage", "model", "row"]).reset_index()


def stored_lives(work):
    """The rows and the weighted earnings that `pipelines.lives` has for each year."""
    cells = ["kind", "observed", "group_sex", "path", "year"]
    found = {
        (vintage, str(model)): pipelines.lives(work / "out", model=model, vintage=vintage)
        .group_by(cells)
        .agg(rows=pl.len(), earnings=(pl.col("earnings") * pl.col("weight")).sum())
        .sort(cells)
        .collect()
        .to_pandas()
        for vintage in ("main", "2017")
        for model in (None, "gkos")
    }
    return pd.concat(found, names=["vintage", "model", "row"]).reset_index()


def calculations(work, swedish_scheme="se_public"):
    """What `saga tax` and `saga pension` say under all shipped law, with and without reforms."""
    incomes = [0, 20_000, 60_000, 150_000, 390_000, 700_000, 2_500_000]
    found = {
        f"{schedule} {reform}": pipelines.tax(incomes, schedule, reform=reform)
        for schedule in ("se2022", "se2023", "se2024", "se2025", "se2022_paper")
        for reform in (None, "top_tax", "higher_threshold", "no_work_credit")
        if schedule != "se2022_paper" or reform in (None, "top_tax")
    }
    schemes = {
        "se_public": ("se_higher_guarantee", "se_higher_contribution"),
        "us_social_security": ("us_later_full_age", "us_double_cap"),
    }
    for scheme, reforms in schemes.items():
        for reform in (None, *reforms):
            file = swedish_scheme if scheme == "se_public" else scheme
            found[f"{scheme} {reform}"] = pipelines.pension(
                careers(work), file, reform=reform, inflation=0.02, real_wage_growth=0.01
            )
    return found


def careers(work):
    lives = pd.read_parquet(work / "completed.parquet").query(
        "vintage == 'main' and model == 'ar1' and path == 0 and person_id < 'p003'"
    )
    born = lives.groupby("person_id").year.transform("min") - 20
    return lives[["person_id", "year", "earnings"]].assign(birth_year=born)


def run_tasks(work):
    (work / "tasks.toml").write_text(TASKS)
    for name in ("contagion", "transitions", "portfolio"):
        pipelines.run_task(name, work / "tasks", work / "tasks.toml")


def public_names(work):
    """All but the exported tables, for the study in `work`."""
    files = {"study": pipelines.Study, "tasks": Tasks, "reform": Reform}
    files |= {"schedule": Schedule, "component": Component}
    files |= {"pension reform": Reform}
    files |= {"best_years scheme": BestYears, "notional_account scheme": NotionalAccount}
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
    assert pipelines.refit(study, out).held
    forecasts(work).to_parquet(work / "forecasts.parquet")
    completed_lives(work).to_parquet(work / "completed.parquet")
    stored_lives(work).to_parquet(work / "lives.parquet")
    (work / "calculations.json").write_text(json.dumps(calculations(work)))
    run_tasks(work)
    frozen = public_names(work) | {"tables": names.tables(work)}
    target.mkdir(exist_ok=True)
    (target / "names.json").write_text(json.dumps(frozen, separators=(",", ":")) + "\n")
    with tarfile.open(target / "study.tar.xz", "w:xz") as archive:
        archive.add(work, "study", filter=_without_owner)


if __name__ == "__main__":
    freeze(*(Path(argument).resolve() for argument in sys.argv[1:]))
