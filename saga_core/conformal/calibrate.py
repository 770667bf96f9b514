"""A model's stored calibration, from persons that neither training nor early stopping has seen."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.conformal.cqr import Corrections
from saga_core.conformal.joint import joint_table
from saga_core.conformal.quantiles import quantile_table
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.path_sampler import PathSampler, observed_horizons
from saga_core.forecasters.store import Model
from saga_core.sample.groups import group_columns
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import CALIBRATION, Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError
from saga_core.support.storage import read_json, read_table, write_json, write_tables


@dataclass(frozen=True)
class Calibration:
    """Valid for quantiles of `paths` draws. A model that draws no paths has no sums or bands."""

    paths: int
    discount_rate: float
    yearly: Corrections
    sums: Corrections | None
    bands: Corrections | None


def grouped_quantiles(
    scaling: Scaling, groups: list[str], histories: Histories, draws: Floats
) -> pd.DataFrame:
    labels = group_columns(histories, scaling, groups)
    return quantile_table(histories, draws).assign(
        **{name: values.repeat(draws.shape[2]) for name, values in labels.items()}
    )


def _observed_rows(
    scaling: Scaling, study: Study, histories: Histories, draws: Floats
) -> list[pd.DataFrame]:
    settings = study.calibration
    yearly = grouped_quantiles(scaling, [*settings.groups, "earnings_quintile"], histories, draws)
    joint = joint_table(histories, draws, settings.discount_rate)
    return [rows.dropna(subset="log_outcome") for rows in (yearly, joint)]


def calibrate(model: Model, study: Study, sample: Sample, folder: Path) -> dict[str, Any]:
    settings = study.calibration
    sampler = PathSampler(model.forecaster, settings.paths, study.seed, study.compute)
    digest = partial(_observed_rows, sample.scaling, study)
    parts = sampler.over(sample, CALIBRATION, observed_horizons, digest)
    rows, joint = (pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
    groups = [name for name in settings.groups if f"group_{name}" in rows]
    yearly = Corrections.fit(rows, settings.min_scores, groups, settings.min_group_scores)
    tables = {"quantiles": rows, "calibration": yearly.table}
    if isinstance(model.forecaster, PathForecaster) and len(joint):
        tables["sums"] = Corrections.fit(joint, settings.min_scores).table
        tables["bands"] = Corrections.fit(
            joint, settings.min_scores, score=lambda cell, _: cell.band_score.to_numpy()
        ).table
    write_tables(folder, tables)
    stored = settings.model_dump(include={"paths", "discount_rate"})
    write_json(folder / "calibration.json", stored | {"model": model.identity, "groups": groups})
    return {
        "persons": rows.person_key.nunique(),
        "calibrated_horizons": yearly.table[yearly.table.calibrated].horizon.nunique(),
    }


def calibration_of(model: Model, folder: Path) -> Calibration:
    """The calibration in `folder`, if it was made for this very fit."""
    stored = read_json(folder / "calibration.json") if folder.exists() else {}
    if stored.get("model") != model.identity:
        raise InputError(
            f"{folder} holds no calibration of the latest fit of {model.name}. "
            "Run the study through the calibration stage. A release has one only if its study "
            'listed "calibration" in [export] release.'
        )
    yearly = Corrections(read_table(folder / "calibration.parquet"), stored["groups"])
    files = [folder / "sums.parquet", folder / "bands.parquet"]
    sums, bands = (Corrections(read_table(file), []) if file.exists() else None for file in files)
    return Calibration(stored["paths"], stored["discount_rate"], yearly, sums, bands)
