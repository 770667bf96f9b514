"""A finished run's assets, as the report reads them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from saga_core.disclosure.tables import Table
from saga_core.preflight.assumptions import hold_against_the_register
from saga_core.preflight.facts import PanelFacts
from saga_core.register.prices import PriceLevel
from saga_core.study.settings import Study
from saga_core.support.contracts import contract
from saga_core.support.database import database
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, read_polars


@dataclass(frozen=True)
class Results:
    study: Study
    layout: Layout
    studies: list[Path]  # the folders of those that have been run

    def summary(self, asset: str) -> dict[str, Any]:
        return read_json(self.layout.asset(asset) / "summary.json")

    def table(self, name: str, note: str = "", of: Iterable[str] = ("",)) -> Table:
        """From where its contract says. `of` are the names that its path may have."""
        declared, parts = contract(name), {}
        key = declared.stored_by
        for label in of:
            asset = declared.stored_in.replace(key.upper(), label).rpartition("/")[0]
            if (path := declared.file_for_export(self.layout.asset(asset))).exists():
                labels = [pl.lit(label).alias(key)] if label and key in declared.key else []
                parts[asset] = read_polars(path).select(*labels, pl.all())
        rows = pl.concat(parts.values(), how="diagonal_relaxed") if parts else pl.DataFrame()
        return Table(declared, rows, note, tuple(parts))

    @cached_property
    def doubts_of_assumptions(self) -> list[str]:
        with database(self.layout.private) as db:
            facts = PanelFacts.of(self.study, self.layout.asset("register/panel"), db)
            return hold_against_the_register(self.study, facts).warnings

    @cached_property
    def prices(self) -> PriceLevel:
        return PriceLevel.load(self.layout.asset("register/panel"))
