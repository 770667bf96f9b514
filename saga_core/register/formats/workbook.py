"""The sheets of a spreadsheet."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import pyarrow as pa

from saga_core.register.formats.base import Delivered, HeaderScore, Scan, staged
from saga_core.register.formats.delimited import LINES_BEFORE_HEADER, proven_mark
from saga_core.support.errors import InputError

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def _as_text(cell: object) -> str:
    """A fraction gets an exponent, so it reads the same whatever mark the text cells use."""
    if not isinstance(cell, float):
        return str(cell).strip()
    if cell.is_integer():
        return f"{cell:.0f}"
    sign, digits, exponent = Decimal(repr(cell)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


class Sheet(Delivered):
    def __init__(self, path: Path, name: str, rows: list[list[object]], score: HeaderScore) -> None:
        self.path, self.label, self.titles = (
            path,
            f"{path}, sheet '{name}'",
            [name, path.name, path.parent.name],
        )
        tops = [[_as_text(cell) for cell in row] for row in rows[:LINES_BEFORE_HEADER]]
        self.top = max(
            range(len(tops)), key=lambda n: (score(tops[n]), sum(map(bool, tops[n])), -n)
        )
        self.header, self.rows = tops[self.top], rows[self.top + 1 :]

    def place(self, row: int) -> str:
        return f"{self.label}, row {self.top + 1 + row}"

    def decimal_mark(self, positions: list[int], thorough: bool) -> str | None:
        cells = (row[position] for row in self.rows for position in positions)
        return proven_mark(cell for cell in cells if isinstance(cell, str))

    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        columns = {
            str(p): pa.array([_as_text(row[p]) for row in self.rows], pa.string())
            for p in positions
        }
        return staged(scratch, positions, [pa.table(columns)])


def sheets_of(path: Path, score: HeaderScore) -> list[Delivered]:
    """The sheets that hold the data, leaving out those with notes."""
    import python_calamine

    try:
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            grids = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except python_calamine.CalamineError:
        raise InputError(
            f"{path} is damaged, protected by a password, or no spreadsheet."
        ) from None
    if not (
        sheets := [
            Sheet(path, name, list(map(list, rows)), score) for name, rows in grids.items() if rows
        ]
    ):
        raise InputError(f"{path} is empty.")
    best = max(score(sheet.header) for sheet in sheets)
    return [
        sheet
        for sheet in sheets
        if score(sheet.header) >= min(best, 2) and (best or sheet is sheets[0])
    ]
