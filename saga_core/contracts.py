"""The tables declared in data_contracts/, and the Great Expectations suites derived from them."""

import os
import tomllib
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from saga_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_A_TIME = 2_000_000
_PLACE = ["file_number", "file_row"]


class Column(BaseModel, extra="forbid"):
    type: Literal["text", "integer", "number", "boolean"]
    about: str
    optional: bool = False
    min: float | None = None
    max: float | None = None
    one_of: list[str | float] | None = None
    advice: str = ""


class Contract(BaseModel, extra="forbid"):
    title: str
    about: str
    stored_in: str
    key: list[str] = []
    columns: dict[str, Column]


class ContractError(InputError):
    def __init__(self, message: str, contract: str) -> None:
        super().__init__(message)
        self.contract = contract


@dataclass(frozen=True)
class Breach:
    """A broken rule, told by counts and places and never by values."""

    columns: tuple[str, ...]
    cause: str
    rows: int
    places: tuple[tuple[int, int], ...] = ()  # the first few, as (file number, row)


def contract_names() -> list[str]:
    files = resources.files("saga_contracts").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


@cache
def contract(name: str) -> Contract:
    text = (resources.files("saga_contracts") / f"{name}.toml").read_text("utf-8")
    return Contract.model_validate(tomllib.loads(text))


@cache
def _validator() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    frames = context.data_sources.add_pandas("saga").add_dataframe_asset("table")
    return gx, frames.add_batch_definition_whole_dataframe("rows")


def suite(name: str) -> Any:
    """The contract as expectations. Each carries the words that report its failure."""
    gx, _ = _validator()
    expect, declared, expectations = gx.expectations, contract(name), []

    def add(kind: Any, columns: list[str], cause: str, **arguments: Any) -> None:
        expectations.append(kind(meta={"columns": columns, "cause": cause}, **arguments))

    for column, rule in declared.columns.items():
        advice = rule.advice and f". {rule.advice}"
        if not rule.optional and column not in _PLACE:
            add(expect.ExpectColumnValuesToNotBeNull, [column], f"is empty{advice}", column=column)
        if rule.min is not None or rule.max is not None:
            ends = [f"below {rule.min:g}"] if rule.min is not None else []
            ends += [f"above {rule.max:g}"] if rule.max is not None else []
            cause = f"is {' or '.join(ends)}{advice}"
            bounds = {"min_value": rule.min, "max_value": rule.max}
            add(expect.ExpectColumnValuesToBeBetween, [column], cause, column=column, **bounds)
        if rule.one_of:
            cause = f"is none of {', '.join(map(str, rule.one_of))}"
            kind = expect.ExpectColumnValuesToBeInSet
            add(kind, [column], cause, column=column, value_set=rule.one_of)
    if declared.key:
        cause = "is a duplicate: each may occur only once"
        add(expect.ExpectColumnValuesToBeUnique, declared.key, cause, column="key")
    return gx.ExpectationSuite(name=name, expectations=expectations)


def breaches_in(name: str, table: "pd.DataFrame") -> list[Breach]:
    if table.empty:
        return []
    table = table.reset_index(drop=True)
    if key := contract(name).key:
        # One number for each key: uniqueness of one column is far quicker than that of several.
        numbers = table.groupby(key, sort=False).ngroup()
        table = table.assign(key=numbers.where(numbers >= 0))
    batch = _validator()[1].get_batch({"dataframe": table})
    breaches = []
    for result in batch.validate(suite(name), result_format="SUMMARY").results:
        if result.success:
            continue
        meta = result.expectation_config.meta
        if "unexpected_count" not in result.result:
            raise RuntimeError(f"The {name} contract could not check {meta['columns']}.")
        first = result.result["partial_unexpected_index_list"]
        if result.expectation_config.kwargs["column"] == "key":
            first = table.index[table.key == table.key[first[0]]][:2]
        else:
            first = first[:1]
        places = table.loc[first, _PLACE].to_numpy().tolist() if _PLACE[0] in table else []
        count = result.result["unexpected_count"]
        breaches.append(
            Breach(tuple(meta["columns"]), meta["cause"], count, (*map(tuple, places),))
        )
    return breaches


def find_breaches(name: str, files: list[Path]) -> list[Breach]:
    """Check Parquet files. A table whose key holds the year is read some years at a time."""
    from saga_core.database import database

    if not files:
        return []
    declared, found = contract(name), dict[tuple[tuple[str, ...], str], Breach]()
    with database(files[0].parent) as db:
        db.view("rows", files)
        chunks: list[list[int]] = [[]]
        if "year" in declared.key:
            counts = db.table("rows_by_year").dropna()
            by_chunk = counts.groupby(counts.rows.cumsum() // _ROWS_AT_A_TIME).year
            chunks = [years.astype(int).tolist() for _, years in by_chunk] or chunks
        for years in chunks:
            is_first = years is chunks[0]
            table = db.table(
                "rows_of_years", columns=declared.columns, years=years, is_first=is_first
            )
            for new in breaches_in(name, table):
                old = found.get(
                    (new.columns, new.cause), Breach(new.columns, new.cause, 0, new.places)
                )
                found[new.columns, new.cause] = replace(old, rows=old.rows + new.rows)
    return list(found.values())


def require_contract(name: str, folder: Path) -> None:
    """Check the table that an asset has written into `folder`."""
    files = sorted(folder.glob(contract(name).stored_in.split("/", 2)[2]))
    if not files:
        raise ContractError(f"The {name} table was not written.", name)
    # Where the key holds no year, no person is in two files.
    groups = [files] if "year" in contract(name).key else [[file] for file in files]
    faults = [
        f"The {name} table: {', '.join(breach.columns)} {breach.cause}. "
        f"Rows at fault: {breach.rows:,}."
        for group in groups
        for breach in find_breaches(name, group)
    ]
    if faults:
        raise ContractError("\n".join(faults), name)
