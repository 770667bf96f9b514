"""Finding a study's register, and checking its headers before any row is read."""

from dataclasses import dataclass, replace
from pathlib import Path

from saga_core.register import mapping, missing
from saga_core.register.formats.finding import find_files
from saga_core.register.formats.odbc import DatabaseTable, find_tables
from saga_core.register.source import Source, side_table, sources_of
from saga_core.study.settings import Study


@dataclass(frozen=True)
class Register:
    sources: list[Source]  # those whose headers are sound
    background: Source | None
    faults: list[str]
    warnings: list[str]


def _header_faults(source: Source, may_lack_year: bool, has_birth_years: bool) -> list[str]:
    faults = source.header_faults()
    if not (source.name_of("year") or source.is_wide or source.fields["year"].required):
        if not may_lack_year:
            faults.append(source.lacks("year"))
        elif not source.year_in_name:
            faults.append(source.lacks("year", ", and its name does not hold exactly one year"))
    if not has_birth_years and not any(
        source.name_of(n) or source.fields[n].required for n in ("birth_year", "age")
    ):
        faults.append(source.lacks("birth_year", " (or age)"))
    ages = {tuple(matches["age"]) for matches in source.slices.values()}
    if len(source.slices) > 1 and len(ages) == 1 and ages != {()}:
        faults.append(
            f"{source.label}: one age cannot serve every year of a wide table. Give birth_year."
        )
    return faults


def _label_warnings(sources: list[Source]) -> list[str]:
    """Once for each column, however many tables have it."""
    warnings: dict[str, str] = {}
    for source in sources:
        declared = missing.as_numbers([c for codes in source.data.missing.values() for c in codes])
        for position in source.positions:
            labelled = source.labelled_codes(position).items()
            if codes := [
                f"{code:.15g} ({text})" for code, text in labelled if code not in declared
            ]:
                warnings.setdefault(
                    source.header[position],
                    f"{source.label}, column '{source.header[position]}': {', '.join(codes)} is "
                    "read as missing, as its value label says. Confirm that in [data.missing].",
                )
    return list(warnings.values())


def _unused_weights(study: Study, background: Source | None) -> list[str]:
    is_settled = "weight" in (*study.data.columns, *study.features.names) or study.data.preset
    if is_settled or not background or "weight" not in map(str.lower, background.header):
        return []
    return [
        f"{background.label}: its column 'weight' is not used, since it may be one of kilograms. "
        'If it is a survey weight, write weight = "weight" in [data.columns].'
    ]


def open_register(study: Study, histories: list[Path] | None = None) -> Register:
    """The study's own tables, or `histories` in their place."""
    data, fields, optional = study.data, mapping.register_fields(study), []
    background, faults = None, []
    # Histories may outlive the study's other files, and must then be complete by themselves.
    if data.background and (not histories or data.odbc or study.path(data.background).is_file()):
        background = side_table(study, data.background, mapping.background_fields(study))
        faults = background.header_faults()
        optional = [
            name for name in background.fields if name != "person_id" and background.name_of(name)
        ]
    if histories:
        optional += ["weight", "employer", "reused_id"]
    if histories and not background:  # such as a statement of one's own earnings
        fields["person_id"] = replace(fields["person_id"], for_one_person="1")
    fields |= {name: replace(fields[name], required=False) for name in optional}
    files = histories or find_files(study.folder, data.files)
    sources, unopened, warnings = sources_of(files, fields, data)
    if data.odbc and data.tables and not histories:
        sources += [Source(table, fields, data) for table in find_tables(data.odbc, data.tables)]
    # A long table with a year in its name would pass for one year's, so only a preset or a set of
    # tables may leave the column out.
    may_lack_year = bool(data.preset) or len(sources) + len(unopened) > 1
    by_source = [
        _header_faults(source, may_lack_year, "birth_year" in optional) for source in sources
    ]
    sound = [source for source, found in zip(sources, by_source, strict=True) if not found]
    return Register(
        sound,
        None if faults else background,
        [*faults, *unopened, *(f for found in by_source for f in found)],
        warnings + _label_warnings(sound) + _unused_weights(study, background),
    )


@dataclass(frozen=True)
class DatabaseInput:
    label: str
    version: str


def input_of(source: Source) -> Path | DatabaseInput:
    if isinstance(source.table, DatabaseTable):
        return DatabaseInput(source.label, source.table.version(source.positions))
    assert source.table.path
    return source.table.path


def register_origins(study: Study) -> list[Path | Source]:
    """The files and database tables that the rows depend on. Only a side file is opened."""
    data = study.data
    origins: list[Path | Source] = [*find_files(study.folder, data.files)]
    if data.odbc and data.tables:
        fields = mapping.register_fields(study)
        origins += [Source(table, fields, data) for table in find_tables(data.odbc, data.tables)]
    if data.background:
        background = side_table(study, data.background, mapping.background_fields(study))
        origins.append(background.table.path or background)
    return origins


def register_inputs(study: Study) -> list[Path | DatabaseInput]:
    return [
        origin if isinstance(origin, Path) else input_of(origin)
        for origin in register_origins(study)
    ]
