"""The cell rules: which rows and single figures are hidden."""

import numpy as np
import pandas as pd

from saga_core.disclosure.tables import HIDDEN_ELSEWHERE, KNOWN_ELSEWHERE, Table
from saga_core.study.operations import Export
from saga_core.support.contracts import Contract
from saga_core.support.weighted import CONTRIBUTORS, Concentration

RULES = ("few_persons", "few_contributors", "dominance", "p_percent", "secondary")


def primary_verdicts(rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
    """For each row, whether it breaks each of the primary rules."""
    largest, second = (rows.get(name, 0.0) for name in Concentration.COLUMNS)
    both = pd.Series(largest + second, rows.index, float)
    return pd.DataFrame(
        {
            # These two are written so that missing evidence breaks the rule.
            "few_persons": ~(rows.persons >= rules.min_persons),
            "dominance": ~(both <= rules.dominance),
            "few_contributors": _contributors(rows) < rules.min_persons,
            "p_percent": 1 - both < rules.p_percent * largest,
        }
    )


def _contributors(rows: pd.DataFrame) -> pd.Series:
    """All of a row's persons, unless it says otherwise."""
    return rows.get(CONTRIBUTORS, rows.persons).astype(float).fillna(rows.persons)


def _is_known(rows: pd.DataFrame) -> pd.Series:
    return rows.get(KNOWN_ELSEWHERE, pd.Series(False, rows.index))


def _cover(persons: pd.Series, hidden: pd.Series, useless: pd.Series, least: int) -> list[int]:
    """The next smallest rows to hide, until subtraction from the total reveals no hidden cell."""
    count, total, more = (hidden & ~useless).sum(), persons[hidden & ~useless].sum(), []
    for row in persons.index[np.lexsort([persons, useless])]:
        if count == 0 or (count > 1 and total >= least):
            break
        if not hidden[row]:
            count, total = count + 1, total + persons[row]
            more.append(row)
    return more


def _secondary(
    declared: Contract,
    rows: pd.DataFrame,
    persons: pd.Series,
    hidden: pd.Series,
    useless: pd.Series,
    least: int,
) -> pd.Series:
    """The cover within each total. Hiding a `useless` row protects nothing."""
    more = pd.Series(False, rows.index)
    if declared.parts_of_total is not None and (needs_cover := hidden & ~useless).any():
        totals = [rows[key] for key in declared.parts_of_total if key in rows]
        by_total = totals or pd.Series(0, rows.index)
        is_part = (rows.persons > 0) & needs_cover.groupby(by_total).transform("any").eq(True)
        for _, parts in persons[is_part].groupby(by_total):
            more[_cover(parts, hidden[parts.index], useless[parts.index], least)] = True
    return more


def hidden_rows(table: Table, rows: pd.DataFrame, rules: Export) -> pd.DataFrame:
    """For each row, whether it is hidden by each rule."""
    declared, figures = table.declared, rows[table.figures]
    verdicts = primary_verdicts(rows, rules).assign(secondary=rows.get(HIDDEN_ELSEWHERE, False))
    verdicts = verdicts[list(RULES)]
    if declared.parts_of_total is None:
        return verdicts
    verdicts[(figures.isna() | figures.eq(0)).all(axis=1)] = False  # an empty part tells nothing
    changes = [name for name in figures if declared.columns[name].zero_is_guessable]
    known, guessable = _is_known(rows), rows[changes].eq(0).any(axis=1)
    # Small cells get their cover first. It is then the same in every table of those persons,
    # and no two tables can be played against each other.
    for broken, persons, useless in (
        (["few_persons"], rows.persons, known),
        (list(RULES), _contributors(rows), known | guessable),
    ):
        hidden = verdicts[broken].any(axis=1)
        verdicts.secondary |= _secondary(
            declared, rows, persons, hidden, useless, rules.min_persons
        )
    return verdicts


def hidden_shares(
    declared: Contract, rows: pd.DataFrame, is_hidden: pd.Series, least: int
) -> dict[str, pd.Series]:
    """For each share of persons, the other rows in which it alone is hidden."""
    found = {}
    for name in (name for name in declared.with_role("contributors") if name in rows):
        persons = rows[name].astype(float)
        thin, useless = persons < least, _is_known(rows) | persons.isna()
        cover = _secondary(declared, rows, persons.fillna(0), thin | is_hidden, useless, least)
        found[str(declared.columns[name].of)] = (thin | cover) & ~is_hidden
    return found
