"""Whether the network that completes lives could also be the forecaster, on NLSY79.

`judges` is the folder with the outside script yardstick.py, whose persons and scores are used.
The completing network is fitted on more persons, since none are held out from it for calibration.
"""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from benchmarks.building import build_only
from saga_core.study.file import make_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("judges", type=Path)
    sys.path.insert(0, str(parser.parse_args().judges))
    yardstick = importlib.import_module("yardstick")
    task, paths = yardstick.NLSY79, yardstick.PATHS
    train, test = yardstick.split(yardstick.nlsy79(), task)
    histories = yardstick.windows(test, task)
    settings = {
        "data": {"files": ["panel.parquet"]},
        "features": {key: getattr(task, key) for key in ("continuous", "categorical", "constant")},
        "sample": {"window": task.window},
        "split": {"by": "person"},
        "models": {"seeds": 2},
    }
    with tempfile.TemporaryDirectory() as name:
        train.to_parquet(Path(name) / "panel.parquet")
        keys = ("calibration/saga", "training/completion_saga", "sample/outlook")
        build_only(make_study(settings, Path(name)), Path(name), *keys)
        forecast = pipelines.forecast(name, histories, horizon=max(task.horizons), paths=paths)
        draws = [
            rows.astype({"person_id": int}).pivot(
                index=["person_id", "year"], columns="path", values="earnings"
            )
            for rows in (forecast.paths, pipelines.complete(name, histories, paths=paths))
        ]
    for horizon in task.horizons:
        truth = yardstick.outcomes(test, histories, horizon)
        forecaster, completer = (
            pd.Series(
                yardstick.crps(
                    yardstick.log_earnings(each.loc[truth.index]), truth.to_numpy(), random=True
                )
            )
            for each in draws
        )
        error = (completer - forecaster).std() / np.sqrt(len(truth)) / forecaster.mean()
        ratio = completer.mean() / forecaster.mean()
        print(f"{horizon} years on: {ratio:.3f} ± {error:.3f} times the forecaster's CRPS")


if __name__ == "__main__":
    main()
