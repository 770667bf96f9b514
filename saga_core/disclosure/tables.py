"""A table of results on its way to the gate, and what the gate demands of its columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import polars as pl

from saga_core.support.contracts import Contract, contract
from saga_core.support.errors import refuse
from saga_core.support.storage import read_json, read_polars, write_json, write_table
from saga_core.support.weighted import CONTRIBUTORS, Concentration

# A row whose figures also stand elsewhere protects no other row by being hidden.
KNOWN_ELSEWHERE = "known_elsewhere"
# A row that would give away one which another table hides.
HIDDEN_ELSEWHERE = "hidden_elsewhere"
# These are read by the rules, and never exported.
EVIDENCE = (*Concentration.COLUMNS, CONTRIBUTORS, KNOWN_ELSEWHERE, HIDDEN_ELSEWHERE)
_COMPANION_ROLES = ("low", "high", "error", "monte_carlo_error")


@dataclass(frozen=True)
class Table:
    """Figures about persons. Each row counts the persons that it rests on, in `persons`."""

    declared: Contract
    rows: pl.DataFrame
    note: str = ""
    sources: tuple[str, ...] = ()  # the assets that it is read from

    @property
    def name(self) -> str:
        return self.declared.name

    @property
    def keys(self) -> list[str]:
        return [name for name in self.declared.key if name in self.rows]

    @property
    def figures(self) -> list[str]:
        left_out = {*self.declared.key, *self.declared.withheld, *EVIDENCE}
        left_out.update(self.declared.with_role("contributors"))
        return [name for name in self.rows.columns if name not in left_out]

    @property
    def has_dominance_evidence(self) -> bool:
        return set(Concentration.COLUMNS) <= set(self.rows.columns)

    def with_columns(self, **columns: pl.Expr | pl.Series) -> Self:
        return replace(self, rows=self.rows.with_columns(**columns)) if len(self.rows) else self

    def save(self, folder: Path) -> None:
        self.require_declared()
        write_table(folder / "table.parquet", self.rows)
        write_json(folder / "table.json", {"name": self.name, "note": self.note})

    @classmethod
    def load(cls, folder: Path) -> Self:
        about = read_json(folder / "table.json")
        return cls(contract(about["name"]), read_polars(folder / "table.parquet"), about["note"])

    def require_declared(self) -> None:
        refuse(
            [f"The table {self.name} cannot be exported: {fault}." for fault in self._faults()],
            self.name,
        )

    def _faults(self) -> Iterator[str]:
        declared, figures = self.declared, self.figures
        if figures and declared.has_persons and "persons" not in figures:
            yield "it does not count the persons behind its figures"
        for name in figures:
            column = declared.columns.get(name)
            if column is None or column.role in (None, "key"):
                yield f"its column {name} is not declared"
            elif column.rests_on_amounts and not self.has_dominance_evidence:
                yield f"{name} holds amounts, and nothing says how much of them two persons have"
            elif column.role == "share" and not self._is_between(name, -1e-9, 1 + 1e-9):
                yield f"{name} is declared as a share, and lies outside 0 to 1"
            elif column.role == "statistic":
                for unknown in sorted(set(self.rows[str(column.of)]) - set(declared.statistics)):
                    yield f"its statistic {unknown} is not declared"
            elif column.role in _COMPANION_ROLES and column.of not in figures:
                yield f"{name} belongs to {column.of}, which it lacks"

    def _is_between(self, name: str, lowest: float, highest: float) -> bool:
        return self.rows[name].cast(float).fill_nan(None).is_between(lowest, highest).all()
