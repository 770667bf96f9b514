"""The one gate between results and the export folder. Charts are drawn from what passes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saga_core.disclosure.blurring import blurred
from saga_core.disclosure.tables import DRAWN, EXACT, KNOWN_ELSEWHERE, Table
from saga_core.study.operations import Export
from saga_core.support.contracts import Contract
from saga_core.support.weighted import Concentration

RULES = ("few_persons", "dominance", "p_percent", "secondary")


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
    """With the figures of unsafe rows emptied, amounts blurred, and columns that mark both."""
    table.require_declared()
    rows, figures = table.rows.to_arrow().to_pandas(), table.figures
    verdicts = pd.DataFrame(False, rows.index, list(RULES))
    if figures and table.declared.has_persons:
        verdicts = _verdicts(table, rows, rules)
    hidden = verdicts.any(axis=1)
    broken = verdicts[hidden].idxmax(axis=1) if hidden.any() else pd.Series()
    shown = [name for name in rows if name in (*table.keys, *figures)]
    review = _review(rows, table.keys, broken)
    if table.has_dominance_evidence:
        rows = _with_noise(table, rows, rules, verdicts.few_persons.any())
        shown.append("blurred")
    whole_numbers = rows[figures].select_dtypes("integer").columns
    rows = rows[shown].astype(dict.fromkeys(whole_numbers, "Int64"))
    rows[figures] = rows[figures].mask(hidden, axis=0)
    counts = {rule: int((broken == rule).sum()) for rule in RULES}
    return ProtectedTable(
        table.declared, rows.assign(suppressed=hidden), table.note, table.sources, counts, review
    )


def primary_verdicts(rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
    """For each row, whether it breaks each of the three primary rules."""
    largest, second = (rows.get(name, 0.0) for name in Concentration.COLUMNS)
    both = pd.Series(largest + second, rows.index, float)
    return pd.DataFrame(
        {
            # Each is written so that missing evidence breaks the rule.
            "few_persons": ~(rows.persons >= rules.min_persons),
            "dominance": ~(both <= rules.dominance),
            "p_percent": 1 - both < rules.p_percent * largest,
        }
    )


def _marked(rows: pd.DataFrame, mark: str) -> pd.Series:
    return rows.get(mark, pd.Series(False, rows.index))


def _verdicts(table: Table, rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
    declared, figures = table.declared, rows[table.figures]
    verdicts = primary_verdicts(rows, rules).assign(secondary=False)
    if declared.parts_of_total is None:
        return verdicts
    verdicts[(figures.isna() | figures.eq(0)).all(axis=1)] = False  # an empty part tells nothing
    known = _marked(rows, KNOWN_ELSEWHERE)
    changes = [name for name in figures if declared.columns[name].zero_is_guessable]
    guessable = rows[changes].eq(0).any(axis=1)
    totals = [rows[key] for key in declared.parts_of_total if key in rows]
    # Small cells get their cover first. It is then the same in every table of those persons,
    # and no two tables can be played against each other.
    for broken, useless in ((["few_persons"], known), (list(RULES), known | guessable)):
        hidden = verdicts[broken].any(axis=1)
        for _, parts in rows.persons[rows.persons > 0].groupby(totals or pd.Series(0, rows.index)):
            more = _cover(parts, hidden[parts.index], useless[parts.index], rules.min_persons)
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


def _with_noise(
    table: Table, rows: pd.DataFrame, rules: Export, has_thin_rows: bool
) -> pd.DataFrame:
    columns = table.declared.columns
    counts = [name for name in table.figures if columns[name].role == "count"]
    noisy = [name for name in table.figures if name not in counts and not columns[name].exact]
    rows = rows.astype(dict.fromkeys(noisy, float))  # or whole amounts would keep their digits
    # The same persons stand in neighbouring years, whose counts would give away a thin one.
    is_yearly = any(columns[key].repeats_persons for key in table.keys)
    hides_counts = has_thin_rows and is_yearly
    chosen = (~_marked(rows, EXACT) | hides_counts) & (rows.persons > 0) & rules.noise
    reach = rows[Concentration.COLUMNS[0]].fillna(0) * ~_marked(rows, DRAWN)
    result = rows.copy()
    result.loc[chosen, noisy] = blurred(
        rows[chosen], table.declared, noisy, reach[chosen], is_sampled=not is_yearly
    )
    if hides_counts:
        step = rules.min_persons
        result["persons"] = (rows.persons / step).round().astype(int) * step
        weighted = [name for name in counts if name != "persons"]
        for name in weighted:
            weighted_step = step * rows[weighted[0]].sum() / rows.persons.sum()
            result[name] = (rows[name] / weighted_step).round() * weighted_step
    return result.assign(blurred=chosen)


def _review(rows: pd.DataFrame, keys: list[str], broken: pd.Series) -> dict[str, Any]:
    released = rows.drop(broken.index).reindex(columns=["persons", *Concentration.COLUMNS])
    extremes = {
        "smallest_cell": released.persons[released.persons > 0].min(),
        "largest_dominance": released.iloc[:, 1:].sum(axis=1, min_count=1).max(),
    }
    names = [", ".join(map(str, row)) for row in rows.loc[broken.index, keys].to_numpy().tolist()]
    return {name: None if pd.isna(value) else float(value) for name, value in extremes.items()} | {
        "hidden_rows": list(zip(names, broken, strict=True))
    }
