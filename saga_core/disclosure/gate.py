"""The one gate between results and the export folder. Charts are drawn from what passes it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from saga_core.storage import read_json, read_table, write_json, write_table


@dataclass(frozen=True)
class Table:
    """Figures about persons. Each row counts the persons that it rests on, in `persons`."""

    name: str
    title: str
    note: str
    rows: pd.DataFrame
    labels: tuple[str, ...]  # columns that say what a row is; all others are figures
    # Rows that agree in these labels add up to a total that a reader may know.
    parts_of_total: tuple[str, ...] | None = None

    def save(self, folder: Path) -> None:
        write_table(folder / "table.parquet", self.rows)
        write_json(folder / "table.json", {k: v for k, v in vars(self).items() if k != "rows"})

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(rows=read_table(folder / "table.parquet"), **read_json(folder / "table.json"))

    def protected(self, min_persons: int) -> Self:
        """With the figures of small cells emptied, and a column that marks those rows."""
        rows = self.rows.reset_index(drop=True)
        figures = rows.columns.difference(self.labels)
        if figures.empty:
            return replace(self, rows=rows.assign(suppressed=False))
        empty = (rows.persons == 0) & (self.parts_of_total is not None)
        hidden = (rows.persons < min_persons) & ~empty
        if self.parts_of_total is not None:
            totals = [rows[label] for label in self.parts_of_total] or pd.Series(0, rows.index)
            for _, parts in rows.persons[~empty].groupby(totals):
                hidden[_complement(parts, hidden[parts.index], min_persons)] = True
        whole = rows[figures].select_dtypes("integer").columns
        rows = rows.astype(dict.fromkeys(whole, "Int64"))
        rows[figures] = rows[figures].mask(hidden, axis=0)
        return replace(self, rows=rows.assign(suppressed=hidden))


def _complement(persons: pd.Series, hidden: pd.Series, min_persons: int) -> list[int]:
    """The next smallest rows to hide, until subtraction from the total reveals no small cell."""
    count, total, more = hidden.sum(), persons[hidden].sum(), []
    for row, size in persons[~hidden].sort_values(kind="stable").items():
        if count == 0 or (count > 1 and total >= min_persons):
            break
        count, total = count + 1, total + size
        more.append(row)
    return more
