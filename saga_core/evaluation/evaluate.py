"""Scoring a calibrated model on the test persons, in the years that were observed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core import weighted
from saga_core.arrays import Floats, log_earnings
from saga_core.conformal.cqr import Calibration
from saga_core.conformal.quantiles import quantile_table
from saga_core.evaluation import realism
from saga_core.evaluation.coverage import coverage_tables
from saga_core.evaluation.scores import accuracy_table, losses
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.drawing import Drawing, observed_horizons
from saga_core.forecasters.store import Model
from saga_core.sample.histories import Histories
from saga_core.sample.shards import TEST, Sample
from saga_core.storage import write_table
from saga_core.study import Study


def _score(histories: Histories, draws: Floats) -> tuple[pd.DataFrame, Histories, Floats]:
    rows = quantile_table(histories, draws)
    observed = rows.log_outcome.notna().to_numpy()
    rows = rows[observed]
    logs = log_earnings(np.moveaxis(draws, 1, 2).reshape(len(observed), -1)[observed])
    scored = rows.assign(**losses(logs, rows.log_outcome.to_numpy()))
    return scored, histories, draws[:, : realism.PATHS]


def evaluate(
    model: Model, calibration: Calibration, study: Study, sample: Sample, folder: Path
) -> dict[str, Any]:
    drawing = Drawing(model.forecaster, calibration.paths, study.seed, study.compute.workers)
    parts, lives = [], realism.Realism(isinstance(model.forecaster, PathForecaster))
    for part, histories, draws in drawing.over(sample, TEST, observed_horizons, _score):
        parts.append(part)
        lives.add(histories, draws)
    rows = pd.concat(parts, ignore_index=True)
    tables = {
        "scores": rows,
        "accuracy": accuracy_table(rows),
        "realism": lives.table(),
        **coverage_tables(rows, calibration, study.seed),
    }
    for name, table in tables.items():
        write_table(folder / f"{name}.parquet", table)
    return {
        "persons": rows.person_key.nunique(),
        "crps": weighted.mean(rows.crps.to_numpy(), rows.weight.to_numpy()),
        "coverage_90": tables["pooled_coverage"].set_index("level").coverage[0.9],
    }
