"""report.html: one file that opens anywhere, built from the exported tables."""

from dataclasses import dataclass
from typing import Any

import jinja2
import pandas as pd

from saga_core.disclosure.gate import Table
from saga_core.forecasters.catalog import CATALOG, path_models
from saga_core.report import charts, wording
from saga_core.report.tables import Results

_HORIZONS = (1, 5, 10, 20)


@dataclass(frozen=True)
class Grid:
    """A table as it is printed."""

    source: Table
    header: list[str]
    rows: list[list[str]]
    labels: int


def grid(table: Table, columns: list[str], rows: pd.DataFrame | None = None) -> Grid:
    records = (table.rows if rows is None else rows)[columns].to_dict("records")
    cells = [[wording.number(value, key) for key, value in record.items()] for record in records]
    labels = sum(column in table.labels for column in columns)
    return Grid(table, [wording.name(column) for column in columns], cells, labels)


def statistics_grid(table: Table) -> Grid:
    """A statistic a column, and a row for each model and span."""
    statistics, cells = list(table.rows.statistic.unique()), []
    for (span, model), own in table.rows.groupby(["span", "model"], sort=False):
        figures = map(wording.number, own.value.tolist(), own.statistic)
        cells.append([wording.name(span), model, wording.number(own.persons.tolist()[0]), *figures])
    header = ["Span", "Model", "Persons", *map(wording.name, statistics)]
    return Grid(table, header, sorted(cells, key=lambda row: (row[0], row[1] == "observed")), 2)


def at_main_horizons(table: Table) -> pd.DataFrame:
    """Horizons 1, 5, 10 and 20 where they were observed, and the longest if they were not."""
    rows = table.rows[~table.rows.suppressed]
    wanted = set(_HORIZONS) & set(rows.horizon)
    if len(wanted) < len(_HORIZONS):
        wanted.add(rows.horizon.max())
    return rows[rows.horizon.isin(wanted)].sort_values("horizon", kind="stable")


def _headlines(results: Results, tables: dict[str, Table]) -> dict[str, Any]:
    accuracy = tables["accuracy"].rows.dropna(subset="crps")
    crps = (accuracy.crps * accuracy.persons).groupby(accuracy.model).sum()
    crps = (crps / accuracy.persons.groupby(accuracy.model).sum()).sort_values()
    best = crps.index[0] if len(crps) else results.study.models.use[0]
    coverage = tables["pooled_coverage"].rows.set_index(["model", "level"]).coverage
    facts = {"best": best, "crps": crps.to_dict(), "coverage": coverage[best, 0.9]}
    facts["longest_horizon"] = accuracy.horizon.max()
    if lived := path_models(results.study):
        model = next((name for name in crps.index if name in lived), lived[0])
        facts |= {"lifetime_model": model, "lives": results.summary(f"lifetime/{model}")}
        for name in {"lifetime", "tax"} & set(tables):
            own = tables[name].rows.query("model == @model and span == 'ages_20_64'")
            facts[name] = dict(zip(own.statistic, own.value.tolist(), strict=True))
    return facts


def render(results: Results, tables: dict[str, Table]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("saga_core.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = wording.number
    return environment.get_template("report.html").render(
        study=results.study,
        prices=results.prices,
        panel=results.summary("register/panel"),
        register=results.summary("register/rows"),
        catalog=CATALOG,
        tables=tables,
        facts=_headlines(results, tables),
        charts=charts,
        grid=grid,
        statistics_grid=statistics_grid,
        at_main_horizons=at_main_horizons,
    )
