"""Scoring each forecaster, comparing them, and testing the first one's privacy."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.assets import previews
from pipelines.assets.stored import NOISE, open_noise
from pipelines.building.step import Step, Summary, declared
from saga_core.conformal.calibrate import calibration_of
from saga_core.disclosure.privacy import assess_privacy, completer_attack
from saga_core.evaluation.comparison import comparison_tables
from saga_core.evaluation.evaluate import evaluate
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.catalog import completer_of, path_models
from saga_core.forecasters.store import load_completer, load_model
from saga_core.sample.groups import reported_groups
from saga_core.sample.shards import open_everyone, open_sample
from saga_core.study.scoring import Evaluation
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import write_tables


def _evaluate(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    model = load_model(layout.asset(f"training/{name}"))
    calibration = calibration_of(model, layout.asset(f"calibration/{name}"))
    sample = open_sample(layout, model.forecaster.scaling)
    return evaluate(model, calibration, study, sample, folder, open_noise(layout))


def _compare(layout: Layout, study: Study, folder: Path) -> Summary:
    folders: dict[str, Path] = {n: layout.asset(f"evaluation/{n}") for n in study.models.use}
    groups = reported_groups(study, open_sample(layout).scaling)
    tables = comparison_tables(folders, study.evaluation.horizon, groups)
    write_tables(folder, tables)
    overall = tables["diebold_mariano"].query("horizon == 'all' and loss == 'crps'")
    return {f"gain_over_{row.rival}": row.gain for row in overall.itertuples()}


def _attack(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    forecaster = load_model(layout.asset(f"training/{name}")).forecaster
    assert isinstance(forecaster, PathForecaster)
    sample = open_sample(layout, forecaster.scaling)
    more = {}
    if "weights" in study.export.release:
        more = completer_attack(load_completer(layout, completer_of(name)), open_everyone(layout))
    return assess_privacy(forecaster, study, sample, folder, open_noise(layout), more)


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    scoring = Evaluation.keys_but("evaluation", "horizon")
    for name in study.models.use:
        yield Step(
            f"evaluation/{name}",
            "Accuracy, coverage and realism on the test persons, by horizon.",
            partial(_evaluate, name, layout),
            declared(study, "seed", "data.preset", "export.min_persons", *scoring),
            upstream=(f"calibration/{name}", NOISE),
            contracts=("accuracy",),
            preview=partial(previews.accuracy, study, name),
        )
    if study.export.tests_privacy:
        first = path_models(study)[0]
        with_weights = [f"training/completion_{completer_of(first)}", "sample/outlook"]
        rules = ("export.min_persons", "export.synthetic_persons", "export.max_attack_score")
        yield Step(
            "evaluation/privacy",
            "A synthetic panel from the first model, its moments, and attacks on both.",
            partial(_attack, first, layout),
            declared(study, "seed", "split.by", "export.release", *rules),
            upstream=(
                f"training/{first}",
                NOISE,
                *with_weights * ("weights" in study.export.release),
            ),
        )
    if len(study.models.use) > 1:
        yield Step(
            "evaluation/comparison",
            "The first model against each rival: Diebold-Mariano tests and gains by subgroup.",
            partial(_compare, layout),
            declared(study, "data.preset", "models.use", "evaluation.horizon", "evaluation.groups"),
            upstream=tuple(f"evaluation/{name}" for name in study.models.use),
        )
