"""Exported tables as the page prints them."""

from dataclasses import dataclass
from itertools import takewhile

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


def _cell(record: dict[str, object], column: str) -> str:
    text, error = wording.number(record[column], column), record.get(f"{column}_mc_se")
    return text if pd.isna(error) or not error else f"{text} ±{wording.error(error, column)}"


def grid(table: Table, columns: str = "", rows: pd.DataFrame | None = None) -> Grid:
    """`columns` are separated by spaces. A figure's Monte Carlo error stands beside it."""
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


def at_main_horizons(table: Table) -> pd.DataFrame:
    """Horizons 1, 5, 10 and 20 where they were observed, and the longest if they were not."""
    rows = table.rows[~table.rows.suppressed]
    rows = rows[rows.level == 0.9] if "level" in rows else rows
    wanted = set(_HORIZONS) & set(rows.horizon)
    if len(wanted) < len(_HORIZONS):
        wanted.add(rows.horizon.max())
    return rows[rows.horizon.isin(wanted)].sort_values("horizon", kind="stable")
