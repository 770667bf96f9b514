"""The sheets of a spreadsheet."""

import io
from collections.abc import Generator
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from saga_core.register.formats.base import Delivered, DeliveredFile, HeaderScore, Scan, staged
from saga_core.register.formats.content import Content
from saga_core.register.formats.delimited import LINES_BEFORE_HEADER
from saga_core.support.errors import InputError

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ERROR = "#N/A"
_MOST_EXACT = 1e15  # a spreadsheet keeps 15 digits


def _as_text(cell: object) -> str:
    """A fraction gets an exponent, so it reads the same whatever mark the text cells use."""
    if not isinstance(cell, float):
        return str(cell).strip()
    sign, digits, exponent = Decimal(repr(cell)).normalize().as_tuple()
    if abs(cell) >= _MOST_EXACT:  # as an id, this form is refused
        return f"{cell:.14E}"
    if cell.is_integer():
        return f"{cell:.0f}"
    return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"


def _bytes_of(content: Content) -> bytes:
    with content.opened() as file:
        return file.read()


class Sheet(DeliveredFile):
    def __init__(self, content: Content, sheet: Any, score: HeaderScore) -> None:
        super().__init__(content, sheet.name, "sheet")
        self.rows, self.first_column = sheet.to_python(skip_empty_area=False), sheet.start[1]
        tops = [[_as_text(cell) for cell in row] for row in self.rows[:LINES_BEFORE_HEADER]]
        self.top = max(
            range(len(tops)), key=lambda n: (score(tops[n]), sum(map(bool, tops[n])), -n)
        )
        self.header = tops[self.top]

    def place(self, row: int) -> str:
        return f"{self.label}, row {self.top + 1 + row}"

    def _mark_errors(self, positions: list[int]) -> None:
        """python-calamine reads a cell such as #DIV/0! as empty. fastexcel tells them apart."""
        import fastexcel

        sheet = fastexcel.read_excel(_bytes_of(self.content)).load_sheet(
            str(self.inner_name), header_row=None, skip_rows=0, dtypes="string"
        )
        cells, found = sheet.to_arrow_with_errors()
        for position in positions:  # OpenDocument's errors come as their text
            texts = cells.column(position - self.first_column).to_pylist()
            for row, text in zip(self.rows, texts, strict=False):
                if row[position] == "" and text:
                    row[position] = text
        for error in found.errors if found else []:
            if "Error(" in error.detail:
                number, column = error.position
                self.rows[number][self.first_column + column] = _ERROR

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        rows = self.rows[self.top + 1 :]
        if any(row[position] == "" for row in rows for position in positions):
            self._mark_errors(positions)
        columns = {
            str(p): pa.array([_as_text(row[p]) for row in rows], pa.string()) for p in positions
        }
        yield staged(scratch, positions, [pa.table(columns)])


def sheets_of(content: Content, score: HeaderScore) -> list[Delivered]:
    import python_calamine

    stored = io.BytesIO(_bytes_of(content))
    try:
        with python_calamine.CalamineWorkbook.from_filelike(stored) as book:
            is_grid = python_calamine.SheetTypeEnum.WorkSheet
            grids = [
                book.get_sheet_by_name(s.name) for s in book.sheets_metadata if s.typ == is_grid
            ]
            sheets: list[Delivered] = [Sheet(content, grid, score) for grid in grids if grid.start]
    except python_calamine.CalamineError:
        raise InputError(
            f"{content.label} is damaged, protected by a password, or no spreadsheet."
        ) from None
    if not sheets:
        raise InputError(f"{content.label} is empty.")
    return sheets
