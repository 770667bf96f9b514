"""The study's files as canonical rows and events, checked against their contracts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from saga_core.contracts import Breach, ContractError, find_breaches
from saga_core.database import Database, database, parquet_files
from saga_core.errors import InputError
from saga_core.progress import Progress
from saga_core.register import lisa
from saga_core.register.fields import Field, Kind
from saga_core.register.source import Source, find_files
from saga_core.storage import write_json
from saga_core.study import Study

_MOST_FAULTS_SHOWN = 20
_ROLES = {
    "person_id": Field(("person_id",), "code", required=True),
    "year": Field(("year",), "whole"),
    "birth_year": Field(("birth_year",), "whole"),
    "age": Field(("age",), "whole"),
    "earnings": Field(("earnings",), required=True),
    "weight": Field(("weight",)),
    "employer": Field((), "code"),
    "business_income": Field(()),
}


@dataclass(frozen=True)
class _Feature:
    target: str
    field: Field
    monetary: bool


def refuse(faults: list[str], contract: str | None = None) -> None:
    if faults:
        more = len(faults) - _MOST_FAULTS_SHOWN
        message = "\n".join(faults[:_MOST_FAULTS_SHOWN] + [f"... and {more} more."] * (more > 0))
        raise ContractError(message, contract) if contract else InputError(message)


def _renamed(study: Study, name: str, field: Field) -> Field:
    own = study.data.columns.get(name)
    if own is None:
        return field
    return replace(
        field, names=(own,) if own else (), required=bool(own) or name in ("person_id", "earnings")
    )


def _role(study: Study, name: str) -> Field:
    field = lisa.FIELDS[name] if study.data.preset else _ROLES[name]
    if name == "weight" and name in study.features.names:  # then it is no survey weight
        field = Field(())
    if name == "business_income" and not study.data.preset:
        return field
    return _renamed(study, name, field)


def _features(study: Study) -> list[_Feature]:
    features = []
    for name in study.features.names:
        kind: Kind = "number" if name in study.features.continuous else "code"
        field = Field((name,), kind, required=True)
        if study.data.preset and name in lisa.FIELDS:
            known = lisa.FIELDS[name]
            field = known if known.kind == kind else Field(known.names, kind)
        target = study.features.column(name, "nominal")
        features.append(
            _Feature(target, _renamed(study, name, field), name in study.features.monetary)
        )
    return features


def _year_in_name(path: Path) -> int | None:
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", path.name)
    return int(years[0]) if len(years) == 1 else None


def _open_register(study: Study, files: list[Path], for_forecast: bool) -> list[Source]:
    fields = {name: _role(study, name) for name in _ROLES}
    if for_forecast:
        fields |= {name: replace(fields[name], required=False) for name in ("weight", "employer")}
    fields |= {feature.target: feature.field for feature in _features(study)}
    sources, faults = [], []
    for path in files:
        source = Source(path, fields, study.data)
        if source.name_of("birth_year"):
            source.matches["age"] = []
        faults += source.header_faults()
        # A long table with a year in its name would pass for one year's, so only a preset or a
        # set of files may leave the column out.
        is_yearly = (study.data.preset or len(files) > 1) and _year_in_name(path)
        if not (source.name_of("year") or fields["year"].required or is_yearly):
            faults.append(source.lacks("year"))
        if not any(source.name_of(n) or fields[n].required for n in ("birth_year", "age")):
            faults.append(source.lacks("birth_year", " (or age)"))
        sources.append(source)
    refuse(faults)
    return sources


def _write_rows(db: Database, study: Study, source: Source, number: int, folder: Path) -> None:
    features = _features(study)
    db.write(
        "rows",
        folder / f"part-{number:04}.parquet",
        file_number=number,
        year_in_name=None if source.name_of("year") else _year_in_name(source.path),
        unit=float(study.data.unit),
        negative_earnings=study.data.negative_earnings,
        features=features,
        digits=[f.field.digits for f in features],
        widths=[f.field.width for f in features],
        labels=[list(f.field.labels) for f in features],
        prefixes=[
            f"{source.name_of(f.target)}:".lower() if f.field.by_classification else ""
            for f in features
        ],
    )


def _describe(breaches: Iterable[Breach], sources: list[Source]) -> list[str]:
    faults = []
    for breach in breaches:
        source = sources[breach.places[0][0]]
        places = " and ".join(sources[number].place(row) for number, row in breach.places)
        targets = [
            {"earnings_nominal": "earnings", "event": "direction"}.get(c, c) for c in breach.columns
        ]
        names = ", ".join(f"'{source.name_of(target) or target}'" for target in targets)
        subject = f"the person-year ({names})" if len(targets) > 1 else f"column {names}"
        faults.append(f"{places}: {subject} {breach.cause}. Rows at fault: {breach.rows:,}.")
    return faults


def read_rows(study: Study, folder: Path, histories: list[Path] | None = None) -> dict[str, Any]:
    """Write the register, or `histories` in its place, to `folder` under the `rows` contract."""
    files = histories or find_files(study.folder, study.data.files)
    sources = _open_register(study, files, for_forecast=histories is not None)
    faults, progress = [], Progress("reading", len(sources), "files")
    with database(folder) as db:
        for number, source in enumerate(sources):
            faults += source.read(db)
            _write_rows(db, study, source, number, folder)
            progress.advance()
        refuse(faults)
        db.view("rows", parquet_files(folder))
        summary = db.row("rows_summary")
        by_age = any(source.name_of("age") for source in sources)
        changing = db.row("changing_birth_years", tolerance=int(by_age))
    faults = _describe(find_breaches("rows", parquet_files(folder)), sources)
    if changing["persons"]:
        number, row = changing["first_place"]
        faults.append(
            f"{sources[number].place(row)}: the birth year differs from the person's earlier rows. "
            f"Persons at fault: {changing['persons']:,}."
        )
    if not summary["rows_with_earnings"]:
        faults.append(f"{files[0]}: no row has earnings.")
    refuse(faults, "rows")
    summary["absent_features"] = [
        name
        for name, feature in zip(study.features.names, _features(study), strict=True)
        if not any(source.name_of(feature.target) for source in sources)
    ]
    summary["weighted"] = any(source.name_of("weight") for source in sources)
    write_json(folder / "summary.json", summary)
    return summary


def event_files(study: Study) -> dict[str, Path]:
    named = {"deaths": study.data.deaths, "migrations": study.data.migrations}
    missing = [
        study.path(name) for name in named.values() if name and not study.path(name).is_file()
    ]
    refuse([f"No file matches {path}." for path in missing])
    return {kind: study.path(name) for kind, name in named.items() if name}


def read_events(study: Study, folder: Path) -> dict[str, int]:
    """Write deaths and moves to `folder` under the `events` contract, and count them."""
    sources, counts = [], {}
    with database(folder) as db:
        for number, (kind, path) in enumerate(event_files(study).items()):
            own_year = study.data.columns.get("year") or "year"
            fields = {
                "person_id": _role(study, "person_id"),
                "year": Field(("year", own_year, lisa.EVENT_DATES[kind]), "date", required=True),
            }
            if kind == "migrations":
                names = ("direction", lisa.MIGRATION_DIRECTION)
                fields["direction"] = Field(names, "code", required=True)
            source = Source(path, fields, study.data)
            refuse(source.header_faults() or source.read(db))
            target = folder / f"part-{number:04}.parquet"
            counts[kind] = db.write(
                "events", target, file_number=number, is_deaths=kind == "deaths"
            )
            sources.append(source)
    refuse(_describe(find_breaches("events", parquet_files(folder)), sources), "events")
    return counts
