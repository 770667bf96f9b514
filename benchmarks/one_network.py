"""Whether the network that completes lives could also be the forecaster, on NLSY79.

Each held-out person is forecast from the first ten observed years.
The completing network is fitted on more persons, since none are held out from it for calibration.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scoringrules import crps_ensemble

import pipelines
from benchmarks import nlsy79
from benchmarks.building import build_only
from saga_core.study.file import make_study

_WINDOW, _HORIZONS, _PATHS = 10, (1, 5, 10, 20), 200


def _logs(earnings: pd.DataFrame | pd.Series) -> np.ndarray:
    return np.log(earnings.to_numpy().clip(min=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    nlsy79.add_file_argument(parser)
    train, test = nlsy79.training_and_test(parser.parse_args().nlsy79)
    first = test.groupby("person_id").head(_WINDOW)
    has_a_future = test.groupby("person_id").size() > _WINDOW
    has_worked = (first.earnings > 0).groupby(first.person_id).sum() >= 3
    histories = first[first.person_id.map(has_a_future & has_worked)]
    origins = histories.groupby("person_id").year.max()
    settings = {
        "data": {"files": ["panel.parquet"]},
        "features": nlsy79.FEATURES,
        "sample": {"window": _WINDOW},
        "models": {"seeds": 2},
    }
    with tempfile.TemporaryDirectory() as name:
        train.to_parquet(Path(name) / "panel.parquet")
        keys = ("calibration/saga", "training/completion_saga", "sample/outlook")
        build_only(make_study(settings, Path(name)), Path(name), *keys)
        forecast = pipelines.forecast(name, histories, horizon=max(_HORIZONS), paths=_PATHS)
        draws = [
            rows.astype({"person_id": int}).pivot(
                index=["person_id", "year"], columns="path", values="earnings"
            )
            for rows in (forecast.paths, pipelines.complete(name, histories, paths=_PATHS))
        ]
    for horizon in _HORIZONS:
        is_due = test.year == test.person_id.map(origins) + horizon
        truth = test[is_due].set_index(["person_id", "year"]).earnings
        forecaster, completer = (
            pd.Series(crps_ensemble(_logs(truth), _logs(each.loc[truth.index]), estimator="fair"))
            for each in draws
        )
        error = (completer - forecaster).std() / np.sqrt(len(truth)) / forecaster.mean()
        ratio = completer.mean() / forecaster.mean()
        print(f"{horizon} years on: {ratio:.3f} ± {error:.3f} times the forecaster's CRPS")


if __name__ == "__main__":
    main()
