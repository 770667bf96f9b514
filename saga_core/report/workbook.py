"""Tables that have passed the gate, as one workbook. Its text is never taken for a formula."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from saga_core.disclosure.gate import ProtectedTable
from saga_core.report.costed import Costed
from saga_core.support.contracts import Column, in_words
from saga_core.support.storage import FORMAT_VERSION, replacing_file

_LONGEST_NAME, _FIRST_ROW = 31, 5  # of a sheet, and of its figures
_NUMBER_FORMATS = {"money": "#,##0", "persons": "#,##0", "percent": "0.0#%", "year": "0"}
_MADE = datetime(2000, 1, 1)  # a fixed date, so that the same tables give the same file
_EMPTY_CELLS = "An empty cell is undefined, or hidden to protect persons."
_WRAPPED = "@"  # the format of running text
_RUNNING = {"text_wrap": True, "valign": "top"}
_MARKS = {
    "Blurred": "The row's amounts have noise on each person, and are rounded to four digits. So "
    "parts may not add up exactly",
    "Suppressed": "The row is hidden, since it would tell too much about a few persons",
}


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    note: str
    header: Sequence[str]
    units: Sequence[str]
    rows: Iterable[Sequence[tuple[object, str]]]  # each cell's value and number format


def sheet_of(
    table: ProtectedTable, money_of: Callable[[str], str], titles: Mapping[str, str]
) -> Sheet:
    """`money_of` gives a column's money, and `titles` are the reforms'."""
    rows, declared = table.rows, table.declared
    if "reform" in rows:
        rows = rows.copy()
        rows.insert([*rows].index("reform") + 1, "title", rows.reform.map(titles))
    columns = {n: declared.columns.get(n) or Column(label=in_words(n)) for n in map(str, rows)}

    def unit(name: str, column: Column) -> str:
        if declared.columns.get(column.of or "", column).role == "statistic" or (
            column.role == "statistic"
        ):
            return f"the row's own; money is in {money_of(name)}"
        if column.unit == "money":
            return money_of(name)
        return {"persons": "persons", "percent": "%"}.get(column.unit, "")

    def cell(row: dict[Any, Any], name: str) -> tuple[object, str]:
        column, figure = columns[name], columns[name].of
        if column.role in ("statistic", "low", "high"):
            column = declared.meaning_in(row, name if column.role == "statistic" else str(figure))
        return row[name], _NUMBER_FORMATS.get(column.unit, "General")

    return Sheet(
        table.name,
        table.title,
        table.note,
        [column.label for column in columns.values()],
        [unit(name, column) for name, column in columns.items()],
        ([cell(row, name) for name in columns] for row in rows.to_dict("records")),
    )


def bill_sheet(bill: pd.DataFrame, note: str, money: str, fixed_money: str) -> Sheet:
    figures = bill.select_dtypes("number")
    units = [(fixed_money if n == "Present value" else money) * (n in figures) for n in bill]
    cells = [[(value, "#,##0") for value in row] for row in bill.to_numpy().tolist()]
    return Sheet("Reforms", "What each reform raises", note, [*map(str, bill)], units, cells)


def _text_sheet(
    name: str, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]
) -> Sheet:
    cells = [[(text, _WRAPPED) for text in row] for row in rows]
    return Sheet(name, title, "", header, [""] * len(header), cells)


def assumptions_sheet(
    reforms: Iterable[Costed], scenarios: Mapping[str, str], others: Iterable[str]
) -> Sheet:
    rows = [
        (
            reform.full_title,
            reform.described["changes"],
            f"{reform.described['about']} {reform.assumptions}".strip(),
        )
        for reform in reforms
    ]
    rows += [(f"The scenario {title}", "", said) for title, said in scenarios.items()]
    rows += [("", "", said) for said in others if said]
    return _text_sheet(
        "Assumptions", "What is changed and assumed", ("Of", "Changes", "Assumes"), rows
    )


def columns_sheet(tables: Iterable[ProtectedTable]) -> Sheet:
    columns = (
        c for t in tables for name, c in t.declared.columns.items() if name in t.rows and not c.of
    )
    rows = sorted({(column.label, column.about) for column in columns} | {*_MARKS.items()})
    return _text_sheet("Columns", "What the columns mean", ("Column", "Meaning"), rows)


def _short(name: str) -> str:
    if len(name) > _LONGEST_NAME:
        name = name.replace("population_", "pop_").replace("_by_model", "_models")
    return name[:_LONGEST_NAME]


class _Book:
    def __init__(self, file: Path, title: str) -> None:
        self.book = xlsxwriter.Workbook(file)
        self.book.set_properties({"title": title, "created": _MADE})
        self.book.set_custom_property("format_version", FORMAT_VERSION)
        self.style = cache(lambda **given: self.book.add_format(given))

    def write(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        if isinstance(value, str):
            sheet.write_string(row, column, value, self.style(**style))
        elif isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif pd.notna(value) and abs(value) != float("inf"):
            sheet.write_number(row, column, value, self.style(**style))

    def add_sheet(self, name: str, title: str, note: str, columns: int) -> Any:
        sheet = self.book.add_worksheet(name)
        self.write(sheet, 0, 0, title, bold=True, font_size=14)
        sheet.merge_range(1, 0, 1, columns - 1, "")
        self.write(sheet, 1, 0, note, text_wrap=True, valign="top")
        sheet.set_row(1, 15 * (2 + len(note) // 120))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def add_table(self, table: Sheet) -> None:
        sheet = self.add_sheet(_short(table.name), table.title, table.note, 8)
        widths = [16] * len(table.header)
        for column, (label, unit) in enumerate(zip(table.header, table.units, strict=True)):
            self.write(sheet, _FIRST_ROW - 2, column, label, bold=True, text_wrap=True)
            self.write(sheet, _FIRST_ROW - 1, column, unit, italic=True, text_wrap=True, bottom=1)
        for row, cells in enumerate(table.rows, _FIRST_ROW):
            for column, (value, number_format) in enumerate(cells):
                self.write(
                    sheet,
                    row,
                    column,
                    value,
                    **(_RUNNING if number_format == _WRAPPED else {"num_format": number_format}),
                )
                if isinstance(value, str):
                    widths[column] = min(max(widths[column], len(value) + 1), 50)
                elif isinstance(value, float) and abs(value) > 1e11:
                    widths[column] = 22
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.freeze_panes(_FIRST_ROW, 0)
        sheet.repeat_rows(_FIRST_ROW - 2, _FIRST_ROW - 1)

    def add_contents(self, title: str, about: str, tables: Sequence[Sheet]) -> None:
        sheet = self.add_sheet("Contents", title, f"{about} {_EMPTY_CELLS}", 3)
        for column, (label, width) in enumerate({"Sheet": 34, "Table": 50, "Note": 100}.items()):
            self.write(sheet, 3, column, label, bold=True, bottom=1)
            sheet.set_column(column, column, width)
        link = self.style(font_color="#005a8e", underline=1, valign="top")
        for row, table in enumerate(tables, 4):
            sheet.write_url(row, 0, f"internal:'{_short(table.name)}'!A1", link, _short(table.name))
            for column, text in enumerate((table.title, table.note), 1):
                self.write(sheet, row, column, text, text_wrap=True, valign="top")


def write_workbook(file: Path, title: str, about: str, tables: Sequence[Sheet]) -> None:
    with replacing_file(file) as draft:
        book = _Book(draft, title)
        book.add_contents(title, about, tables)
        for table in tables:
            book.add_table(table)
        book.book.close()
