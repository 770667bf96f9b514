"""A source's cells as typed columns, and the cells that cannot be read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.register import missing
from saga_core.register.decimal_marks import AMBIGUOUS, CURRENCY_SIGN, proven_mark, sign_pattern
from saga_core.register.scanning import Scanner, scanning
from saga_core.register.source import Source
from saga_core.register.year_spans import first_row_of_a_span
from saga_core.study.fields import Kind, first_of_two_digit_years
from saga_core.support.database import Database, database
from saga_core.support.errors import InputError, refuse

_SPACES = " \u00a0\u202f\u2009'\u2019"
_EXPECTED = {"number": "a number", "year": "a year or a date"}
_NO_SPANS = "A span such as 1991-2000 needs a row for each of its years."
_FIRST_ROWS, _MARKED_ROWS = 1_000, 5_000


@dataclass(frozen=True)
class Column:
    target: str
    kind: Kind
    position: int | None


@dataclass
class _Reading:
    """What has been learnt of how a table writes its cells."""

    mark: str | None = None
    doubts_points: bool = False  # until a mark is proven, or every row has been looked at
    careful: set[str] = field(default_factory=set)  # the columns that need more than a cast
    currency: str | None = None  # a pattern of the sign that its amounts carry
    first_year: int | None = None  # of the century that years of two digits lie in
    short_birth_years: bool = False


class CellReader:
    """Reads one slice of a source.

    Plain numbers are cast directly. Only a column where that fails pays for the rules that know
    decimal commas, spaces and dates.
    """

    def __init__(self, scanner: Scanner, year: int | None = None) -> None:
        self.scanner, self.reading = scanner, _Reading()
        self.source, self.db = scanner.source, scanner.db
        self.columns = [
            Column(name, wanted.kind, next(iter(self.source.slices[year][name]), None))
            for name, wanted in self.source.fields.items()
        ]
        self.present = [column for column in self.columns if column.position is not None]
        self.numbers = [column for column in self.present if column.kind == "number"]
        self._follows_the_study = any(f.is_named_in_the_study for f in self.source.fields.values())

    def write(self, query: str, target: Path, **values: Any) -> list[str]:
        """Run a query that includes read_table.sql. Returns the faults in the cells."""
        reading = self.reading
        reading.mark = self.source.data.decimal or self._decimal_mark(_FIRST_ROWS)
        reading.doubts_points = not reading.mark and self.source.table.points_may_mark_thousands
        has_seen_all = False
        while True:
            if reading.mark == ",":
                reading.careful |= {column.target for column in self.numbers}
            unreadable = self._attempt(query, target, values)
            failed = {column.target for column in unreadable}
            if set(unreadable) & set(self.numbers) and not (reading.mark or has_seen_all):
                reading.mark, reading.doubts_points = self._decimal_mark(None), False
                has_seen_all = True
            elif not failed <= reading.careful:
                reading.careful |= failed
            elif reading.currency or not self._learns_of_a_currency(set(unreadable)):
                break
        if self._learns_of_two_digits():
            self._attempt(query, target, values)
        faults = [self._describe(column, *cells) for column, cells in unreadable.items()]
        return [*dict.fromkeys(faults or self._span_faults()), *self._id_faults()]

    def _attempt(self, query: str, target: Path, values: dict[str, Any]) -> dict[Column, list[int]]:
        codes = [self.source.missing_codes(column.position) for column in self.columns]
        values = (
            values
            | vars(self.reading)
            | {
                "columns": self.columns,
                "mark": self.reading.mark or ".",
                "separators": _SPACES + {".": ",", ",": ".", None: ""}[self.reading.mark],
                "unknown": missing.UNKNOWN,
                "code_texts": list(map(missing.as_texts, codes)),
                "code_numbers": list(map(missing.as_numbers, codes)),
            }
        )
        self.scanner.run(lambda file: self.db.write(query, target, **file, **values))
        self.db.view_delivered("written", [target])
        found = self.db.rows("register/unreadable_cells")
        return {self.columns[number]: cells for number, *cells in found}

    def _decimal_mark(self, rows: int | None) -> str | None:
        """From the first `rows`, or from all."""

        def marked(file: dict[str, Any]) -> list[tuple[int, int, str]]:
            positions = {column.position or 0 for column in self.numbers}
            texts = sorted(positions - set(self.scanner.scan.numbers))
            if not texts:
                return []
            limits = {"rows": rows, "most": _MARKED_ROWS}
            return self.db.rows("register/marked_cells", positions=texts, **limits, **file)

        cells = self.scanner.run(marked)
        if mark := proven_mark([text for *_, text in cells]):
            return mark
        advice = 'Set [data] decimal to "." or ",".'
        if not self._follows_the_study:
            advice = "Write it with a decimal point, and no thousands separator."
        doubted = ".," if self.source.table.points_may_mark_thousands else ","
        for row, position, text in cells if rows is None else ():
            if (found := AMBIGUOUS.fullmatch(text)) and found[1] in doubted:
                raise InputError(
                    f"{self.source.place(row)}, column '{self.source.header[position]}': the "
                    f"{'point' if found[1] == '.' else 'comma'} may mark decimals or thousands, so "
                    f"the number is ambiguous. {advice}"
                )
        return None

    def _rows(self, query: str, **values: Any) -> list[tuple[Any, ...]]:
        return self.scanner.run(lambda file: self.db.rows(query, **values, **file))

    def _learns_of_a_currency(self, unreadable: set[Column]) -> bool:
        positions = [column.position for column in self.numbers if column in unreadable]
        if not positions:
            return False
        for (cell,) in self._rows(
            "register/signed_cells", positions=positions, signs=CURRENCY_SIGN
        ):
            self.reading.currency = sign_pattern(cell)
        return bool(self.reading.currency)

    def _span_faults(self) -> list[str]:
        faults = []
        for column in self.present:
            if (
                self.source.fields[column.target].is_a_period
                and column.target in self.reading.careful
            ):
                texts = dict(self._rows("register/short_periods", position=column.position))
                if row := first_row_of_a_span(texts):
                    place = f"{self.source.place(row)}, column '{self._name(column)}'"
                    faults.append(f"{place}: several years in one cell. {_NO_SPANS}")
        return faults

    def _learns_of_two_digits(self) -> bool:
        """Only a column without any longer year counts, since 0 or 99 may be a code."""
        for column in self.present:
            if column.kind != "year":
                continue
            years = [year for (year,) in self.db.rows("register/years", column=column.target)]
            if not (years and min(years) >= 0 and max(years) < 100):
                continue
            if column.target == "birth_year":
                self.reading.short_birth_years = True
            else:
                place = f"{self.source.label}, column '{self._name(column)}'"
                given = self.source.data.two_digit_years_from
                self.reading.first_year = first_of_two_digit_years(years, given, place)
        return bool(self.reading.first_year or self.reading.short_birth_years)

    def _name(self, column: Column) -> str:
        return self.source.header[column.position or 0]

    def _describe(self, column: Column, count: int, row: int) -> str:
        advice = _NO_SPANS if self.source.fields[column.target].is_a_period else ""
        if self._follows_the_study:
            other = ", or set [data] decimal" * (column.kind == "number")
            advice = f"Name a missing-value code in [data.missing]{other}. {advice}"
        return (
            f"{self.source.place(row)}, column '{self._name(column)}': not "
            f"{_EXPECTED[column.kind]} ({count:,} in all). {advice}"
        ).strip()

    def _id_faults(self) -> list[str]:
        ids = [column for column in self.present if column.target == "person_id"]
        found = self.db.rows("register/rounded_ids") if ids else []
        causes = {
            "float": "the ids are stored as floats, which cannot hold all their digits",
            "spreadsheet": "the ids are in rounded scientific notation, as from a spreadsheet",
            "maybe": "the ids are in rounded scientific notation",
        }
        return [
            f"{self.source.place(row)}, column '{self._name(ids[0])}': {causes[doubt]} ({count:,} "
            "in all). Export the file again from its source, with the ids as text."
            for doubt, count, row in found
        ]


def write_cells(source: Source, db: Database, query: str, target: Path, **values: Any) -> list[str]:
    """As `CellReader.write`, for a table that is read once."""
    with scanning(source, db) as scanner:
        return CellReader(scanner).write(query, target, **values)


def read_whole(source: Source, workplace: Path) -> pd.DataFrame:
    """A small table's fields, indexed by its rows' numbers."""
    refuse(source.header_faults())
    with database(workplace) as db:
        refuse(write_cells(source, db, "register/read_table", db.scratch / "table.parquet"))
        table = db.connection.view("written").to_arrow_table().to_pandas()
    return table.set_index("file_row")[list(source.fields)]
