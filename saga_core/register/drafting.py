"""A first study file, guessed from a look at the user's data. It holds names, never values."""

import glob
import json
import os
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from saga_core.register.formats.finding import find_files
from saga_core.register.source import Source, sources_of
from saga_core.study import lisa
from saga_core.study.data import MAX_FEATURES, Data
from saga_core.study.fields import YEAR_PATTERN, Field
from saga_core.support.database import database
from saga_core.support.errors import InputError, refuse

_GUESSES = {
    "person_id": Field(
        (
            "person_id",
            "personid",
            "pid",
            "id",
            "nr",
            "person",
            "caseid",
            "respondent_id",
            *lisa.FIELDS["person_id"].names,
        ),
        "id",
        prefixed=True,
    ),
    "year": Field(("year", "yr", "ar", "år", "syear", "jahr"), "year"),
    "birth_year": Field(
        (
            "birth_year",
            "birthyear",
            "year_of_birth",
            "yob",
            "born",
            "cohort",
            "fodelsear",
            "födelseår",
        ),
        "year",
    ),
    "age": Field(("age", "alder", "ålder")),
    "earnings": Field(
        (
            "earnings",
            "earn",
            "labor_income",
            "labour_income",
            "wages",
            "wage",
            "income",
            "inc",
            "salary",
            "inkomst",
            "lön",
            "lon",
            "LoneInk",
        )
    ),
    "weight": Field(("weight", "wgt", "survey_weight")),
    "employer": Field(("employer", "employer_id", "firm", "firm_id"), "id"),
}
_FEW_VALUES, _MOST_CODES, _PERSONS, _TABLES = 12, 1_000, 5_000, 40


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _stem(source: Source, target: str) -> str | None:
    """A column's name, without the year if it has one for each."""
    name = source.name_of(target)
    has_year = name and source.is_wide and not source.fields[target].matches(source.table.header)
    return re.sub(rf"[ _.-]?{YEAR_PATTERN}$", "", name) if name and has_year else name


def _other_columns(source: Source, roles: dict[str, str]) -> list[str]:
    names = source.table.header
    if source.is_wide:
        names = [re.sub(rf"[ _.-]?{YEAR_PATTERN}$", "", name) for name in names]
    taken = {name.lower() for name in roles.values()} | set(_GUESSES)
    return list(
        {name.lower(): name for name in names if name and name.lower() not in taken}.values()
    )


def _sample(sources: list[Source], names: list[str], workplace: Path) -> pd.DataFrame:
    """Some persons' cells as text, in columns numbered as `names` are."""
    parts, fields = [], {name: _GUESSES[name] for name in ("person_id", "year", "earnings")}
    fields |= {f"feature_{n}": Field((name,), "id") for n, name in enumerate(names)}
    fields["earnings"] = replace(fields["earnings"], kind="id")
    with database(workplace) as db:
        for source in (Source(s.table, fields, s.data) for s in sources[-_TABLES:]):
            for year in source.slices:
                source.write(db, "register/read_table", db.scratch / "cells.parquet", year)
                db.view_delivered("cells", [db.scratch / "cells.parquet"])
                parts.append(db.table("register/some_persons", persons=_PERSONS))
    return pd.concat(parts).dropna(subset="earnings")


def _features(cells: pd.DataFrame, names: list[str]) -> tuple[dict[str, list[str]], list[str]]:
    lists: dict[str, list[str]] = {"continuous": [], "categorical": [], "constant": []}
    left_out = []
    for number, name in enumerate(names):
        values = cells[f"feature_{number}"]
        distinct = values.dropna().drop_duplicates()
        is_numeric = distinct.str.fullmatch(r"[-+]?(?!0\d)[\d\s.,]*\d([eE][-+]?\d+)?").all()
        is_whole = distinct.str.fullmatch(r"-?\d+").all()
        if len(distinct) < 2 or (not is_numeric and len(distinct) > _MOST_CODES):
            left_out.append(name)
            continue
        is_amount = is_numeric and (len(distinct) > _FEW_VALUES or not is_whole)
        lists["continuous" if is_amount else "categorical"].append(name)
        if values.groupby(cells.person_id).nunique().max() == 1:
            lists["constant"].append(name)
    return lists, left_out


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


def draft_study(files: list[Path], folder: Path) -> str:
    """The text of a study file that will lie in `folder`."""
    data = Data(files=["-"])
    sources, faults = sources_of(files, _GUESSES, data)
    refuse(faults)
    first, names = sources[0], [_relative(file, folder) for file in files]
    names = [pattern] if (pattern := _yearly_pattern(names, folder)) else names
    listed = (
        _quoted(names)
        if len(names) < 4
        else "[\n" + "".join(f"  {_quoted(n)},\n" for n in names) + "]"
    )
    lines = [
        "# Drafted by `saga init`. Review each guess, then run `saga check` on this file.",
        "",
        "[data]",
    ]
    advice = "this picks up later years too" if pattern else "a glob also picks up later years"
    lines.append(f"files = {listed}   # {advice}")
    if (_stem(first, "earnings") or "").lower() == "loneink":
        return "\n".join([*lines, _LISA])
    roles = {role: name for role in _GUESSES if (name := _stem(first, role))}
    needed = {
        "person_id": ["person_id"],
        "earnings": ["earnings"],
        "birth_year": ["birth_year", "age"],
    }
    if not (first.is_wide or (len(sources) > 1 and first.year_in_name)):
        needed["year"] = ["year"]
    unknown = [role for role, ways in needed.items() if not set(ways) & set(roles)]
    if len(unknown) == len(needed) and not any(
        re.match(r"\D", name) for name in first.table.header
    ):
        raise InputError(f"{first.label} has no header row.")
    lines += [
        '# currency = "SEK"',
        "# unit = 100   # if amounts are in hundreds",
        "",
        "[data.columns]",
    ]
    lines += [
        f"{role} = {_quoted(name)}"
        for role, name in roles.items()
        if name != role or role == "employer"
    ]
    lines += [f'# {role} = ""   # NOT FOUND: name this column' for role in unknown]
    others = _other_columns(first, roles)
    others = [
        n
        for n in others
        if all(n.lower() in map(str.lower, _other_columns(s, roles)) for s in sources)
    ]
    cells = pd.DataFrame(
        columns=["person_id", *(f"feature_{n}" for n in range(len(others)))], dtype="str"
    )
    if not {"person_id", "earnings"} & set(unknown):
        with tempfile.TemporaryDirectory(
            dir=folder if os.access(folder, os.W_OK) else None, prefix=".saga-init"
        ) as scratch:
            cells = _sample(sources, others[:MAX_FEATURES], Path(scratch))
    lists, left_out = _features(cells, others[:MAX_FEATURES])
    years = cells.groupby("person_id").size().median() if len(cells) else 20
    window = int(min(max(years // 2, 1), 10))
    lines += ["", "[features]", f"continuous = {_quoted(lists['continuous'])}"]
    lines.append(f"categorical = {_quoted(lists['categorical'])}")
    lines.append(f"constant = {_quoted(lists['constant'])}   # known for future years")
    lines += [f"# Left out, as they hold one value or too many codes: {_quoted(left_out)}"] * bool(
        left_out
    )
    return "\n".join([*lines, _REST.format(window=window)])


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

[sample]
window = {window}   # observed years that a forecast starts from

[models]
use = ["saga"]   # also saga_paper, gkos, ar1, gbt, lstm, ff
"""
