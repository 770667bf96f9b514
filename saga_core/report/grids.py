"""Exported tables as the page prints them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import pandas as pd

from saga_core.disclosure.gate import ProtectedTable
from saga_core.lives.totals import MERGED
from saga_core.report import wording
from saga_core.support.contracts import Contract

_HORIZONS = (1, 5, 10, 20)
_RANKS = (
    "decile_within_cohort",
    "decile_in_year",
    "lifetime_decile",
)  # groupings whose numbers are no codes


def where(table: ProtectedTable, **labels: object) -> pd.DataFrame:
    return table.rows[(table.rows[list(labels)] == pd.Series(labels)).all(axis=1)]


@dataclass(frozen=True)
class Grid:
    """A table as it is printed."""

    source: ProtectedTable
    header: list[str]
    rows: list[list[str]]
    labels: int


def _cell(declared: Contract, row: dict[str, Any], name: str) -> str:
    column = declared.meaning_in(row, name)
    if ends := declared.companions(name, "low", "high"):
        return wording.with_range(row[name], row[ends[0]], row[ends[1]], column)
    if declared.columns[name].role == "statistic":
        return wording.figure(row[name], column)
    if any(declared.columns[figure].of == name for figure in declared.with_role("statistic")):
        return measure_title(declared, row[name], row.get("reform", ""))
    text = wording.number(row[name], column)
    if not declared.companions(name, "monte_carlo_error"):
        return text
    error = row[declared.companions(name, "error")[0]]
    return text if pd.isna(error) or not error else f"{text} ±{wording.error(error, column)}"


def measure_title(declared: Contract, statistic: str, reform: str) -> str:
    label = declared.statistics[statistic].label
    return f"{label}: {reform}" if reform else label


def grid(table: ProtectedTable, columns: str = "", rows: pd.DataFrame | None = None) -> Grid:
    """`columns` are separated by spaces. A figure's range or standard error stands beside it."""
    declared, rows = table.declared, table.rows if rows is None else rows
    filled = [name for name in rows if name in declared.columns and rows[name].notna().any()]
    names = columns.split() or filled
    cells = [[_cell(declared, row, name) for name in names] for row in rows.to_dict("records")]
    labels = len(list(takewhile(lambda name: name in table.labels, names)))
    return Grid(table, [declared.columns[name].label for name in names], cells, labels)


def statistics_grid(table: ProtectedTable) -> Grid:
    """A model a column, and a row for each span and statistic."""
    models, cells = sorted(table.rows.model.unique(), key=lambda name: name == "observed"), []
    for (span, statistic), rows in table.rows.groupby(["span", "statistic"], sort=False):
        column = table.declared.statistics[statistic]
        values = rows.set_index("model").value.reindex(models).tolist()
        support = wording.number(min(rows.persons.dropna().tolist(), default=None))
        years = wording.number(span, table.declared.columns["span"])
        cells.append([years, column.label, support, *(wording.number(v, column) for v in values)])
    return Grid(table, ["Span", "Statistic", "Persons", *models], cells, 2)


def cohort_grid(table: ProtectedTable, statistics: str) -> Grid:
    """A cohort a row, and a column for each statistic with its range."""
    columns, cells = {name: table.declared.statistics[name] for name in statistics.split()}, []
    for cohort, rows in table.rows.groupby("cohort", sort=False):
        rows = rows.set_index("statistic")
        figures = [
            wording.with_range(rows.value[name], rows.low[name], rows.high[name], column)
            for name, column in columns.items()
        ]
        cells.append([cohort, wording.number(rows.persons.tolist()[0]), *figures])
    return Grid(table, ["Born", "Persons", *(c.label for c in columns.values())], cells, 1)


def labelled(table: ProtectedTable, labels: Mapping[str, Mapping[str, str]]) -> ProtectedTable:
    """With groups under their labels. A bare number is marked as the code that it is."""
    if "cohort" in table.rows:
        table = replace(table, rows=table.rows.assign(cohort=table.rows.cohort.map(wording.cohort)))
    if not {"grouping", "group"} <= set(table.rows):
        return table

    def label(grouping: str, group: object) -> object:
        if str(group) in (known := labels.get(grouping, {})):
            return known[str(group)]
        if grouping == "cohort":
            return wording.cohort(group)
        if MERGED in str(group):
            return MERGED.join(str(label(grouping, part)) for part in str(group).split(MERGED))
        return f"code {group}" if str(group).isdigit() and grouping not in _RANKS else group

    groups = list(map(label, table.rows.grouping, table.rows.group))
    return replace(table, rows=table.rows.assign(group=groups))


def at_main_horizons(table: ProtectedTable) -> pd.DataFrame:
    """Horizons 1, 5, 10 and 20 where they were observed, and the longest if they were not."""
    rows = table.rows[~table.rows.suppressed]
    rows = rows[rows.level == 0.9] if "level" in rows else rows
    wanted = set(_HORIZONS) & set(rows.horizon)
    if len(wanted) < len(_HORIZONS):
        wanted.add(rows.horizon.max())
    return rows[rows.horizon.isin(wanted)].sort_values("horizon", kind="stable")
