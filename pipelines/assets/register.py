"""From the user's files to the canonical panel."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pipelines.records import input_hash, is_as_recorded
from pipelines.step import Step, settings_of, source_version
from saga_core.layout import Layout
from saga_core.register.events import event_sources, read_events
from saga_core.register.ingest import read_rows
from saga_core.register.opening import input_of, register_inputs
from saga_core.register.panel import build_panel
from saga_core.register.parts import Earlier
from saga_core.register.prices import PriceLevel, index_file
from saga_core.register.synthetic import delivered_in, write_synthetic_register
from saga_core.study import Study
from saga_core.tax.policy import baseline, exchange_rate

_CODE = ("register", "saga_sql")


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    delivered, made_up = study, ("register/synthetic",) if study.data.synthetic_persons else ()
    if persons := study.data.synthetic_persons:
        delivered = delivered_in(layout.asset("register/synthetic"), study)

        def make_up(folder: Path) -> dict[str, Any]:
            write_synthetic_register(folder, persons, study.seed)
            return {"persons": persons}

        yield Step(
            "register/synthetic",
            "A made-up register in LISA's shape: a file a year, deaths and migrations.",
            make_up,
            settings=settings_of(study, "seed", "data.synthetic_persons"),
            code=("register.synthetic",),
        )

    rows = "register/rows"
    read_before = layout if layout.asset(rows).exists() else layout.earlier or layout
    earlier = Earlier(
        read_before.asset(rows),
        source_version(_CODE),
        partial(input_hash, layout),
        partial(is_as_recorded, read_before, rows),
    )
    later = {"currency", "deaths", "migrations", "synthetic"}
    reading = [f"data.{key}" for key in type(study.data).model_fields if key not in later]
    yield Step(
        rows,
        "The register as typed rows, a part for each delivered year. Unchanged parts are kept.",
        lambda folder: read_rows(delivered, folder, earlier=earlier),
        upstream=made_up,
        settings=settings_of(
            study, *reading, "features.continuous", "features.categorical", "features.monetary"
        ),
        code=_CODE,
        inputs=lambda: [] if made_up else register_inputs(study),
        contracts=("rows",),
        checks_itself=True,
        warns=True,
    )
    yield Step(
        "register/events",
        "Deaths and migrations, where the study names such tables.",
        lambda folder: read_events(delivered, layout.asset(rows), folder),
        upstream=(rows,),
        settings=settings_of(study, "data.deaths", "data.migrations"),
        code=_CODE,
        inputs=lambda: [] if made_up else list(map(input_of, event_sources(study).values())),
        contracts=("events",),
        checks_itself=True,
        warns=True,
    )

    def panel(folder: Path) -> dict[str, Any]:
        summary = build_panel(study, layout.asset("register/rows"), folder)
        if study.tax.schedule:  # a missing rate should stop the run now, not after training
            exchange_rate(study, baseline(study), PriceLevel.load(folder))
        return summary

    yield Step(
        "register/panel",
        "The canonical panel, deflated to the base year's prices.",
        panel,
        upstream=("register/rows",),
        settings=settings_of(study, "prices", "data.currency", "split.as_of"),
        code=_CODE,
        inputs=lambda: [file for file in [index_file(study)] if file],
        contracts=("panel",),
    )
