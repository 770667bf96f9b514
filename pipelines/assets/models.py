"""What each forecaster goes through: training, calibration and evaluation."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipelines.assets.sample import open_sample
from pipelines.step import Step, settings_of
from saga_core.conformal.calibrate import calibrate, calibration_of
from saga_core.evaluation.comparison import comparison_tables
from saga_core.evaluation.evaluate import evaluate
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.store import fit_model, load_model
from saga_core.layout import Layout
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import reported_groups
from saga_core.storage import write_tables
from saga_core.study import Study


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    for name in study.models.use:
        yield from _model_steps(name, study, layout)

    def comparison(folder: Path) -> dict[str, Any]:
        folders: dict[str, Path] = {
            name: layout.asset(f"evaluation/{name}") for name in study.models.use
        }
        groups = reported_groups(study, open_sample(layout).scaling)
        tables = comparison_tables(folders, study.evaluation.horizon, groups)
        write_tables(folder, tables)
        overall = tables["diebold_mariano"].query("horizon == 'all' and loss == 'crps'")
        return {f"gain_over_{row.rival}": row.gain for row in overall.itertuples()}

    if len(study.models.use) > 1:
        yield Step(
            "evaluation/comparison",
            "The first model against each rival: Diebold-Mariano tests and gains by subgroup.",
            comparison,
            upstream=tuple(f"evaluation/{name}" for name in study.models.use),
            settings=settings_of(study, "models.use", "evaluation.horizon"),
            code=("evaluation",),
        )


def _model_steps(name: str, study: Study, layout: Layout) -> Iterator[Step]:
    entry, trained, calibrated = CATALOG[name], f"training/{name}", f"calibration/{name}"

    def training(folder: Path) -> dict[str, Any]:
        prices = PriceLevel.load(layout.asset("register/panel"))
        return fit_model(name, study, open_sample(layout), prices, folder)

    def calibration(folder: Path) -> dict[str, Any]:
        model = load_model(layout.asset(trained))
        return calibrate(model, study, open_sample(layout, model.forecaster.scaling), folder)

    def evaluation(folder: Path) -> dict[str, Any]:
        model = load_model(layout.asset(trained))
        corrections = calibration_of(model, layout.asset(calibrated))
        return evaluate(
            model, corrections, study, open_sample(layout, model.forecaster.scaling), folder
        )

    yield Step(
        trained,
        entry.about,
        training,
        upstream=("sample/histories", "sample/scaling"),
        settings=settings_of(study, "seed", "models.size", "models.seeds", *entry.settings),
        code=("forecasters", "nn"),
    )
    yield Step(
        calibrated,
        "Conformal corrections for each horizon and level, with their sample sizes.",
        calibration,
        upstream=(trained,),
        settings=settings_of(study, "calibration"),
        code=("conformal",),
        contracts=("calibration",),
    )
    yield Step(
        f"evaluation/{name}",
        "Accuracy, coverage and realism on the test persons, by horizon.",
        evaluation,
        upstream=(calibrated,),
        settings=settings_of(
            study,
            "evaluation.groups",
            "evaluation.persons",
            "evaluation.covering_year",
            "evaluation.shuffle_histories",
        ),
        code=("evaluation",),
        contracts=("accuracy",),
    )
