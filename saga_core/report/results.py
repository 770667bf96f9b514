"""A finished run's assets, as the report reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.disclosure.gate import DRAWN, Table
from saga_core.register.prices import PriceLevel
from saga_core.sample.shards import last_observed_year
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, read_table


@dataclass(frozen=True)
class Source:
    """Assets that hold tables of the same names. `column` tells their rows apart."""

    layout: Layout
    assets: Mapping[str, str]
    column: str | None = None

    def table(
        self,
        name: str,
        title: str,
        note: str,
        labels: tuple[str, ...],
        parts_of_total: tuple[str, ...] | None = None,
        stored_as: str | None = None,
    ) -> Table:
        files = {
            label: file
            for label, key in self.assets.items()
            if (file := self.layout.asset(key) / f"{stored_as or name}.parquet").exists()
        }
        parts = {label: read_table(file) for label, file in files.items()}
        rows = pd.concat(parts, names=[self.column]) if parts else pd.DataFrame()
        if self.column and parts:
            rows = rows.reset_index(self.column)
        sources = tuple(self.assets[label] for label in files)
        return Table(
            name, title, note, rows.reset_index(drop=True), labels, parts_of_total, sources
        )


@dataclass(frozen=True)
class Results:
    study: Study
    layout: Layout
    studies: list[Path]  # the folders of those that have been run

    def summary(self, asset: str) -> dict[str, Any]:
        return read_json(self.layout.asset(asset) / "summary.json")

    def table(self, asset: str, name: str) -> pd.DataFrame:
        return read_table(self.layout.asset(asset) / f"{name}.parquet")

    def of(self, asset: str) -> Source:
        return Source(self.layout, {"": asset})

    def by_model(self, stage: str) -> Source:
        assets: dict[str, str] = {model: f"{stage}/{model}" for model in self.study.models.use}
        return Source(self.layout, assets, "model")

    def with_drawn_years_marked(self, table: Table, label: str = "year") -> Table:
        if table.rows.empty:
            return table
        last_year = last_observed_year(self.study, self.layout)
        return replace(table, rows=table.rows.assign(**{DRAWN: table.rows[label] > last_year}))

    @cached_property
    def prices(self) -> PriceLevel:
        return PriceLevel.load(self.layout.asset("register/panel"))
