"""The one gate between results and the export folder. Charts are drawn from what passes it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.study.operations import Export
from saga_core.support.storage import read_json, read_table, write_json, write_table
from saga_core.support.weighted import Concentration

# A row whose figures also stand elsewhere protects no other row by being hidden.
KNOWN_ELSEWHERE = "known_elsewhere"
GUESSABLE = "guessable"  # nor does a row whose amount is plainly zero
# These are read by the rules, and never exported.
EVIDENCE = (*Concentration.COLUMNS, KNOWN_ELSEWHERE, GUESSABLE)
RULES = ("few_persons", "dominance", "p_percent", "secondary")
_EXTREMES = {"min", "max", "minimum", "maximum", "p0", "p100"}


def primary_verdicts(rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
    """For each row, whether it breaks each of the three primary rules."""
    parts = rows.reindex(columns=list(Concentration.COLUMNS)).astype(float).fillna(0)
    largest, both = parts.iloc[:, 0], parts.sum(axis=1)
    return pd.DataFrame(
        {
            "few_persons": ~(rows.persons >= rules.min_persons),
            "dominance": both > rules.dominance,
            "p_percent": 1 - both < rules.p_percent * largest,
        }
    )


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
    sources: tuple[str, ...] = ()  # the assets that it is read from
    hidden: dict[str, int] | None = None  # rows by rule, once it has passed the gate

    def save(self, folder: Path) -> None:
        write_table(folder / "table.parquet", self.rows)
        write_json(folder / "table.json", {k: v for k, v in vars(self).items() if k != "rows"})

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(rows=read_table(folder / "table.parquet"), **read_json(folder / "table.json"))

    def protected(self, rules: Export) -> Self:
        """With the figures of unsafe rows emptied, and a column that marks those rows."""
        rows = self.rows.reset_index(drop=True)
        names = [*rows.columns, *(rows.statistic if "statistic" in self.labels else [])]
        if extremes := [name for name in names if _EXTREMES & set(name.split("_"))]:
            raise ValueError(f"{self.name}: an extreme is one person's value: {extremes[0]}")
        figures = rows.columns.difference([*self.labels, *EVIDENCE])
        verdicts = pd.DataFrame(False, rows.index, list(RULES))
        if not figures.empty:
            verdicts = self._verdicts(rows, rules)
        hidden = verdicts.any(axis=1)
        whole = rows[figures].select_dtypes("integer").columns
        rows = rows.astype(dict.fromkeys(whole, "Int64"))
        rows[figures] = rows[figures].mask(hidden, axis=0)
        rows = rows.drop(columns=list(EVIDENCE), errors="ignore").assign(suppressed=hidden)
        first_broken = verdicts[hidden].idxmax(axis=1) if hidden.any() else pd.Series()
        counts = {rule: int((first_broken == rule).sum()) for rule in RULES}
        return replace(self, rows=rows, hidden=counts)

    def _verdicts(self, rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
        verdicts = primary_verdicts(rows, rules).assign(secondary=False)
        if self.parts_of_total is None:
            return verdicts
        verdicts[rows.persons == 0] = False
        known, guessable = (
            rows.get(name, pd.Series(False, rows.index)) for name in (KNOWN_ELSEWHERE, GUESSABLE)
        )
        totals = [rows[label] for label in self.parts_of_total] or pd.Series(0, rows.index)
        # Small cells get their cover first. It is then the same in every table of those persons,
        # and no two tables can be played against each other.
        for broken, useless in ((["few_persons"], known), (list(RULES), known | guessable)):
            hidden = verdicts[broken].any(axis=1)
            for _, parts in rows.persons[rows.persons > 0].groupby(totals):
                own = parts.index
                more = _cover(parts, hidden[own], useless[own], rules.min_persons)
                verdicts.loc[more, "secondary"] = True
        return verdicts


def _cover(persons: pd.Series, hidden: pd.Series, known: pd.Series, least: int) -> list[int]:
    """The next smallest rows to hide, until subtraction from the total reveals no hidden cell."""
    count, total, more = (hidden & ~known).sum(), persons[hidden & ~known].sum(), []
    for row in persons.index[np.lexsort([persons, known])]:
        if count == 0 or (count > 1 and total >= least):
            break
        if not hidden[row]:
            count, total = count + 1, total + persons[row]
            more.append(row)
    return more
