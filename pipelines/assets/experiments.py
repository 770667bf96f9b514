"""The paper's studies as steps, one for each partition of the optional `studies` job."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import polars as pl

from pipelines.assets.headlines import RULES
from pipelines.assets.stored import DATA, open_noise
from pipelines.assets.variants import build_variant
from pipelines.building.records import read_record
from pipelines.building.step import Step, Summary, declared
from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import Table
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.store import load_model
from saga_core.paper.studies import outcomes
from saga_core.paper.studies.variations import VARIATIONS, Setting, transformer_of
from saga_core.sample.shards import open_sample
from saga_core.study.file import changed
from saga_core.study.settings import Study
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError, SetupError, hint
from saga_core.support.layout import Layout
from saga_core.support.progress import Progress, log
from saga_core.support.storage import read_table, write_json
from saga_core.support.workers import Needs, run_all

ANALYSES = {
    "theorem_2": "Theorem 2's bound on coverage",
    "cohort_out": "Coverage with one calibration cohort left out",
    "bootstrap": "Coverage over resampled calibration sets",
    "synthetic_scores": "Coverage under scores of a known shape",
    "paths": "Sensitivity to the number of paths",
    "attention": "Mean attention by year",
    "integrated_gradients": "Mean attribution to each input",
    "cost": "Parameters, and the time to fit and to draw",
}
STUDIES = {name: variation.about for name, variation in VARIATIONS.items()} | ANALYSES
# A variant may rebuild any stage up to the lives, so these are all that those stages read.
_SETTINGS = (
    *DATA,
    *RULES,
    "export.secret_file",
    *(
        key
        for key in Study.model_fields
        if key not in ("name", "data", "tax", "pension", "export", "refit")
    ),
)
_FORECASTERS = (  # a variant may fit any of them
    *(entry.definition() for entry in CATALOG.values()),
    *(entry.definition(completing=True) for entry in CATALOG.values() if entry.completer),
)


def chosen_studies(names: list[str]) -> list[str]:
    sets = {
        "all": list(STUDIES),
        "ablations": [name for name in VARIATIONS if name.startswith("A")],
        "robustness": [name for name in VARIATIONS if name.startswith("R")],
        "placebos": [name for name in VARIATIONS if name.islower()],
        "r5": ["R5a", "R5b", "R5c"],
    } | {name.lower(): [name] for name in STUDIES}
    for name in names:
        if name.lower() not in sets:
            raise InputError(f"There is no study '{name}'. {hint(name, [*STUDIES, 'all'])}")
    return list(dict.fromkeys(study for name in names for study in sets[name.lower()]))


def _conformal(name: str, study: Study, layout: Layout, built: outcomes.Builder) -> Table:
    from saga_core.paper.studies import conformal

    model = transformer_of(study)
    evaluation = built(f"evaluation/{model}", {})
    horizon = outcomes.horizon_of(study, evaluation)
    files = (built(f"calibration/{model}", {}) / "quantiles.parquet", evaluation / "scores.parquet")
    sexes = conformal.sexes(open_sample(layout), study.studies.men)
    calibration, test = (conformal.Scores.of(read_table(file), horizon, sexes) for file in files)
    design = (horizon, study.studies.replicates, study.seed)
    tables: dict[str, Callable[[], Table]] = {
        "theorem_2": lambda: conformal.theorem_table(calibration, test, horizon),
        "cohort_out": lambda: conformal.cohort_out_table(calibration, *design),
        "bootstrap": lambda: conformal.bootstrap_table(calibration, test, *design),
        "synthetic_scores": lambda: conformal.synthetic_scores_table(calibration, *design),
    }
    return tables[name]()


def _interpretation(name: str, study: Study, layout: Layout, built: outcomes.Builder) -> Table:
    from saga_core.forecasters.neural import NeuralForecaster
    from saga_core.paper.studies import interpretation

    forecaster = load_model(built(f"training/{transformer_of(study)}", {})).forecaster
    assert isinstance(forecaster, NeuralForecaster)
    persons = open_sample(layout).shard("test", 0)
    if name == "attention":
        return interpretation.attention_table(forecaster, persons, study.seed)
    return interpretation.attribution_table(forecaster, persons)


def _cost(study: Study, layout: Layout) -> Table:
    rows = []
    for model in study.models.use:
        fit, scoring = (
            read_record(layout, f"{stage}/{model}") or {} for stage in ("training", "evaluation")
        )
        each = 1_000 * scoring["seconds"] / scoring["summary"]["persons"]
        rows.append({"model": model, **fit["summary"], "scoring_ms_a_person": each})
    table = pl.DataFrame(rows).rename({"training_persons": "persons"})
    note = f"Wall time where it ran. Scoring draws {study.calibration.paths} paths a person."
    return Table(contract("cost"), table, note)


def _table(name: str, study: Study, layout: Layout) -> Table:
    built = partial(build_variant, study, layout)
    if name in VARIATIONS:
        persons = read_table(layout.asset("sample/persons") / "persons.parquet")
        return outcomes.variation_table(name, Setting(study, persons), built, open_noise(layout))
    if name == "paths":
        return outcomes.paths_table(study, built)
    if name == "cost":
        return _cost(study, layout)
    if name in ("attention", "integrated_gradients"):
        return _interpretation(name, study, layout, built)
    return _conformal(name, study, layout, built)


def _build_variants(study: Study, layout: Layout, name: str) -> None:
    with suppress(InputError):  # the study's own step says why it cannot run
        _table(name, study, layout)


def build_side_by_side(names: list[str], study: Study, layout: Layout) -> None:
    """Each variation is a task of its own. Its step then finds all that it needs built."""
    alone = {"executor": "local", "workers": 1}
    if study.compute.executor == "ray":  # a task has one GPU at most
        alone |= {"ranks": 1, "nodes": 1}
    variations = [name for name in names if name in VARIATIONS]
    progress = Progress("studies", len(variations), "variations")
    needs = Needs(all_cores=study.models.size == "paper", wants_gpu=study.training.device != "cpu")
    build = partial(_build_variants, changed(study, {"compute": alone}), layout)
    for _ in run_all(build, variations, study.compute, needs):
        progress.advance()


def _run(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    status = {"study": name, "description": STUDIES[name], "order": list(STUDIES).index(name)}
    try:
        table = _table(name, study, layout)
    except SetupError:
        raise
    except InputError as error:
        log.warning("  %s cannot run on these data. %s", name, error)
        why_not = str(error).splitlines()[0]  # later lines may hold counts, and this is exported
        write_json(folder / "status.json", status | {"ran": False, "why_not": why_not})
        return {"ran": False}
    table.save(folder)
    write_json(folder / "status.json", status | {"ran": True, "why_not": ""})
    shown = protect(table, study.export).rows
    figures = shown.select_dtypes("float").iloc[0].to_dict() if len(shown) == 1 else {}
    return {"ran": True} | figures


def experiment_step(name: str, study: Study, layout: Layout) -> Step:
    files = [study.studies.other_index] if name == "R6" else []
    files += [study.lifetime.life_table] if name.startswith("R5") else []
    return Step(
        f"studies/{name}",
        STUDIES[name],
        partial(_run, name, layout),
        declared(study, *_SETTINGS),
        upstream=tuple(f"evaluation/{model}" for model in study.models.use),
        loads=_FORECASTERS,
        inputs=lambda: [path for file in files if file and (path := study.path(file)).is_file()],
    )


def experiment_steps(study: Study, layout: Layout) -> list[Step]:
    return [experiment_step(name, study, layout) for name in STUDIES]
