"""A fitted model's folder. It holds all that a forecast needs, whatever is rerun around it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from saga_core.forecasters.base import AFRESH, Forecaster, Start
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.completion import Completer
from saga_core.register.prices import PriceLevel
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.settings import flattened
from saga_core.support.storage import (
    damaged,
    digest,
    files_in,
    read_json,
    sha256,
    write_json,
    write_tables,
)


@dataclass(frozen=True)
class Model:
    name: str
    identity: str  # a hash of what was fitted, which ties a calibration to its model
    forecaster: Forecaster
    study: Study  # its settings at the fit, so that histories are read as the register was
    prices: PriceLevel
    follows_wage_path: bool  # false if the first release stored it


def fit_model(
    name: str,
    study: Study,
    sample: Sample,
    prices: PriceLevel,
    folder: Path,
    start: Start = AFRESH,
    completing: bool = False,
) -> dict[str, Any]:
    started = time.perf_counter()
    forecaster, tables = CATALOG[name].forecaster(completing).fit(name, study, sample, start)
    seconds = time.perf_counter() - started
    forecaster.save(folder)
    sample.scaling.save(folder)
    fitted = {name: sha256(file) for name, file in files_in(folder).items()}
    prices.save(folder)
    write_tables(folder, tables)
    summary: dict[str, Any] = {
        "members": forecaster.members,
        "parameters": forecaster.parameters,
        "training_persons": forecaster.training_persons or sample.persons("train"),
    }
    described = {
        "name": name,
        "completing": completing,
        "follows_outlook": True,
        "identity": digest(fitted),
        "files": fitted,
        "study": study.model_dump(mode="json"),
        "folder": str(study.folder.resolve()),
    }
    write_json(folder / "model.json", described | summary)
    if "hyperparameters" in tables:
        summary["device"] = tables["hyperparameters"].device.item()
    return summary | {"fit_seconds": round(seconds, 1)}


def load_model(folder: Path) -> Model:
    stored = read_json(folder / "model.json")
    for name, hashed in stored["files"].items():
        if not (folder / name).is_file() or sha256(folder / name) != hashed:
            raise damaged(folder / name)
    study = Study.model_validate({**stored["study"], "folder": Path(stored["folder"])})
    # A setting that the fit did not store must not pass for its default. A newer key of these two
    # sections may, since its default is how the fit was made.
    study = study.keeping("folder", "data", "compute", *flattened(stored["study"]))
    kind = CATALOG[stored["name"]].forecaster(stored.get("completing", False))
    forecaster = kind.load(folder, Scaling.load(folder), study)
    return Model(
        stored["name"],
        stored["identity"],
        forecaster,
        study,
        PriceLevel.load(folder),
        stored.get("follows_outlook", False),
    )


def load_completer(layout: Layout, name: str) -> Completer:
    completer = load_model(layout.asset(f"training/completion_{name}")).forecaster
    assert isinstance(completer, Completer)
    return completer
