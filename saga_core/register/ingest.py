"""The study's tables as canonical rows, with every fault in them reported at once."""

from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.register import codes, continuity, identity, reconciliation, suspects
from saga_core.register.cells import write_cells
from saga_core.register.opening import Register, open_register
from saga_core.register.parts import Earlier, Part, PartReader
from saga_core.register.prices import PriceLevel
from saga_core.register.source import Source
from saga_core.study.settings import Study
from saga_core.support.database import Database, database, parquet_files
from saga_core.support.errors import InputError, refuse
from saga_core.support.expectations import Breach, breaches_in_view
from saga_core.support.progress import Progress, log
from saga_core.support.storage import read_json, write_json, write_table

BACKGROUND = 0  # its number among the parts


def open_rows(db: Database, folder: Path, parts: list[Path] | None = None) -> None:
    """Make the view `person_years`: the rows, filled in from the background table."""
    db.view_delivered("rows", parts or parquet_files(folder))
    filled = []
    if (folder / "background.parquet").exists():
        db.view_delivered("background", [folder / "background.parquet"])
        filled = read_json(folder / "background.json")["columns"]
    views = [name for name in ("totals", "birth_years") if (folder / f"{name}.parquet").exists()]
    for name in views:
        db.view(name, [folder / f"{name}.parquet"])
    db.run("register/person_years", filled=filled, views=views)


def _complete_rows(db: Database, study: Study, parts: list[Part], folder: Path) -> None:
    """Write what a row takes from the person's other rows, and open the rows with it."""
    files = [folder / part.name for part in parts]
    totals, birth_years = (folder / f"{name}.parquet" for name in ("totals", "birth_years"))
    open_rows(db, folder, files)
    if study.data.duplicates == "sum":
        db.write("register/totals", totals, negative_earnings=study.data.negative_earnings)
        open_rows(db, folder, files)
    if db.write("register/birth_years", birth_years):
        open_rows(db, folder, files)
    else:  # which spares every later query a join
        birth_years.unlink()


@dataclass(frozen=True)
class _Reading:
    parts: list[Part]
    faults: list[str]
    id_width: int | None
    control_totals: dict[Source, pd.DataFrame]  # from the first reading of each


def _read_parts(reader: PartReader, register: Register) -> _Reading:
    progress = Progress("reading", len(register.sources), "tables")
    parts, faults = dict[Source, list[Part]](), dict[Source, list[str]]()
    for source in register.sources:
        try:
            parts[source], faults[source] = reader.parts(source)
        except InputError as error:
            faults[source] = [str(error)]
        progress.advance()
    totals = {source: pd.concat(part.read("totals") for part in parts[source]) for source in parts}
    ids = {part.key: part.read("ids").iloc[0] for part in chain(*parts.values())}
    width = identity.common_id_width(list(ids.values()))
    for source in parts:  # a spreadsheet or a numeric column lost their zeros
        if width and any(ids[part.key].shortest < width for part in parts[source]):
            for file in (file for part in parts[source] for file in part.files):
                file.unlink()
            parts[source], faults[source] = reader.parts(source, width)
    return _Reading([*chain(*parts.values())], [*chain(*faults.values())], width, totals)


def _read_background(db: Database, source: Source, id_width: int | None, folder: Path) -> list[str]:
    faults = write_cells(
        source,
        db,
        "register/background",
        folder / "background.parquet",
        part=BACKGROUND,
        id_width=id_width,
    )
    columns = [name for name in source.fields if name != "person_id" and source.name_of(name)]
    write_json(folder / "background.json", {"columns": columns})
    db.view_delivered("background", [folder / "background.parquet"])
    return faults + identity.describe(
        breaches_in_view(db, "background", "background"), {BACKGROUND: source}
    )


def _code_table(
    db: Database, study: Study, parts: list[Part], background: Source | None
) -> pd.DataFrame:
    """Every text in each part and year, its count, and the category that it becomes."""
    targets = [study.features.column(name) for name in study.features.categorical]
    found = [(part.key, part.source, part.slice, part.read("codes")) for part in parts]
    if background:
        db.view_delivered("rows", [parts[0].folder / "background.parquet"])
        found.append(
            (
                BACKGROUND,
                background,
                None,
                db.table("register/profile_codes", features=study.features, yearly=False),
            )
        )
    tables = [
        codes.cleaned(
            seen, [source.fields[t].coding(source.name_of(t, year)) for t in targets]
        ).assign(part=key)
        for key, source, year, seen in found
    ]
    return codes.with_zeros_restored(pd.concat(tables, ignore_index=True))


def _continuity(
    study: Study, parts: list[Part], code_table: pd.DataFrame
) -> tuple[list[str], list[str]]:
    """Faults and warnings from comparing years. A column that a table lacks is not compared."""
    profiles, places = [], dict[tuple[str, int], str]()
    for part in parts:
        numbers = part.read("numbers").dropna(subset="year")
        rows = numbers.groupby("year").rows.max()
        of_part = code_table[(code_table.part == part.key) & code_table.code.notna()]
        for index, name in enumerate(study.features.categorical):
            known = (
                of_part[of_part.feature == index]
                .groupby("year")
                .rows.sum()
                .reindex(rows.index, fill_value=0)
            )
            profile = {"column": study.features.column(name), "rows": rows, "known": known}
            numbers = pd.concat([numbers, pd.DataFrame(profile).reset_index()])
        for column, years in numbers.groupby("column", sort=False):
            if header := part.source.name_of(
                "earnings" if column == "earnings_nominal" else column, part.slice
            ):
                places |= {
                    (column, year): f"{part.source.label}, column '{header}'" for year in years.year
                }
                profiles.append(years)
    profile = (
        pd.concat(profiles)
        .astype({"year": int})
        .groupby(["column", "year"], sort=False)
        .sum()
        .reset_index()
    )
    faults = continuity.unit_changes(profile, places)
    if holes := continuity.missing_years(profile.year.unique().tolist(), study.data.skipped_years):
        faults.append(
            f"{parts[0].source.label}{' and the other tables' if parts[1:] else ''}: the year "
            f"{', '.join(map(str, holes))} is missing. If that is meant, list it in "
            "[data] skipped_years."
        )
    jumps = continuity.jumps(profile, places)
    return (faults + jumps, []) if study.data.jumps == "error" else (faults, jumps)


def _is_settled(breach: Breach, study: Study) -> bool:
    if breach.columns in (("person_id",), ("year",)) and breach.rule == "required":
        return study.data.missing_ids == "drop"
    return breach.rule == "unique" and study.data.duplicates != "error"


def _suspects(
    db: Database, study: Study, parts: list[Part], background: Source | None, years: list[int]
) -> list[str]:
    """`years` is empty for histories, which say too little about growth and overlap."""
    numbers, heaps = (pd.concat(p.read(kind) for p in parts) for kind in ("numbers", "heaps"))
    places = {}
    for part, column in product(parts, numbers.column.unique()):
        target = "earnings" if column == suspects.EARNINGS else column
        if column not in places and (name := part.source.name_of(target, part.slice)):
            others = " and the other tables" if len({part.source for part in parts}) > 1 else ""
            places[column] = f"{part.source.label}{others}, column '{name}'"
    found = suspects.codes_in_disguise(heaps, numbers, places, study.data)
    found += suspects.logarithms(numbers, places, study.data)
    samples = pd.concat(
        part.read("persons").assign(
            place=f"{part.source.label}, column '{part.source.name_of('person_id')}'"
        )
        for part in parts
    ).reset_index(drop=True)
    if background:
        found += suspects.strangers_to_the_background(db, samples, background.label)
    if years:
        found += suspects.strangers(samples)
    if years and study.prices.index == "none":
        found += suspects.nominal_growth(db, years, places)
    return found


def _price_faults(study: Study, years: list[int], workplace: Path) -> list[str]:
    try:
        PriceLevel.of_study(study, max(years), workplace).require_an_index_of(years)
    except InputError as error:
        return [str(error)]
    return []


def _absent_features(
    study: Study, parts: list[Part], background: Source | None
) -> dict[str, list[int]]:
    """The years in which each feature has no column."""
    absent = {}
    for name in study.features.names:
        target = study.features.column(name, "nominal")
        lacking = [part for part in parts if not part.source.name_of(target, part.slice)]
        if lacking and not (background and background.name_of(target)):
            absent[name] = sorted(
                {int(y) for part in lacking for y in part.read("numbers").year.dropna()}
            )
    return absent


def read_rows(
    study: Study, folder: Path, histories: list[Path] | None = None, earlier: Earlier | None = None
) -> dict[str, Any]:
    """Write the register, or `histories` in its place, to `folder` under the `rows` contract."""
    register = open_register(study, histories)
    with database(folder) as db:
        reader = PartReader(study, db, folder, earlier)
        reading = _read_parts(reader, register)
        parts, id_width = reading.parts, reading.id_width
        is_complete = not register.faults and {part.source for part in parts} == set(
            register.sources
        )
        faults = register.faults + reading.faults
        if not parts or (register.faults and study.data.background and not register.background):
            refuse(faults, "rows")
        if register.background:
            faults += _read_background(db, register.background, id_width, folder)
        code_table = _code_table(db, study, parts, register.background)
        _complete_rows(db, study, parts, folder)
        sources = {part.key: part.source for part in parts}
        breaches = breaches_in_view(db, "rows", "person_years")
        faults += identity.describe([b for b in breaches if not _is_settled(b, study)], sources)
        faults = faults or reconciliation.arrival_faults(db, reading.control_totals, sources)
        by_age = any(source.name_of("age") for source in register.sources)
        faults += identity.person_faults(db, study.data, sources, by_age, folder)
        policy = study.data.duplicates if any(b.rule == "unique" for b in breaches) else None
        db.write(
            "register/surplus_rows", folder / "surplus.parquet", policy=policy, parts=list(sources)
        )
        counts = pd.concat(part.read("numbers") for part in parts)
        counts = counts[counts.column == suspects.EARNINGS]
        years = sorted({int(year) for year in counts.year[counts.known > 0].dropna()})
        warnings = register.warnings + _suspects(
            db, study, parts, register.background, [] if histories or faults else years
        )
    for warning in warnings:  # they may explain a fault
        log.warning("Warning: %s", warning)
    jumps: list[str] = []
    if not years:
        faults.append(f"{parts[0].source.label}: no row has a year and earnings.")
    elif not histories:
        faults += _price_faults(study, years, folder)
        if is_complete:
            more, jumps = _continuity(study, parts, code_table)
            faults += more
    refuse(faults, "rows")

    write_table(
        folder / "profiles" / "codes.parquet",
        code_table[["part", "feature", "text", "code"]].drop_duplicates(),
    )
    absent = _absent_features(study, parts, register.background)
    for warning in jumps:
        log.warning("Warning: %s", warning)
    everywhere = [name for name, lacking in absent.items() if set(lacking) >= set(years)]
    if everywhere:
        log.warning("Absent features, which are masked: %s.", ", ".join(everywhere))
    tables = filter(None, [*register.sources, register.background])
    weighing = next((table for table in tables if table.name_of("weight")), None)
    summary = {
        "rows": int(counts.rows.sum()),
        "first_year": years[0],
        "last_year": years[-1],
        "tables": len(register.sources),
        "tables_read": len(reader.read),
        "absent_features": everywhere,
        "partly_absent_features": {
            name: lacking for name, lacking in absent.items() if name not in everywhere
        },
        "weighted": bool(weighing),
        "weights_from": weighing and f"{weighing.label}, column '{weighing.name_of('weight')}'",
        "warnings": warnings + jumps,
    }
    write_json(folder / "summary.json", summary | {"id_width": id_width, "years": years})
    return summary
