"""Small panels and studies, and the stages run without Dagster."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from matplotlib.figure import Figure

from benchmarks.building import build_only
from pipelines.assets.graph import steps_of
from pipelines.cli import main
from saga_core.report import style
from saga_core.sample.histories import Histories
from saga_core.sample.shards import open_sample
from saga_core.study.file import make_study, merged
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in, sha256

ROOT = Path(__file__).resolve().parents[1]
SAGA = Path(sys.executable).with_name("saga")
FEATURES = {
    "continuous": ["hours", "score"],
    "categorical": ["sex", "sector"],
    "constant": ["sex", "score"],
}
QUICK = {
    "sample": {"window": 4},
    "models": {"seeds": 2},
    "training": {"steps": 30},
    "calibration": {"paths": 40},
    "lifetime": {"paths": 6},
    "population": {"paths": 2, "hidden_years": 0},
    "compute": {"workers": 1},
}


def shared_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not part of the project, and is absent")
    return path


def small_panel(persons=500, years=12, seed=0):
    """Persistent earnings with zeros, unobserved years and missing features."""
    random = np.random.default_rng(seed)
    person, position = np.indices((persons, years)).reshape(2, -1)
    born, level = 1960 + person % 7, random.normal(0, 0.5, persons)[person]
    logs = 12 + level + random.normal(0, 0.1, (persons, years)).cumsum(axis=1).ravel()
    panel = pd.DataFrame(
        {
            "person_id": [f"p{number:05}" for number in person],
            "year": born + 22 + position,
            "birth_year": born,
            "earnings": (np.exp(logs) * (random.random(len(logs)) > 0.06)).round(),
            "hours": np.where(random.random(len(logs)) < 0.1, np.nan, (150 * logs).round()),
            "score": level.round(2),
            "sex": np.where(person % 2, "woman", "man"),
            "sector": random.choice(["01", "02", "10"], len(logs)),
        }
    )
    return panel[random.random(len(panel)) > 0.04].reset_index(drop=True)


def study_of(folder, panel=None, **settings):
    """A quick study of `panel`, which is saved as panel.csv."""
    if panel is not None:
        panel.to_csv(folder / "panel.csv", index=False)
    return make_study(merged({"data": {"files": ["panel.csv"]}, **QUICK}, settings), folder)


def build(study, root, until):
    """Run the steps up to the asset `until`."""
    keys = [step.key for step in steps_of(study, Layout(root))]
    return build_only(study, root, *keys[: keys.index(until) + 1])


def sample_of(study, root):
    return open_sample(build_only(study, root, "sample/scaling"))


def panel_of(study, root):
    layout = build(study, root, "register/panel")
    parts = sorted(layout.asset("register/panel").glob("part-*.parquet"))
    return pd.concat(map(pd.read_parquet, parts)).sort_values(
        ["person_id", "year"], ignore_index=True
    )


def histories_of(earnings, first_age, origin, weights=1.0):
    earnings = np.array(earnings, float)
    count = len(earnings)
    return Histories(
        person_id=np.arange(count).astype(str).astype(object),
        person_key=np.arange(count),
        birth_year=np.full(count, 1980),
        first_year=np.full(count, 1980) + first_age,
        origin=np.full(count, origin),
        weight=np.full(count, weights),
        employer_changes=np.zeros(count),
        earnings=earnings,
        continuous=np.zeros((*earnings.shape, 0)),
        categorical=np.zeros((*earnings.shape, 0), int),
    )


def needs(available, what):
    """CI installs everything, so there a missing tool is a failure and not a skip."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


STUDY = """
name = "<b>quick</b>"
[data]
files = ["panel.csv"]
[features]
continuous = ["hours", "score"]
categorical = ["sex", "sector"]
constant = ["sex", "score"]
[sample]
window = 4
[models]
use = ["saga", "saga_paper"]
seeds = 2
[training]
steps = 8
[calibration]
paths = 40
[tax]
schedule = "se2022_paper"
exchange_rate = 1
reforms = ["top_tax"]
[population]
paths = 2
hidden_years = 0
[compute]
workers = 1
[lifetime]
paths = 4
"""
# For the tests that start whole processes, again and again.
SHORT_STUDY = STUDY.replace(', "saga_paper"', "").replace("paths = 2\n", "enabled = false\n")
UNTAXED_STUDY = re.sub(r"\[tax\].*(?=\[population)", "", SHORT_STUDY, flags=re.DOTALL)


def saga(*arguments):
    return main([str(argument) for argument in arguments])


@contextmanager
def served(out):
    """`saga ui` as a process, and the addresses of Dagster and MLflow."""
    with psutil.Popen([SAGA, "ui", out], stdout=subprocess.PIPE, text=True) as ui:
        try:
            yield ui, *(ui.stdout.readline().split()[1] for _ in range(2))
        finally:
            ui.send_signal(signal.SIGINT)


def text_of(file):
    """That of a workbook is in its parts."""
    if file.suffix != ".xlsx":
        return file.read_text("utf-8")
    with zipfile.ZipFile(file) as book:
        return "".join(book.read(part).decode() for part in book.namelist())


_SAVEFIG, _WIDTHS = Figure.savefig, style._WIDTHS


def skip_charts():
    """They are still built, but only at one width, and are not rendered."""
    Figure.savefig = lambda _, file, **__: file.write(b"<svg/>")
    style._WIDTHS = ("wide",)


@contextmanager
def rendered_charts():
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(Figure, "savefig", _SAVEFIG)
        monkeypatch.setattr(style, "_WIDTHS", _WIDTHS)
        yield


def hashes(folder):
    return {name: sha256(file) for name, file in files_in(folder).items()}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def in_namespace(script, *arguments, folder, kinds="--net", seconds=900):
    """Run a shell script where the only network is a loopback of its own, as outside any test."""
    works = shutil.which("unshare") and shutil.which("ip")
    needs(works and not subprocess.run(["unshare", "-r", kinds, "true"]).returncode, "unshare")
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("CI", "PYTEST", "SAGA"))
    } | {"SAGA_HOME": os.environ["SAGA_HOME"]}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    # A process namespace ends every server with the script.
    command = ["unshare", "-r", "--net", kinds, "--pid", "--kill-child", "--mount-proc"]
    command += ["bash", "-ec", script, "bash", *map(str, arguments)]
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=seconds
    )
    assert result.returncode == 0, result.stdout[-3_000:] + result.stderr[-3_000:]
    return result
