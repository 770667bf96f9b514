"""From the panel to histories: the experiment's sample, and everyone."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.assets.stored import COLUMNS
from pipelines.building.step import Step, Summary, declared
from saga_core.sample.persons import select_persons
from saga_core.sample.shards import fit_scaling, open_everyone, write_everyone, write_histories
from saga_core.sample.wage_path import fit_wage_path
from saga_core.study.settings import Study
from saga_core.support.layout import Layout


def _persons(layout: Layout, study: Study, folder: Path) -> Summary:
    panel, events = layout.asset("register/panel"), layout.asset("register/events")
    counts = select_persons(study, panel, events, folder).groupby("outcome").persons.sum()
    return {str(name): int(count) for name, count in counts.items()}


def _histories(layout: Layout, study: Study, folder: Path) -> Summary:
    panel, persons = layout.asset("register/panel"), layout.asset("sample/persons")
    return write_histories(study, panel, persons, folder)


def _scaling(layout: Layout, study: Study, folder: Path) -> Summary:
    fitted = fit_scaling(study.features, layout.asset("sample/histories"))
    fitted.save(folder)
    return {"zero_share": fitted.zero_share, "oldest_age": fitted.ages[-1]}


def _everyone(layout: Layout, study: Study, folder: Path) -> Summary:
    ages, panel = (study.sample.min_age, study.sample.max_age), layout.asset("register/panel")
    persons = write_everyone(study.features, panel, ages, study.split.as_of, folder)
    fit_scaling(study.features, folder).save(folder)
    return {"persons": sum(persons.values())}


def _wage_path(layout: Layout, study: Study, folder: Path) -> Summary:
    wage_path = fit_wage_path(open_everyone(layout), study.lifetime)
    wage_path.save(folder)
    return wage_path.model_dump(include={"growth", "growth_sd", "yearly_sd", "is_own_trend"})


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    moves = ("data.migrations", "data.synthetic_persons")
    yield Step(
        "sample/persons",
        "Restrictions SR1-SR4 and the splits, with a table of who was dropped and why.",
        partial(_persons, layout),
        declared(study, "seed", "sample", "split", *COLUMNS, *moves),
        upstream=("register/panel", "register/events"),
        contracts=("persons",),
    )
    yield Step(
        "sample/histories",
        "The kept persons' rows, sharded by split and person.",
        partial(_histories, layout),
        declared(study, "sample.min_age", "sample.max_age", "split.as_of", *COLUMNS),
        upstream=("register/panel", "sample/persons"),
        contracts=("histories",),
    )
    yield Step(
        "sample/scaling",
        "Codes, scales and the wage level, fitted on the training persons alone.",
        partial(_scaling, layout),
        declared(study, "features"),
        upstream=("sample/histories",),
    )
    yield Step(
        "sample/everyone",
        "Every person's rows, without restrictions or held-out cohorts, and their scaling.",
        partial(_everyone, layout),
        declared(study, "sample.min_age", "sample.max_age", "split.as_of", "features"),
        upstream=("register/panel",),
        contracts=("histories",),
    )
    assumed = ("real_wage_growth", "future_wage_growth", "own_trend", "retirement_rate")
    yield Step(
        "sample/outlook",
        "The wage level outside the data, and how unsure it is.",
        partial(_wage_path, layout),
        declared(study, *(f"lifetime.{key}" for key in assumed)),
        upstream=("sample/everyone",),
    )
