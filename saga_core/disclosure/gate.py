"""The one gate between results and the export folder. Charts are drawn from what passes it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from saga_core.disclosure.blurring import blurred
from saga_core.study.operations import Export
from saga_core.support.storage import read_json, read_table, write_json, write_table
from saga_core.support.weighted import Concentration

# A row whose figures also stand elsewhere protects no other row by being hidden.
KNOWN_ELSEWHERE = "known_elsewhere"
GUESSABLE = "guessable"  # nor does a row whose amount is plainly zero
DRAWN = "drawn"  # a row that holds no observed earnings needs no noise
EXACT = "exact"  # nor does a total of the whole register, until another version of it is out
# These are read by the rules, and never exported.
EVIDENCE = (*Concentration.COLUMNS, KNOWN_ELSEWHERE, GUESSABLE, DRAWN, EXACT)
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
    # In a table of amounts, these figures need no noise: weighted numbers of persons, and others.
    counts: tuple[str, ...] = ()
    no_amounts: tuple[str, ...] = ()
    hidden: dict[str, int] | None = None  # rows by rule, once it has passed the gate
    review: dict[str, Any] | None = None  # what the gate saw, for the reviewer alone

    def save(self, folder: Path) -> None:
        write_table(folder / "table.parquet", self.rows)
        write_json(folder / "table.json", {k: v for k, v in vars(self).items() if k != "rows"})

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(rows=read_table(folder / "table.parquet"), **read_json(folder / "table.json"))

    def protected(self, rules: Export) -> Self:
        """With the figures of unsafe rows emptied, amounts blurred, and columns that mark both."""
        rows = self.rows.reset_index(drop=True)
        names = [*rows.columns, *(rows.statistic if "statistic" in self.labels else [])]
        if extremes := [name for name in names if _EXTREMES & set(name.split("_"))]:
            raise ValueError(f"{self.name}: an extreme is one person's value: {extremes[0]}")
        figures = rows.columns.difference([*self.labels, *EVIDENCE])
        verdicts = pd.DataFrame(False, rows.index, list(RULES))
        if not figures.empty:
            verdicts = self._verdicts(rows, list(figures), rules)
        hidden = verdicts.any(axis=1)
        broken = verdicts[hidden].idxmax(axis=1) if hidden.any() else pd.Series()
        review = self._review(rows, broken)
        if Concentration.COLUMNS[0] in rows:
            rows = self._blurred(rows, list(figures), rules, verdicts.few_persons.any())
        whole = rows[figures].select_dtypes("integer").columns
        rows = rows.astype(dict.fromkeys(whole, "Int64"))
        rows[figures] = rows[figures].mask(hidden, axis=0)
        rows = rows.drop(columns=list(EVIDENCE), errors="ignore").assign(suppressed=hidden)
        counts = {rule: int((broken == rule).sum()) for rule in RULES}
        return replace(self, rows=rows, hidden=counts, review=review)

    def _review(self, rows: pd.DataFrame, broken: pd.Series) -> dict[str, Any]:
        released = rows.drop(broken.index).reindex(columns=["persons", *Concentration.COLUMNS])
        extremes = {
            "smallest_cell": released.persons[released.persons > 0].min(),
            "largest_dominance": released.iloc[:, 1:].sum(axis=1, min_count=1).max(),
        }
        labels = rows.loc[broken.index, list(self.labels)].to_numpy().tolist()
        names = [", ".join(map(str, own)) for own in labels]
        return {name: None if pd.isna(own) else float(own) for name, own in extremes.items()} | {
            "hidden_rows": list(zip(names, broken, strict=True))
        }

    def _blurred(
        self, rows: pd.DataFrame, figures: list[str], rules: Export, has_thin_rows: bool
    ) -> pd.DataFrame:
        is_drawn, is_exact = (rows.get(own, pd.Series(False, rows.index)) for own in (DRAWN, EXACT))
        # The same persons stand in neighbouring years, whose counts would give away a thin one.
        hides_counts = has_thin_rows and "year" in self.labels
        chosen = (~is_exact | hides_counts) & (rows.persons > 0) & rules.noise
        floats = rows[figures].select_dtypes("float")
        amounts = [own for own in floats if own not in (*self.counts, *self.no_amounts)]
        reach, result = rows[Concentration.COLUMNS[0]].fillna(0) * ~is_drawn, rows.copy()
        is_sampled = "year" not in self.labels  # a year's total may have no error at all
        result.loc[chosen, amounts] = blurred(rows[chosen], amounts, reach[chosen], is_sampled)
        if hides_counts:
            step = rules.min_persons
            result["persons"] = (rows.persons / step).round().astype(int) * step
            for name in self.counts:
                weighted = step * rows[self.counts[0]].sum() / rows.persons.sum()
                result[name] = (rows[name] / weighted).round() * weighted
        return result.assign(blurred=chosen)

    def _verdicts(self, rows: pd.DataFrame, figures: list[str], rules: Export) -> pd.DataFrame:
        verdicts = primary_verdicts(rows, rules).assign(secondary=False)
        if self.parts_of_total is None:
            return verdicts
        has_no_figure = (rows[figures].isna() | rows[figures].eq(0)).all(axis=1)
        verdicts[has_no_figure] = False  # an empty part tells nothing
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
