"""What `saga compare` answers, as text, CSV, a workbook or a page."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl

from saga_core.disclosure.gate import ProtectedTable, protect
from saga_core.disclosure.linked import by_flow, with_years_hidden_in
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.disclosure.tables import Table
from saga_core.report.budget_notes import Terms
from saga_core.report.costed import Costed, bill
from saga_core.report.spreads import spread
from saga_core.study.operations import Export
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError
from saga_core.support.storage import replacing_file

ENDINGS = (".csv", ".xlsx", ".html")


def protected(
    rows: Mapping[str, pl.DataFrame], terms: Terms, rules: Export, sources: tuple[str, ...]
) -> dict[str, ProtectedTable]:
    notes = {"years": terms.of_reform_years, "sums": terms.of_sums, "winners": terms.of_winners}
    notes |= {"flows": terms.of_reform_flows} if "flows" in rows else {}
    years, *others = (Table(contract(f"comparison_{n}"), rows[n], notes[n], sources) for n in notes)
    others[2:] = map(by_flow, others[2:])
    if not len(years.rows):
        raise InputError("Nobody whom the reforms could reach is alive in their budget years.")
    others = [with_years_hidden_in(years, table, rules) for table in others]
    tables = {name: protect(t, rules) for name, t in zip(notes, (years, *others), strict=True)}
    sums = tables["sums"].rows
    if "solved" in sums and (sums.suppressed & sums.solved.notna()).any():
        raise InputError("The solved value is not shown, since it rests on too few persons.")
    return tables


@dataclass(frozen=True)
class Answer:
    title: str
    about: str  # whose lives it rests on, and what is assumed
    terms: Terms
    tables: dict[str, ProtectedTable]
    reforms: list[Costed]
    solved_for: str | None
    scenarios: dict[str, str]  # in words, by title

    @property
    def solutions(self) -> list[str]:
        return [
            f"{reform.full_title}: {self.solved_for} = "
            f"{reform.sums['solved']:.6g} is the solved value."
            for reform in self.reforms
            if self.solved_for and pd.notna(reform.sums["solved"])
        ]

    def __str__(self) -> str:
        table = spread(bill(self.reforms))
        parts = [
            f"Change in revenue, in {table.unit} of {self.terms.yearly_money}",
            *map(str, table.parts()),
        ]
        paragraphs = [
            f"{reform.full_title}. {reform.headline}. {reform.yield_in_words} "
            f"{reform.response_in_words} {reform.payers_in_words} {reform.assumptions}"
            for reform in self.reforms
        ]
        valued = f"Present values are as of {self.reforms[0].sums['value_year']}."
        paragraphs += [*self.solutions, f"{self.about} {valued} Brackets give 90% ranges."]
        return "\n\n".join(
            [*parts, *(textwrap.fill(" ".join(text.split()), 100) for text in paragraphs)]
        )

    def _write_workbook(self, file: Path) -> None:
        from saga_core.report import workbook

        terms, titles = self.terms, {reform.name: reform.title for reform in self.reforms}
        note = " ".join([*self.solutions, terms.of_sums])
        sheets = [workbook.bill_sheet(bill(self.reforms), note, terms.yearly_money, terms.money)]
        sheets.append(workbook.assumptions_sheet(self.reforms, self.scenarios, self.solutions))
        for name, table in self.tables.items():
            sheet = workbook.sheet_of(table, terms.money_of, titles)
            sheets.append(replace(sheet, name=name.capitalize()))
        sheets.append(workbook.columns_sheet(self.tables.values()))
        workbook.write_workbook(file, self.title, self.about, sheets)

    def write(self, file: Path, table: str) -> None:
        """A CSV file holds only that one of the tables."""
        if file.suffix.lower() == ".xlsx":
            self._write_workbook(file)
        elif file.suffix.lower() == ".html":
            from saga_core.report.page import comparison_page  # loads matplotlib

            with replacing_file(file) as draft:
                draft.write_text(comparison_page(answer=self, today=date.today()), encoding="utf-8")
        else:
            with appending_csv(file, digits=7) as append:
                append(self.tables[table].rows)
