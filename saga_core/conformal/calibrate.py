"""Calibrating a model on persons that neither training nor early stopping has seen."""

from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.arrays import Floats
from saga_core.conformal.cqr import Calibration
from saga_core.conformal.quantiles import quantile_table
from saga_core.errors import InputError
from saga_core.forecasters.drawing import Drawing, observed_horizons
from saga_core.forecasters.store import Model
from saga_core.sample.histories import Histories
from saga_core.sample.shards import CALIBRATION, Sample
from saga_core.storage import write_table
from saga_core.study import Study


def _observed_rows(histories: Histories, draws: Floats) -> pd.DataFrame:
    return quantile_table(histories, draws).dropna(subset="log_outcome")


def calibrate(model: Model, study: Study, sample: Sample, folder: Path) -> dict[str, Any]:
    settings = study.calibration
    drawing = Drawing(model.forecaster, settings.paths, study.seed, study.compute.workers)
    rows = pd.concat(drawing.over(sample, CALIBRATION, observed_horizons, _observed_rows))
    write_table(folder / "quantiles.parquet", rows)
    table = Calibration.corrections(rows, settings.min_scores)
    Calibration(table, model.identity, settings.paths).save(folder)
    return {
        "persons": rows.person_key.nunique(),
        "calibrated_horizons": table[table.calibrated].horizon.nunique(),
    }


def calibration_of(model: Model, folder: Path) -> Calibration:
    """The calibration in `folder`, if it was made for this very fit."""
    calibration = Calibration.load(folder) if folder.exists() else None
    if calibration is None or calibration.model_identity != model.identity:
        raise InputError(
            f"{folder} holds no calibration of the latest fit of {model.name}. "
            "Run the study through the calibration stage."
        )
    return calibration
