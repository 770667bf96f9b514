"""Deaths and migrations from their side tables."""

from pathlib import Path
from typing import Any

from saga_core.register.cells import write_cells
from saga_core.register.identity import describe
from saga_core.register.mapping import event_fields
from saga_core.register.source import Source, side_table
from saga_core.study.settings import Study
from saga_core.support.database import database, parquet_files
from saga_core.support.errors import refuse
from saga_core.support.expectations import breaches_in_view
from saga_core.support.progress import log
from saga_core.support.storage import read_json

EVENTS = {"death": "deaths", "emigration": "emigrations", "immigration": "immigrations"}


def event_sources(study: Study) -> dict[str, Source]:
    named = {"deaths": study.data.deaths, "migrations": study.data.migrations}
    return {
        kind: side_table(study, name, event_fields(study, kind))
        for kind, name in named.items()
        if name
    }


def read_events(study: Study, rows: Path | None, folder: Path) -> dict[str, Any]:
    """Write them to `folder` under the `events` contract, with ids spelled as in `rows`."""
    sources, warnings = event_sources(study), list[str]()
    if not sources:
        return {"events": 0, "warnings": warnings}
    refuse([fault for source in sources.values() for fault in source.header_faults()], "events")
    id_width, faults = rows and read_json(rows / "summary.json")["id_width"], []
    with database(folder) as db:
        for part, (kind, source) in enumerate(sources.items()):
            target = folder / f"part-{kind}.parquet"
            faults += write_cells(
                source,
                db,
                "register/events",
                target,
                part=part,
                is_deaths=kind == "deaths",
                id_width=id_width,
            )
        db.view_delivered("events", parquet_files(folder))
        refuse(
            faults
            or describe(
                breaches_in_view(db, "events", "events"), dict(enumerate(sources.values()))
            ),
            "events",
        )
        if rows is None:
            return {}
        db.view_delivered("rows", parquet_files(rows))
        by_part = list(sources.values())
        counts = db.rows("register/events_against_rows")
        by_kind = {EVENTS[event]: count for event, count in db.rows("register/event_counts")}
    for part, events, matched, living, row in counts:
        if not matched:
            warnings.append(
                f"{by_part[part].label}: none of its {events:,} ids is in the register."
            )
        if living:
            warnings.append(
                f"{by_part[part].place(row)}: the person has rows two years or more after this "
                "death, "
                f"so the number may be reused. Persons: {living:,}."
            )
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return {"events": sum(count[1] for count in counts), **by_kind, "warnings": warnings}
