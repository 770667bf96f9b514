"""export/tables.xlsx: every exported table, after the reforms as a budget bill prints them."""

from functools import partial
from pathlib import Path

from saga_core.disclosure.gate import ProtectedTable
from saga_core.report import grids
from saga_core.report.budget_answers import BudgetAnswers
from saga_core.report.budget_tables import terms_of
from saga_core.report.costed import bill
from saga_core.report.paper_tables import tax_money
from saga_core.report.results import Results
from saga_core.report.workbook import (
    assumptions_sheet,
    bill_sheet,
    columns_sheet,
    sheet_of,
    write_workbook,
)


def _money_of(results: Results, table: ProtectedTable, column: str) -> str:
    source = table.sources[0]
    if source.startswith("pension/"):
        return str(results.summary("pension/statistics")["money"])
    if source.startswith(("tax/statistics", "tax/reform_")):
        return tax_money(results)
    if source == "tax/population" or (table.name.startswith("population_") and "tax" in column):
        return terms_of(results).money
    if source.startswith("tax/"):
        terms = terms_of(results)
        return terms.money_of(column) if {"year", "last_year"} & {*table.rows} else terms.money
    return results.prices.label


def _titles(results: Results, table: ProtectedTable) -> dict[str, str]:
    """Of its reforms."""
    asset = "pension/reform_" if table.name.startswith("pension_") else "tax/reform_"
    if table.name.startswith("population_") and "backtest" not in table.name:
        asset = "tax/population_reform_"
    names = filter(None, table.rows.get("reform", ()))
    return {name: results.summary(asset + name)["title"] for name in {*names}}


def write_sheets(results: Results, tables: dict[str, ProtectedTable], file: Path) -> None:
    study, sheets = results.study, []
    about = [
        "The data are synthetic, so no figure describes a real population."
    ] * study.data.synthetic
    if "population_reform_sums" in tables:
        budget = BudgetAnswers(results, tables)
        terms, reforms = budget.terms, budget.under_scenarios
        sheets.append(bill_sheet(bill(reforms), terms.of_sums, terms.yearly_money, terms.money))
        said = {study.budget.title_of(n): s.in_words for n, s in study.budget.scenarios.items()}
        sheets.append(assumptions_sheet(budget.reforms, said, [budget.behaviour, budget.coverage]))
    for table in tables.values():
        labelled = grids.labelled(table, study.export.labels)
        sheets.append(
            sheet_of(labelled, partial(_money_of, results, table), _titles(results, table))
        )
    sheets.append(columns_sheet(tables.values()))
    write_workbook(file, f"Lifetime earnings: {study.name}", " ".join(filter(None, about)), sheets)
