"""From the panel to restricted, split and scaled histories."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.assets.stored import COLUMNS, SAMPLE_CODE
from pipelines.building.step import Step, Summary, declared
from saga_core.sample.persons import select_persons
from saga_core.sample.shards import fit_scaling, write_histories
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


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    moves = ("data.migrations", "data.synthetic_persons")
    yield Step(
        "sample/persons",
        "Restrictions SR1-SR4 and the splits, with a table of who was dropped and why.",
        partial(_persons, layout),
        declared(study, "seed", "sample", "split", *COLUMNS, *moves),
        upstream=("register/panel", "register/events"),
        code=SAMPLE_CODE,
        contracts=("persons",),
    )
    yield Step(
        "sample/histories",
        "The kept persons' rows, sharded by split and person.",
        partial(_histories, layout),
        declared(study, "sample.min_age", "sample.max_age", "split.as_of", *COLUMNS),
        upstream=("register/panel", "sample/persons"),
        code=SAMPLE_CODE,
        contracts=("histories",),
    )
    yield Step(
        "sample/scaling",
        "Codes, scales and the wage level, fitted on the training persons alone.",
        partial(_scaling, layout),
        declared(study, "features"),
        upstream=("sample/histories",),
        code=SAMPLE_CODE,
    )
