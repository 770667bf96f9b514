"""A first study file, guessed from a look at the user's data. It holds names, never values."""

import glob
import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from saga_core.register.cells import CellReader, write_cells
from saga_core.register.formats.finding import find_files
from saga_core.register.guessing import USUAL_NAMES, Guesser
from saga_core.register.scanning import scanning
from saga_core.register.source import Source, sources_of
from saga_core.study.data import MAX_FEATURES, Data
from saga_core.study.fields import YEAR_PATTERN, Field
from saga_core.support.database import Database, database, private_scratch
from saga_core.support.errors import InputError, did_you_mean, hint, refuse

_FEW_VALUES, _MOST_CODES, _PERSONS, _TABLES, _FIRST_CELLS = 12, 1_000, 5_000, 40, 3_000_000
_YEAR_AT_THE_END = re.compile(rf"[ _.-]?{YEAR_PATTERN}$")
_FLAGS = {
    "person_id": "--id",
    "year": "--year",
    "birth_year": "--birth-year or --age",
    "earnings": "--earnings",
}


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _names_in(source: Source) -> dict[str, str]:
    """Each variable's last column. In a wide table, a variable is a name without its year."""
    stems = Counter(_YEAR_AT_THE_END.sub("", name) for name in source.header)
    is_long = USUAL_NAMES["year"].matches(source.header)
    names: dict[str, tuple[str, str]] = {}
    for column in filter(None, source.header):
        stem = _YEAR_AT_THE_END.sub("", column)
        name = stem if stem and not is_long and stems[stem] > 1 else column
        names[name.lower()] = name, column
    return dict(names.values())


def _guesser(db: Database, source: Source, given: Mapping[str, str]) -> Guesser:
    names, roles = _names_in(source), {}
    for role, field in source.fields.items():
        if found := field.matches(list(names)):
            roles[role] = list(names)[found[0]]
        elif role in given and not source.is_wide:
            # A file without a header has data in its place, so only a name that is close is quoted.
            advice = did_you_mean(given[role], names)
            raise InputError(f"{source.label} has no column '{given[role]}'. {advice}")
        elif name := source.name_of(role):  # a wide table whose names are of another form
            roles[role] = given.get(role) or re.sub(r"[ _.-]?\d+$", "", name)
    names = dict(list(names.items())[: 4 * MAX_FEATURES])
    fields = {f"c{n}": Field((column,), "id") for n, column in enumerate(names.values())}
    write_cells(
        Source(source.table, fields, source.data),
        db,
        "register/first_rows",
        db.scratch / "cells.parquet",
        rows=_FIRST_CELLS // len(names),
    )
    cells = db.connection.view("written").to_arrow_table().to_pandas()
    descriptions = dict(
        zip(
            source.table.header,
            map(source.table.description, range(len(source.header))),
            strict=False,
        )
    )
    cells = cells[list(fields)].set_axis(list(names), axis=1)
    return Guesser(cells, {name: descriptions.get(names[name], "") for name in names}, roles)


def _sample(
    db: Database, sources: list[Source], roles: Mapping[str, str], names: list[str]
) -> pd.DataFrame:
    """Some persons' rows with earnings as text, under the features' names and `person_id`."""
    keys = [role for role in ("person_id", "year", "earnings") if role in roles]
    fields = {role: Field((roles[role],), "id") for role in keys}
    features = {f"feature_{n}": Field((name,), "id") for n, name in enumerate(names)}
    parts = []
    for source in (
        Source(source.table, fields | features, source.data) for source in sources[-_TABLES:]
    ):
        with scanning(source, db) as scanner:
            for year in source.slices:
                CellReader(scanner, year).write("register/read_table", db.scratch / "cells.parquet")
                parts.append(db.table("register/some_persons", persons=_PERSONS))
    cells = pd.concat(parts, ignore_index=True).dropna(subset="earnings")
    return cells[list(features)].set_axis(names, axis=1).set_index(cells.person_id)


def _kind_of(values: pd.Series) -> str:
    """continuous, categorical, or the reason why it is neither."""
    distinct = values.dropna().drop_duplicates()
    if len(distinct) < 2:
        return "they hold one value or none"
    if distinct.str.fullmatch(r"[-+]?(?!0\d)[\d\s.,]*\d([eE][-+]?\d+)?").all():
        is_whole = distinct.str.fullmatch(r"-?\d+").all()
        return "categorical" if is_whole and len(distinct) <= _FEW_VALUES else "continuous"
    if distinct.str.match(r"\d{4}-\d\d-\d\d").all():
        return "they hold dates"
    return "categorical" if len(distinct) <= _MOST_CODES else "they hold too many codes"


def _feature_lines(cells: pd.DataFrame, left_out: dict[str, list[str]], has_ids: bool) -> list[str]:
    kinds: dict[str, list[str]] = {"continuous": [], "categorical": []}
    for name in cells:
        kinds.setdefault(_kind_of(cells[name]), []).append(name)
    lists = {kind: kinds.pop(kind) for kind in ("continuous", "categorical")}
    kept = [
        name for name in cells if has_ids and name in lists["continuous"] + lists["categorical"]
    ]
    constant = [name for name in kept if cells[name].groupby(level=0).nunique().max() == 1]
    return [
        "[features]",
        *(f"{kind} = {_quoted(names)}" for kind, names in lists.items()),
        f"constant = {_quoted(constant)}   # known for future years",
        *(
            f"# Left out, as {why}: {_quoted(listed)}"
            for why, listed in (kinds | left_out).items()
            if listed
        ),
    ]


def _column_lines(roles: Mapping[str, str], guessed: list[str], needs_year: bool) -> list[str]:
    lines = [
        f"{role} = {_quoted(name)}"
        + ("   # guessed from its name and contents" if role in guessed else "")
        for role, name in roles.items()
        if name != role or role == "employer"
    ]
    found = set(roles)
    if "age" in roles:
        found.add("birth_year")
    if not needs_year:
        found.add("year")
    return ["[data.columns]", *lines] + [
        f'# {role} = ""   # NOT FOUND: name it here, or give `saga init` {flag}'
        for role, flag in _FLAGS.items()
        if role not in found
    ]


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _yearly_pattern(names: list[str], folder: Path) -> str | None:
    """A glob for files that differ only in their year, if it finds no others."""
    for year in ("*", "[12][0-9][0-9][0-9]"):
        patterns = {re.sub(YEAR_PATTERN, year, glob.escape(name)) for name in names}
        if len(names) > 1 and len(patterns) == 1:
            found = find_files(folder, [pattern := patterns.pop()])
            if sorted(_relative(file, folder) for file in found) == sorted(names):
                return pattern
    return None


def _files_line(given: list[str], files: list[Path], folder: Path) -> str:
    names, advice = [_relative(file, folder) for file in files], "this picks up later years too"
    if all(Path(name).is_dir() for name in given):
        names = [_relative(Path(name), folder) for name in given]
    elif pattern := _yearly_pattern(names, folder):
        names = [pattern]
    else:
        advice = "a glob also picks up later years"
    listed = "[\n" + "".join(f"  {_quoted(name)},\n" for name in names) + "]"
    return f"files = {_quoted(names) if len(names) < 4 else listed}   # {advice}"


def _table_of_persons(sources: list[Source]) -> Source | None:
    """Beside the tables with earnings: the one that has birth years, and neither years nor pay."""
    others = [
        s for s in sources if not (s.name_of("earnings") or s.name_of("year") or s.year_in_name)
    ]
    found = [s for s in others if s.name_of("person_id") and s.name_of("birth_year")]
    return found[0] if len(found) == len(others) == 1 < len(sources) else None


def _study_lines(
    db: Database, sources: list[Source], columns: Mapping[str, str], background: Source | None
) -> list[str]:
    first, guesser = sources[0], _guesser(db, sources[0], columns)
    roles, names = guesser.roles, _names_in(first)
    if roles.get("earnings", "").lower() == "loneink" and not columns:
        return [_LISA]
    is_wide = first.is_wide or any(name != column for name, column in names.items())
    needs_year = not (is_wide or (len(sources) > 1 and first.year_in_name))
    if background and not {"birth_year", "age"} & set(roles):
        roles["birth_year"] = str(background.name_of("birth_year"))
    guessed = guesser.find(needs_year)
    everywhere = [{name.lower() for name in _names_in(source)} for source in sources]
    others = [n for n in guesser.cells if n not in roles.values() and n.lower() not in USUAL_NAMES]
    shared = [name for name in others if all(name.lower() in in_table for in_table in everywhere)]
    left_out = {
        "some tables lack them": [name for name in others if name not in shared],
        f"the limit is {MAX_FEATURES} features": shared[MAX_FEATURES:],
    }
    cells, window = guesser.cells[shared[:MAX_FEATURES]], 10
    if has_ids := {"person_id", "earnings"} <= set(roles):
        cells = _sample(db, sources, roles, shared[:MAX_FEATURES])
        window = (
            int(min(max(cells.groupby(level=0).size().median() // 2, 1), 10))
            if len(cells)
            else window
        )
    is_logarithm = guesser.is_logarithm(roles.get("earnings", ""))
    return [
        *(["log_earnings = true   # the earnings look like logarithms"] if is_logarithm else []),
        '# currency = "SEK"',
        "# unit = 100   # if amounts are in hundreds",
        "",
        *_column_lines(roles, guessed, needs_year),
        "",
        *_feature_lines(cells, left_out, has_ids),
        _REST.format(window=window),
    ]


def draft_study(given: list[str], folder: Path, columns: Mapping[str, str]) -> str:
    """The text of a study file that will lie in `folder`. The user has named `columns`."""
    if unknown := sorted(set(columns) - set(USUAL_NAMES)):
        raise InputError(f"'{unknown[0]}' is no role of a column. {hint(unknown[0], USUAL_NAMES)}")
    files, taken = find_files(Path(), given), {name.lower() for name in columns.values()}
    fields = {
        role: replace(
            field,
            names=(columns[role],)
            if role in columns
            else tuple(n for n in field.names if n.lower() not in taken),
        )
        for role, field in USUAL_NAMES.items()
    }
    sources, faults, _ = sources_of(files, fields, Data(files=["-"]))
    refuse(faults)
    side_lines, background = [], _table_of_persons(sources)
    if background and (path := background.table.path) and not background.table.inner_name:
        sources.remove(background)
        files.remove(path)
        given, side_lines = (
            list(map(str, files)),
            [f"background = {_quoted(_relative(path, folder))}"],
        )
    if not any(re.match(r"\D", name) for name in sources[0].table.header):
        raise InputError(f"{sources[0].label} has no header row.")
    with private_scratch(folder) as scratch, database(scratch) as db:
        lines = side_lines + _study_lines(db, sources, columns, background if side_lines else None)
    start = "# Drafted by `saga init`. Review each guess, then run `saga check` on this file."
    return "\n".join([start, "", "[data]", _files_line(given, files, folder), *lines])


_LISA = """\
preset = "lisa"   # LISA's names, amounts in hundreds, KPI, and the paper's features and cohorts
# background = "Grunduppgifter.csv"
# deaths = "Doda.csv"
# migrations = "Migrationer.csv"

# [tax]
# schedule = "se2022"
"""
_REST = """
[prices]
index = "none"   # for nominal amounts: "se_kpi", "us_cpi_u", or a file with year and index
# base_year = 2022   # by default the last year of data, which moves with each refit

[sample]
window = {window}   # observed years that a forecast starts from

[models]
use = ["saga"]   # also saga_paper, gkos, ar1, gbt, lstm, ff

[population]
absence = "unobserved"   # a survey. In a full register, "away": no row means abroad or dead

# [tax]
# schedule = "se2022"

# [pension]
# scheme = "se_public"
"""
