"""What leaves only on request, and only beside privacy tests that have passed."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl

from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.disclosure.tables import Table
from saga_core.sample.scaling import NormalScores, Scaling
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import three_digits
from saga_core.support.layout import Layout
from saga_core.support.storage import (
    digest,
    files_in,
    read_json,
    read_table,
    sha256,
    write_json,
    write_table,
)

PANEL, PANEL_ID = "synthetic_panel.csv", "synthetic_id"
COMPLETER_TEST = "membership_from_completer"
_FITTED_FILES = ("weights-*.safetensors", "network.json", "process.json", "register_alignment.json")
_PLACES = (
    "files",
    "odbc",
    "tables",
    "background",
    "deaths",
    "migrations",
    "encodings",
    "synthetic_persons",
)


def _blurred(scores: NormalScores) -> NormalScores:
    """The knots are persons' own values, so they are rounded to about 1% of their spread."""
    spread = np.subtract(*np.quantile(scores.values, [0.75, 0.25])) or np.ptp(scores.values) or 1
    values = np.round(scores.values, 2 - int(np.ceil(np.log10(spread))))
    return NormalScores(values=values.tolist(), scores=scores.scores)


def release_model(model: Path, folder: Path) -> str:
    """Returns its identity. saga_set's reference persons never leave, so it cannot be loaded."""
    folder.mkdir(parents=True)
    for pattern in _FITTED_FILES:
        for file in model.glob(pattern):
            shutil.copyfile(file, folder / file.name)
    scaling, stored = Scaling.load(model), read_json(model / "model.json")
    blurred = {
        "feature_scores": [_blurred(scores) for scores in scaling.feature_scores],
        "earnings_scores": _blurred(scaling.earnings_scores),
        "quintile_edges": three_digits(np.array(scaling.quintile_edges)).tolist(),
    }
    scaling.model_copy(update=blurred).save(folder)
    files = {name: sha256(file) for name, file in files_in(folder).items()}
    if files.keys() == stored["files"].keys():
        shutil.copyfile(model / "prices.json", folder / "prices.json")
        # How to read a file stays, and where the register lies does not.
        data = {key: value for key, value in stored["study"]["data"].items() if key not in _PLACES}
        study = stored["study"] | {"data": data | {"files": [PANEL]}, "compute": {}}
        described = {"identity": digest(files), "files": files, "study": study, "folder": ""}
        write_json(folder / "model.json", stored | described)
    return digest(files)


def release_wage_path(wage_path: WagePath, folder: Path) -> None:
    rounded = json.loads(
        wage_path.model_dump_json(), parse_float=lambda text: round(float(text), 4)
    )
    WagePath.model_validate(rounded).save(folder)


def release_calibration(calibration: Path, model: str, fewest: int, folder: Path) -> None:
    """A correction is one person's score. It is rounded up, and needs `fewest` beyond it."""
    for file in (calibration / f"{name}.parquet" for name in ("calibration", "sums", "bands")):
        if file.exists():
            rows = read_table(file)
            rows = rows[rows.calibrated & (rows.persons * (1 - rows.level) >= fewest)]
            corrections = np.ceil(100 * rows.correction) / 100
            write_table(folder / file.name, rows.assign(correction=corrections, tie_share=1.0))
    stored = read_json(calibration / "calibration.json")
    write_json(folder / "calibration.json", stored | {"model": model})


def release_panel(privacy: Path, folder: Path) -> None:
    with appending_csv(folder / PANEL, digits=7) as append:
        append(read_table(privacy / "synthetic_panel.parquet"))


def release_in(folder: Path) -> Layout | None:
    """A layout whose assets are those of the release in or below that folder."""
    for release in (folder / "export" / "release", folder / "release", folder):
        elsewhere = {"sample/outlook": release}
        for part, prefix in (("model", ""), ("completion", "completion_")):
            if (release / part / "model.json").exists():
                name = read_json(release / part / "model.json")["name"]
                elsewhere[f"training/{prefix}{name}"] = release / part
                elsewhere.setdefault(f"calibration/{name}", release / "calibration")
        if len(elsewhere) > 1:
            return Layout(folder, elsewhere)
    return None


def as_percentiles(calibration: Table) -> Table:
    """A correction is a percentile of the scores, and rests on those beyond it."""
    beyond = (pl.col("persons") * (1 - pl.col("level"))).cast(int)
    return calibration.with_columns(persons=beyond, correction=pl.col("correction").round(2))
