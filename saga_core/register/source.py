"""A delivered table seen through a study's fields: its header, and its cells as typed columns."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from saga_core.register.formats.base import Delivered, Scan
from saga_core.register.formats.finding import find_files, open_file
from saga_core.register.formats.odbc import find_tables
from saga_core.study.data import Data
from saga_core.study.fields import YEAR_PATTERN, Field, Kind
from saga_core.study.settings import Study
from saga_core.support.database import Database, literal_paths
from saga_core.support.errors import InputError

MISSING_WORDS = ["", ".", "..", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"]
_SPACES = " \u00a0\u202f\u2009'\u2019"
_EXPECTED = {"number": "a number", "year": "a year or a date"}


@dataclass(frozen=True)
class Column:
    target: str
    kind: Kind
    position: int | None


class Source:
    """`fields` maps the name that a column gets to where it is found."""

    def __init__(self, table: Delivered, fields: Mapping[str, Field], data: Data) -> None:
        self.table, self.fields, self.data = table, fields, data
        self.label, self.place, header = table.label, table.place, table.header
        plain = {target: field.matches(header) for target, field in fields.items()}
        yearly = {
            target: field.by_year(header) for target, field in fields.items() if not plain[target]
        }
        # A slice is the table as a whole or, in a wide table, the columns of one year.
        self.is_wide = not plain.get("year") and bool(yearly.get("earnings"))
        self.slices: dict[int | None, dict[str, list[int]]] = {None: plain}
        if self.is_wide:
            self.slices = {
                year: plain | {target: found.get(year, []) for target, found in yearly.items()}
                for year in sorted(yearly["earnings"])
            }
        for matches in self.slices.values():
            if matches.get("birth_year") and "age" in matches:
                matches["age"] = []
        self._scans: Iterator[Scan] | None = None

    @property
    def positions(self) -> list[int]:
        return sorted(
            {found[0] for matches in self.slices.values() for found in matches.values() if found}
        )

    def name_of(self, target: str, year: int | None = None) -> str | None:
        """What the table calls a column, or None if it has none."""
        slices = [self.slices[year]] if year in self.slices else self.slices.values()
        return next((self.table.header[m[target][0]] for m in slices if m.get(target)), None)

    @property
    def year_in_name(self) -> int | None:
        for title in self.table.titles:
            if years := set(re.findall(YEAR_PATTERN, title)):
                return int(years.pop()) if len(years) == 1 else None
        return None

    def lacks(self, target: str, alternative: str = "") -> str:
        wanted = self.fields[target].names or (target,)
        # A file without a header has data in its place, so only names that are close get quoted.
        nearest = difflib.get_close_matches(wanted[0], self.table.header, n=1)
        advice = f"Did you mean '{nearest[0]}'? " if nearest else ""
        return (
            f"{self.label}: missing column '{wanted[0]}'{alternative}. {advice}[data.columns] "
            "gives a column another name."
        )

    def header_faults(self) -> list[str]:
        faults = [
            self.lacks(t)
            for t, field in self.fields.items()
            if field.required and not self.name_of(t)
        ]
        for found in chain.from_iterable(matches.values() for matches in self.slices.values()):
            if len(found) > 1:
                faults.append(
                    f"{self.label}: {len(found)} columns are named '{self.table.header[found[0]]}'."
                )
        return list(dict.fromkeys(faults))

    def write(
        self, db: Database, query: str, target: Path, year: int | None = None, **values: Any
    ) -> list[str]:
        """Run a query over a slice's typed cells. Returns the cells that could not be read.

        Plain numbers are cast directly. Only a column where that fails pays for the rules that
        know decimal commas, spaces and dates.
        """
        columns = [
            Column(name, field.kind, next(iter(self.slices[year][name]), None))
            for name, field in self.fields.items()
        ]
        numbers = [c.position for c in columns if c.kind == "number" and c.position is not None]
        mark = self.data.decimal or self.table.decimal_mark(numbers, thorough=False)
        careful = {c.target for c in columns if c.kind == "number" and mark == ","}
        for attempt in range(3):
            separators = _SPACES + {".": ",", ",": ".", None: ""}[mark]
            reading = {
                "columns": columns,
                "careful": careful,
                "mark": mark or ".",
                "separators": separators,
            }
            self._write(db, query, target, values | reading)
            db.view_delivered("written", [target])
            unreadable = {columns[n]: cells for n, *cells in db.rows("register/unreadable_cells")}
            if not unreadable:
                return []
            failed = {column.target for column in unreadable}
            if failed <= careful and (
                mark
                or attempt == 2
                or not (mark := self.table.decimal_mark(numbers, thorough=True))
            ):
                break
            careful |= failed | {c.target for c in columns if c.kind == "number" and mark == ","}
        return list(
            dict.fromkeys(self._describe(column, *cells) for column, cells in unreadable.items())
        )

    def _describe(self, column: Column, count: int, row: int) -> str:
        advice = " Name a missing-value code in [data.missing], or set [data] decimal." * (
            column.kind == "number"
        )
        name = self.table.header[column.position or 0]
        return (
            f"{self.place(row)}, column '{name}': not {_EXPECTED[column.kind]} ({count:,} in "
            f"all).{advice}"
        )

    def _write(self, db: Database, query: str, target: Path, values: dict[str, Any]) -> None:
        scans = self._scans or self.table.scans(db.scratch, self.positions)
        missing = [
            [*MISSING_WORDS, *missing_codes(self.data, column.target)]
            for column in values["columns"]
        ]
        for scan in scans:
            self._scans = chain([scan], scans)  # a converted file serves the next slice too
            try:
                db.write(
                    query,
                    target,
                    scan=scan,
                    path=literal_paths([scan.path]),
                    delimiter=scan.delimiter,
                    compression=scan.compression,
                    text_columns={f"c{position}": "VARCHAR" for position in scan.positions},
                    missing_words=MISSING_WORDS,
                    missing=missing,
                    **values,
                )
                return
            except (duckdb.InvalidInputException, duckdb.ConversionException):
                continue  # DuckDB's message quotes the line, so it goes no further
            except duckdb.IOException as error:
                if "gzip" not in str(error).lower():
                    raise
        raise InputError(f"{self.label} is damaged, or holds something other than a table.")


def missing_codes(data: Data, target: str) -> list[str]:
    """The study's missing-value codes for a column of the `rows` table."""
    name = re.sub(r"^feature_(.*)$|^money_(.*)_nominal$", r"\1\2", target)
    return [str(code).removesuffix(".0") for code in data.missing.get(name, [])]


def sources_of(
    paths: list[Path], fields: Mapping[str, Field], data: Data
) -> tuple[list[Source], list[str]]:
    """The tables in some files, and the faults of the files that would not open."""

    def score(header: list[str]) -> int:
        wide = fields["earnings"].by_year(header) if "earnings" in fields else {}
        return sum(bool(field.matches(header)) for field in fields.values()) + bool(wide)

    sources, faults = [], []
    for path in paths:
        try:
            sources += [
                Source(table, fields, data) for table in open_file(path, data.encoding, score)
            ]
        except InputError as error:
            faults.append(str(error))
    return sources, faults


def side_table(
    study: Study, name: str, fields: Mapping[str, Field], data: Data | None = None
) -> Source:
    """One file or, in a study that reads a database and has no such file, one table."""
    data = data or study.data
    if data.odbc and not study.path(name).is_file():
        return Source(find_tables(data.odbc, [name])[0], fields, data)
    sources, faults = sources_of(find_files(study.folder, [name]), fields, data)
    if faults or len(sources) > 1:
        raise InputError(
            "\n".join(faults)
            or f"{study.path(name)} holds {len(sources)} tables, where one is needed."
        )
    return sources[0]
