"""From the panel to restricted, split and scaled histories."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipelines.step import Step, settings_of
from saga_core.layout import Layout
from saga_core.sample.persons import select_persons
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample, fit_scaling, write_histories
from saga_core.study import Study

_CODE = ("sample", "saga_sql")


def open_sample(layout: Layout, scaling: Scaling | None = None) -> Sample:
    scaling = scaling or Scaling.load(layout.asset("sample/scaling"))
    return Sample(layout.asset("sample/histories"), scaling)


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    panel = layout.asset("register/panel")

    def persons(folder: Path) -> dict[str, Any]:
        flow = select_persons(study, panel, layout.asset("register/events"), folder)
        return {
            str(name): int(count) for name, count in flow.groupby("outcome").persons.sum().items()
        }

    def scaling(folder: Path) -> dict[str, Any]:
        fitted = fit_scaling(study.features, layout.asset("sample/histories"))
        fitted.save(folder)
        return {"zero_share": fitted.zero_share, "oldest_age": fitted.ages[-1]}

    yield Step(
        "sample/persons",
        "Restrictions SR1-SR4 and the splits, with a table of who was dropped and why.",
        persons,
        upstream=("register/panel", "register/events"),
        settings=settings_of(study, "seed", "sample", "split"),
        code=_CODE,
        contracts=("persons",),
    )
    yield Step(
        "sample/histories",
        "The kept persons' rows, sharded by split and person.",
        lambda folder: write_histories(study, panel, layout.asset("sample/persons"), folder),
        upstream=("register/panel", "sample/persons"),
        code=_CODE,
        contracts=("histories",),
    )
    yield Step(
        "sample/scaling",
        "Codes, scales and the wage level, fitted on the training persons alone.",
        scaling,
        upstream=("sample/histories",),
        settings=settings_of(study, "features.constant", "features.hidden"),
        code=_CODE,
    )
