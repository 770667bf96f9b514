"""What each forecaster goes through: training, calibration and evaluation."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pipelines.assets import previews
from pipelines.assets.sample import open_sample
from pipelines.step import Step, settings_of
from saga_core.conformal.calibrate import calibrate, calibration_of
from saga_core.disclosure.privacy import assess_privacy
from saga_core.evaluation.comparison import comparison_tables
from saga_core.evaluation.evaluate import evaluate
from saga_core.forecasters.base import PathForecaster, Start
from saga_core.forecasters.catalog import CATALOG, path_models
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

    if study.export.tests_privacy:
        yield _privacy_step(path_models(study)[0], study, layout)
    if len(study.models.use) > 1:
        yield Step(
            "evaluation/comparison",
            "The first model against each rival: Diebold-Mariano tests and gains by subgroup.",
            comparison,
            upstream=tuple(f"evaluation/{name}" for name in study.models.use),
            settings=settings_of(study, "models.use", "evaluation.horizon"),
            code=("evaluation",),
        )


def _privacy_step(name: str, study: Study, layout: Layout) -> Step:
    def privacy(folder: Path) -> dict[str, Any]:
        forecaster = load_model(layout.asset(f"training/{name}")).forecaster
        assert isinstance(forecaster, PathForecaster)
        return assess_privacy(forecaster, study, open_sample(layout, forecaster.scaling), folder)

    keys = ("min_persons", "synthetic_persons", "max_attack_score")
    return Step(
        "evaluation/privacy",
        "A synthetic panel from the first model, its moments, and attacks on both.",
        privacy,
        upstream=(f"training/{name}",),
        settings=settings_of(study, *(f"export.{key}" for key in keys)),
        code=("disclosure",),
    )


def _model_steps(name: str, study: Study, layout: Layout) -> Iterator[Step]:
    entry, trained, calibrated = CATALOG[name], f"training/{name}", f"calibration/{name}"

    earlier = layout.earlier.asset(trained) if layout.earlier and study.refit.warm_start else None
    # A main run may have seen any year, so only a vintage is built on.
    if not (
        earlier
        and layout.earlier
        and layout.earlier.is_vintage
        and (earlier / "network.json").exists()
    ):
        earlier = None

    def training(folder: Path) -> dict[str, Any]:
        prices = PriceLevel.load(layout.asset("register/panel"))
        return fit_model(
            name, study, open_sample(layout), prices, folder, Start(layout.work(trained), earlier)
        )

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
        inputs=lambda: [earlier / "model.json"] if earlier else [],
        preview=previews.loss_curves if "network" in entry.settings else None,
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
        preview=partial(previews.accuracy, study, name),
    )
