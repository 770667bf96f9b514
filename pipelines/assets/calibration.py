"""Calibrating each forecaster's intervals."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.building.step import Step, Summary, declared
from saga_core.conformal.calibrate import calibrate
from saga_core.forecasters.store import load_model
from saga_core.sample.shards import open_sample
from saga_core.study.settings import Study
from saga_core.support.layout import Layout


def _calibrate(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    model = load_model(layout.asset(f"training/{name}"))
    return calibrate(model, study, open_sample(layout, model.forecaster.scaling), folder)


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    for name in study.models.use:
        yield Step(
            f"calibration/{name}",
            "Conformal corrections for each horizon and level, with their sample sizes.",
            partial(_calibrate, name, layout),
            declared(study, "seed", "calibration"),
            upstream=(f"training/{name}",),
            contracts=("calibration",),
        )
