"""What a change of settings did, read from the assets that were built under it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import Table
from saga_core.evaluation.comparison import main_horizon
from saga_core.paper.lifetimes import lifetime_tables
from saga_core.paper.studies.variations import VARIATIONS, Changes, Setting, transformer_of
from saga_core.register.noise import Noise
from saga_core.study.settings import Study
from saga_core.support.contracts import contract
from saga_core.support.storage import read_table

# The folder of an asset under changed settings. It is built if need be.
Builder = Callable[[str, Changes], Path]


def _at(folder: Path, name: str, horizon: int) -> pd.Series:
    """A table's row for a horizon, at 90% if it has levels. All NaN where there is none."""
    file = folder / f"{name}.parquet"
    rows = read_table(file) if file.exists() else pd.DataFrame(columns=["horizon"])
    rows = rows[rows.level == 0.9] if "level" in rows else rows
    return rows.set_index("horizon").astype(float).reindex([horizon]).iloc[0]


def _figures(study: Study, folder: Path, horizon: int) -> dict[str, Any]:
    accuracy, joint = _at(folder, "accuracy", horizon), _at(folder, "joint_coverage", horizon)
    fewest = max(accuracy.persons / 2, study.export.min_persons)
    return {
        "horizon": horizon,
        "persons": int(np.nan_to_num(accuracy.persons)),
        **accuracy[["crps", "crps_se", "crps_conformal"]],
        "coverage_90": _at(folder, "coverage", horizon).coverage,
        # A sum rests on those seen in every year, who may be far fewer than `persons`.
        **{
            name: joint[name] if joint.get("persons", 0) >= fewest else np.nan
            for name in ("sum_crps", "sum_raw_coverage", "sum_coverage")
        },
    }


def horizon_of(study: Study, evaluation: Path) -> int:
    persons = read_table(evaluation / "accuracy.parquet").set_index("horizon").persons
    return main_horizon(persons, study.evaluation.horizon)


def variation_table(name: str, setting: Setting, built: Builder, noise: Noise) -> Table:
    variation, study = VARIATIONS[name], setting.study
    changes = variation.changes(setting) if callable(variation.changes) else variation.changes
    model = variation.model or transformer_of(study)
    folder = built(f"evaluation/{model}", changes)
    horizon = horizon_of(study, folder)
    row = _figures(study, folder, horizon)
    usual = variation.headline(setting) if variation.headline else {}
    headline = _figures(study, built(f"evaluation/{transformer_of(study)}", usual), horizon)
    row["change_from_headline"] = (
        row["crps_conformal" if variation.conformal else "crps"] / headline["crps_conformal"] - 1
    )
    if variation.against_gkos:
        gkos = _figures(study, built("evaluation/gkos", changes), horizon)
        score = "crps_conformal" if variation.headline else "crps"
        row["gain_over_gkos"] = 1 - row[score] / gkos[score]
        row["sum_gain_over_gkos"] = 1 - row["sum_crps"] / gkos["sum_crps"]
    if variation.with_lives:
        tables = lifetime_tables(
            {model: built(f"lifetime/{model}", {})}, changes["lifetime"]["discount_rate"], noise
        )
        gated = protect(Table(contract("lifetime"), pl.DataFrame(tables["lifetime"])), study.export)
        lives = gated.rows.query("span == 'ages_20_64'").set_index("statistic").value
        row |= {"lifetime_mean": lives["mean"], "lifetime_gini": lives["gini"]}
    labels = {"study": name, "description": variation.about, "model": model}
    note = (
        "Each row changes some settings. The change from the headline is in conformalized CRPS, "
        "and the gain over gkos in raw CRPS with both refitted. R4 changes only the calibration, "
        "so both of its figures are conformalized, on the test cohorts that are left. A13 is set "
        "beside the same network with the quantile head."
    )
    return Table(contract("variations"), pl.DataFrame([labels | row]), note)


def paths_table(study: Study, built: Builder) -> Table:
    model = transformer_of(study)
    horizon = horizon_of(study, built(f"evaluation/{model}", {}))
    rows = [
        {"paths": paths}
        | _figures(study, built(f"evaluation/{model}", {"calibration": {"paths": paths}}), horizon)
        for paths in study.studies.paths
    ]
    note = f"{model}, calibrated and scored again at each number of paths a person."
    return Table(contract("paths"), pl.DataFrame(rows), note)
