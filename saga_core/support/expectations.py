"""Checking stored tables with the Great Expectations suites that their contracts give."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from saga_core.support.contracts import Contract, contract
from saga_core.support.database import Database, database
from saga_core.support.errors import ContractError, refuse
from saga_core.support.storage import read_table
from saga_core.support.weighted import CONTRIBUTORS, Concentration

if TYPE_CHECKING:
    import pandas as pd

AFFECTS_RESULTS = False  # so a change here outdates no asset
_ROWS_AT_A_TIME, _SHARDS_AT_A_TIME = 2_000_000, 8
_PLACE = ["part", "file_row"]
Checks = dict[tuple[str, str, str], dict[str, Any]]  # by table, columns and rule
_recorded = ContextVar[Checks | None]("checks", default=None)


@contextmanager
def recording_checks() -> Iterator[Checks]:
    """For each expectation that is checked inside: how many rows it saw, and how many failed."""
    token = _recorded.set(checks := Checks())
    try:
        yield checks
    finally:
        _recorded.reset(token)


def _record(table: str, meta: dict[str, Any], rows: int, failed: int) -> None:
    if (checks := _recorded.get()) is not None:
        about = {"table": table, "columns": ", ".join(meta["columns"]), "rule": meta["rule"]}
        counts = checks.setdefault(
            (table, about["columns"], meta["rule"]), about | {"rows": 0, "failed": 0}
        )
        counts["rows"] += rows
        counts["failed"] += failed


@dataclass(frozen=True)
class Breach:
    """A broken rule, told by counts and places and never by values."""

    columns: tuple[str, ...]
    rule: Literal["required", "range", "choice", "unique"]
    cause: str
    rows: int
    places: tuple[tuple[int, int], ...] = ()  # the first few, as (part, row)


@cache
def _validator() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    frames = context.data_sources.add_pandas("saga").add_dataframe_asset("table")
    return gx, frames.add_batch_definition_whole_dataframe("rows")


def suite(declared: Contract) -> Any:
    """The contract as expectations. Each carries the words that report its failure."""
    gx, _ = _validator()
    expect, expectations = gx.expectations, []

    def add(kind: Any, columns: list[str], rule: str, cause: str, **arguments: Any) -> None:
        meta = {"columns": columns, "rule": rule, "cause": cause}
        expectations.append(kind(meta=meta, **arguments))

    for column, rule in declared.columns.items():
        advice = rule.advice and f". {rule.advice}"
        if not rule.optional and column not in _PLACE:
            add(
                expect.ExpectColumnValuesToNotBeNull,
                [column],
                "required",
                f"is empty{advice}",
                column=column,
            )
        if rule.min is not None or rule.max is not None:
            ends = [f"below {rule.min:g}"] if rule.min is not None else []
            ends += [f"above {rule.max:g}"] if rule.max is not None else []
            cause = f"is {' or '.join(ends)}{advice}"
            bounds = {"min_value": rule.min, "max_value": rule.max}
            add(
                expect.ExpectColumnValuesToBeBetween,
                [column],
                "range",
                cause,
                column=column,
                **bounds,
            )
        if rule.one_of:
            cause = f"is none of {', '.join(map(str, rule.one_of))}{advice}"
            kind = expect.ExpectColumnValuesToBeInSet
            add(kind, [column], "choice", cause, column=column, value_set=rule.one_of)
    if declared.key:
        cause = f"is a duplicate. {declared.key_advice or 'Each may occur only once'}"
        add(expect.ExpectColumnValuesToBeUnique, declared.key, "unique", cause, column="key")
    return gx.ExpectationSuite(name=declared.name, expectations=expectations)


def _breaches_in(declared: Contract, table: "pd.DataFrame") -> list[Breach]:
    if table.empty:
        return []
    batch = _validator()[1].get_batch({"dataframe": table})
    breaches = []
    for result in batch.validate(suite(declared), result_format="SUMMARY").results:
        meta = result.expectation_config.meta
        _record(declared.name, meta, len(table), result.result.get("unexpected_count", 0))
        if result.success:
            continue
        if "unexpected_count" not in result.result:
            raise RuntimeError(f"The {declared.name} contract could not check {meta['columns']}.")
        first = result.result["partial_unexpected_index_list"]
        if meta["rule"] == "unique":
            first = table.index[table.key == table.key[first[0]]][:2]
        else:
            first = first[:1]
        places = table.loc[first, _PLACE].to_numpy().tolist() if _PLACE[0] in table else []
        count = result.result["unexpected_count"]
        breaches.append(
            Breach(
                tuple(meta["columns"]), meta["rule"], meta["cause"], count, (*map(tuple, places),)
            )
        )
    return breaches


def _year_chunks(db: Database, view: str) -> list[list[int | None]]:
    counts = db.rows("support/rows_by_year", view=view)
    chunks: dict[int, list[int | None]] = {}
    for (year, _), rows in zip(counts, accumulate(rows for _, rows in counts), strict=True):
        chunks.setdefault(-1 if year is None else rows // _ROWS_AT_A_TIME, []).append(year)
    return list(chunks.values())


def _merged(breaches: Iterable[Breach]) -> list[Breach]:
    found: dict[tuple[tuple[str, ...], str], Breach] = {}
    for new in breaches:
        old = found.get((new.columns, new.cause), replace(new, rows=0))
        found[new.columns, new.cause] = replace(old, rows=old.rows + new.rows)
    return list(found.values())


def breaches_in_view(db: Database, name: str, view: str) -> list[Breach]:
    """A table whose key holds the year is checked some years at a time."""
    declared, found = contract(name), []
    columns = [
        column for column, rule in declared.columns.items() if rule.is_checked and column != "age"
    ]
    texts = [
        c for c in columns if declared.columns[c].type == "text" and not declared.columns[c].one_of
    ]
    numbers = [c for c in columns if declared.columns[c].min is not None]
    values = {
        "view": view,
        "columns": [column for column in columns if column not in texts + numbers],
        "numbers": numbers,
        "texts": texts,
        "key": declared.key,
        "has_ages": "age" in declared.columns,
    }
    for years in _year_chunks(db, view) if "year" in declared.key else [[]]:
        rows = partial(db.table, "support/contract_rows", years=years, **values)
        breaches = _breaches_in(declared, rows(exact=False))
        if any(breach.rule == "unique" for breach in breaches):  # hashes may collide
            breaches = _breaches_in(declared, rows(exact=True))
        found += breaches
    return _merged(found)


def _breaches_in_results(declared: Contract, file: Path) -> list[Breach]:
    """A table of results has only the columns that its study calls for, and no undeclared one."""
    rows = read_table(file)
    known = {*declared.columns, *declared.withheld, *Concentration.COLUMNS, CONTRIBUTORS}
    if unknown := [name for name in rows if name not in known]:
        return [Breach(tuple(unknown), "choice", "is not declared", len(rows))]
    key = [name for name in declared.key if name in rows]
    columns = {name: column for name, column in declared.columns.items() if name in rows}
    rows = rows.assign(key=rows.groupby(key, dropna=False).ngroup())
    return _breaches_in(declared.model_copy(update={"key": key, "columns": columns}), rows)


def _breaches_in_shards(declared: Contract, files: list[Path], workplace: Path) -> list[Breach]:
    step, found = _SHARDS_AT_A_TIME if declared.sharded else len(files), []
    with database(workplace) as db:
        for start in range(0, len(files), step):
            db.view("checked", files[start : start + step])
            found += breaches_in_view(db, declared.name, "checked")
    return _merged(found)


def require_contract(name: str, folder: Path) -> None:
    """Check the table that an asset has written into `folder`."""
    declared = contract(name)
    files = sorted(folder.glob(declared.stored_in.split("/", 2)[2]))
    if not files:
        raise ContractError(f"The {name} table was not written.", name)
    if declared.is_result:
        breaches = _breaches_in_results(declared, files[0])
    else:
        breaches = _breaches_in_shards(declared, files, folder)
    faults = [
        f"The {name} table: {', '.join(b.columns)} {b.cause}. Rows at fault: {b.rows:,}."
        for b in breaches
    ]
    refuse(faults, name)
