"""From the user's files to the canonical panel."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipelines.step import Step, settings_of
from saga_core.layout import Layout
from saga_core.register.ingest import event_files, read_events, read_rows
from saga_core.register.prices import PriceLevel, build_panel, index_file
from saga_core.register.source import find_files
from saga_core.register.synthetic import DELIVERY, write_synthetic_register
from saga_core.study import Study
from saga_core.tax.schedule import Schedule
from saga_core.tax.statistics import exchange_rate

_CODE = ("register", "saga_sql")


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    delivered, made_up = study, ("register/synthetic",) if study.data.synthetic_persons else ()
    if persons := study.data.synthetic_persons:
        data = study.data.model_copy(update=DELIVERY)
        delivered = study.model_copy(
            update={"data": data, "folder": layout.asset("register/synthetic")}
        )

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

    reading = ("data.preset", "data.columns", "data.encoding", "data.decimal")
    yield Step(
        "register/rows",
        "The register's files as typed rows under canonical names.",
        lambda folder: read_rows(delivered, folder),
        upstream=made_up,
        settings=settings_of(
            study,
            *reading,
            "data.unit",
            "data.negative_earnings",
            "features.continuous",
            "features.categorical",
            "features.monetary",
        ),
        code=_CODE,
        inputs=lambda: [] if made_up else find_files(study.folder, study.data.files),
        contracts=("rows",),
        checks_itself=True,
    )
    yield Step(
        "register/events",
        "Deaths and migrations, where the study names such files.",
        lambda folder: read_events(delivered, folder),
        upstream=made_up,
        settings=settings_of(study, *reading, "data.deaths", "data.migrations"),
        code=_CODE,
        inputs=lambda: [] if made_up else list(event_files(study).values()),
        contracts=("events",),
        checks_itself=True,
    )

    def panel(folder: Path) -> dict[str, Any]:
        summary = build_panel(study, layout.asset("register/rows"), folder)
        if study.tax.schedule:  # a missing rate should stop the run now, not after training
            exchange_rate(study, Schedule.shipped(study.tax.schedule), PriceLevel.load(folder))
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
