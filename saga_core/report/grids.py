"""Exported tables as the page prints them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import pandas as pd

from saga_core.disclosure.gate import Table
from saga_core.report import wording

_HORIZONS = (1, 5, 10, 20)


def where(table: Table, **labels: object) -> pd.DataFrame:
    return table.rows[(table.rows[list(labels)] == pd.Series(labels)).all(axis=1)]


@dataclass(frozen=True)
class Grid:
    """A table as it is printed."""

    source: Table
    header: list[str]
    rows: list[list[str]]
    labels: int


def _cell(record: dict[str, Any], column: str) -> str:
    if f"{column}_low" in record:
        ends = (record[f"{column}_low"], record[f"{column}_high"])
        return wording.with_range(record[column], *ends, record.get("measure", column))
    if column in ("actual", "static_ageing"):
        return wording.figure(record[column], record["measure"])
    if column == "measure":
        return wording.name(record[column]) + f": {record['reform']}" * bool(record["reform"])
    text, error = wording.number(record[column], column), record.get(f"{column}_se")
    if f"{column}_mc_se" not in record or pd.isna(error) or not error:
        return text
    return f"{text} ±{wording.error(error, column)}"


def grid(table: Table, columns: str = "", rows: pd.DataFrame | None = None) -> Grid:
    """`columns` are separated by spaces. A figure's range or standard error stands beside it."""
    rows = table.rows if rows is None else rows
    filled = [name for name in rows if name != "suppressed" and rows[name].notna().any()]
    names = columns.split() or filled
    cells = [[_cell(record, name) for name in names] for record in rows.to_dict("records")]
    labels = len(list(takewhile(lambda name: name in table.labels, names)))
    return Grid(table, [wording.name(name) for name in names], cells, labels)


def statistics_grid(table: Table) -> Grid:
    """A model a column, and a row for each span and statistic."""
    models, cells = sorted(table.rows.model.unique(), key=lambda name: name == "observed"), []
    for (span, statistic), own in table.rows.groupby(["span", "statistic"], sort=False):
        values = own.set_index("model").value.reindex(models).tolist()
        persons = own.persons.dropna().tolist()
        support = wording.number(min(persons, default=None))
        figures = [wording.number(value, statistic) for value in values]
        cells.append([wording.name(span), wording.name(statistic), support, *figures])
    return Grid(table, ["Span", "Statistic", "Persons", *models], cells, 2)


def cohort_grid(table: Table, statistics: str) -> Grid:
    """A cohort a row, and a column for each statistic with its range."""
    names, cells = statistics.split(), []
    for cohort, own in table.rows.groupby("cohort", sort=False):
        own = own.set_index("statistic")
        figures = [wording.with_range(own.value[n], own.low[n], own.high[n], n) for n in names]
        cells.append([cohort, wording.number(own.persons.tolist()[0]), *figures])
    return Grid(table, ["Born", "Persons", *map(wording.name, names)], cells, 1)


def labelled(table: Table, labels: Mapping[str, Mapping[str, str]]) -> Table:
    """With groups under their labels. A bare number is marked as the code that it is."""
    if not {"grouping", "group"} <= set(table.rows):
        return table

    def label(grouping: str, group: object) -> object:
        is_code = str(group).isdigit() and "decile" not in grouping
        return labels.get(grouping, {}).get(str(group), f"code {group}" if is_code else group)

    groups = list(map(label, table.rows.grouping, table.rows.group))
    return replace(table, rows=table.rows.assign(group=groups))


def at_main_horizons(table: Table) -> pd.DataFrame:
    """Horizons 1, 5, 10 and 20 where they were observed, and the longest if they were not."""
    rows = table.rows[~table.rows.suppressed]
    rows = rows[rows.level == 0.9] if "level" in rows else rows
    wanted = set(_HORIZONS) & set(rows.horizon)
    if len(wanted) < len(_HORIZONS):
        wanted.add(rows.horizon.max())
    return rows[rows.horizon.isin(wanted)].sort_values("horizon", kind="stable")
