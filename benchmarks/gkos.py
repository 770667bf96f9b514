"""The time to fit gkos on 100,000 synthetic training persons. Its budget is 300 s."""

import tempfile
from pathlib import Path

import pipelines
from saga_core.study.file import make_study
from saga_core.support.storage import read_json

SETTINGS = {
    "data": {"synthetic_persons": 111_000},
    "features": {"continuous": [], "categorical": []},
    "split": {"by": "person", "validation": 0.01, "calibration": 0.01, "test": 0.01},
    "models": {"use": ["gkos"]},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        run = pipelines.run(make_study(SETTINGS, Path(name)), name, until="training")
        fit = read_json(run.out / "private/training/gkos/asset.json")["summary"]
    seconds = fit["fit_seconds"]
    print(
        f"{fit['training_persons']:,} persons in {seconds:.0f} s: {seconds / 300:.0%} of the budget"
    )
