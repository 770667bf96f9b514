"""The one gate between results and the export folder. Charts are drawn from what passes it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from saga_core.disclosure.rounding import rounded
from saga_core.disclosure.suppression import RULES, hidden_rows, hidden_shares
from saga_core.disclosure.tables import Table
from saga_core.study.operations import Export
from saga_core.support.contracts import Contract, contributors_to
from saga_core.support.weighted import CONTRIBUTORS, Concentration


@dataclass(frozen=True)
class ProtectedTable:
    """What has passed the gate. Its rows are in pandas, which the charts and the CSV files need."""

    declared: Contract
    rows: pd.DataFrame
    note: str
    sources: tuple[str, ...]
    hidden: dict[str, int]  # rows by rule
    review: dict[str, Any]  # what the gate saw, for the reviewer alone

    @property
    def name(self) -> str:
        return self.declared.name

    @property
    def title(self) -> str:
        return self.declared.title

    @property
    def labels(self) -> list[str]:
        return [name for name in self.declared.key if name in self.rows]


def protect(table: Table, rules: Export) -> ProtectedTable:
    """With unsafe rows and shares emptied, amounts rounded, and columns that mark both.

    The noise is already in the table, which was worked out from the data with noise.
    """
    table.require_declared()
    declared, figures, has_amounts = table.declared, table.figures, table.has_dominance_evidence
    table = rounded(table) if rules.noise and declared.has_persons else table
    rows = table.rows.to_arrow().to_pandas()
    verdicts = pd.DataFrame(False, rows.index, list(RULES))
    if figures and declared.has_persons:
        verdicts = hidden_rows(table, rows, rules)
    hidden = verdicts.any(axis=1)
    broken = verdicts[hidden].idxmax(axis=1) if hidden.any() else pd.Series()
    shares = hidden_shares(declared, rows, hidden, rules.min_persons)
    review = _review(rows, table.keys, broken, shares)
    is_yearly = any(declared.columns[key].repeats_persons for key in table.keys)
    if has_amounts and is_yearly and verdicts.few_persons.any():
        rows = _with_rounded_counts(rows, declared, rules.min_persons)
    rows = rows[[name for name in rows if name in (*table.keys, *figures)]]
    rows = rows.astype(dict.fromkeys(rows[figures].select_dtypes("integer"), "Int64"))
    rows[figures] = rows[figures].mask(hidden, axis=0)
    for share, is_thin in shares.items():
        columns = [name for name in figures if share in (name, declared.columns[name].of)]
        rows[columns] = rows[columns].mask(is_thin, axis=0)
    marks = {"blurred": rules.noise} if has_amounts else {}
    counts = {rule: int((broken == rule).sum()) for rule in RULES}
    rows = rows.assign(**marks, suppressed=hidden)
    return ProtectedTable(declared, rows, table.note, table.sources, counts, review)


def _with_rounded_counts(rows: pd.DataFrame, declared: Contract, step: int) -> pd.DataFrame:
    """The same persons stand in neighbouring years, whose counts would give away a thin one."""
    result = rows.assign(persons=(rows.persons / step).round().astype(int) * step)
    weighted = [name for name in declared.with_role("count") if name in rows and name != "persons"]
    for name in weighted:
        weighted_step = step * rows[weighted[0]].sum() / rows.persons.sum()
        result[name] = (rows[name] / weighted_step).round() * weighted_step
    return result


def _review(
    rows: pd.DataFrame, keys: list[str], broken: pd.Series, shares: dict[str, pd.Series]
) -> dict[str, Any]:
    labels = rows[keys].to_dict("records") or [{}] * len(rows)
    names = pd.Series([", ".join(f"{key} {row[key]}" for key in row) for row in labels], dtype=str)
    evidence = rows.reindex(columns=["persons", CONTRIBUTORS, *Concentration.COLUMNS]).astype(float)
    sizes = [evidence.persons.where(evidence.persons > 0), evidence[CONTRIBUTORS]]
    sizes += [rows[contributors_to(name)].astype(float).mask(shares[name]) for name in shares]
    cells = pd.concat(sizes, axis=1).min(axis=1).drop(broken.index).dropna()
    top_two = evidence[list(Concentration.COLUMNS)].sum(axis=1, min_count=1)
    top_two = top_two.drop(broken.index).dropna()
    review: dict[str, Any] = {
        "hidden_rows": list(zip(names[broken.index], broken, strict=True)),
        "hidden_shares": [(row, name) for name in shares for row in names[shares[name]]],
    }
    if len(cells):
        review |= {"smallest_cell": cells.min(), "smallest_row": names[cells.idxmin()]}
    if len(top_two):
        review |= {"largest_dominance": top_two.max(), "dominated_row": names[top_two.idxmax()]}
    return review
