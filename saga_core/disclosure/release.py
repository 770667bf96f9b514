"""What leaves only on request, and only beside privacy tests that have passed."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.disclosure.tables import Table
from saga_core.sample.scaling import NormalScores, Scaling
from saga_core.support.arrays import three_digits
from saga_core.support.storage import read_table


def _blurred(scores: NormalScores) -> NormalScores:
    """The knots are persons' own values, so they are rounded to about 1% of their spread."""
    spread = np.subtract(*np.quantile(scores.values, [0.75, 0.25])) or np.ptp(scores.values) or 1
    values = np.round(scores.values, 2 - int(np.ceil(np.log10(spread))))
    return NormalScores(values=values.tolist(), scores=scores.scores)


def release_weights(model: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    for pattern in ("weights-*.safetensors", "network.json", "process.json"):
        for file in model.glob(pattern):
            shutil.copyfile(file, folder / file.name)
    scaling = Scaling.load(model)
    blurred = {
        "feature_scores": [_blurred(scores) for scores in scaling.feature_scores],
        "earnings_scores": _blurred(scaling.earnings_scores),
        "quintile_edges": three_digits(np.array(scaling.quintile_edges)).tolist(),
    }
    scaling.model_copy(update=blurred).save(folder)


def release_panel(privacy: Path, folder: Path) -> None:
    with appending_csv(folder / "synthetic_panel.csv", digits=7) as append:
        append(read_table(privacy / "synthetic_panel.parquet"))


def as_percentiles(calibration: Table) -> Table:
    """A correction is a percentile of the scores, and rests on those beyond it."""
    beyond = (pl.col("persons") * (1 - pl.col("level"))).cast(int)
    return calibration.with_columns(persons=beyond, correction=pl.col("correction").round(2))
