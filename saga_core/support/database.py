"""An in-memory DuckDB that runs the files in sql/.

Values reach a query as bound parameters. Only the study's column lists shape its text, through
Jinja, and every name in them is quoted.
"""

import glob
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import jinja2
import pandas as pd

from saga_core.support.compute import limits
from saga_core.support.storage import FORMAT_KEY, FORMAT_VERSION

# A dictionary of ids or amounts, and its filter, would add a third to the time of writing.
_STAMPED_PARQUET = (
    "FORMAT parquet, DICTIONARY_SIZE_LIMIT 1000, WRITE_BLOOM_FILTER false, "
    f"KV_METADATA {{{FORMAT_KEY}: '{FORMAT_VERSION}'}}"
)

_recorded = ContextVar[dict[str, list[str]] | None]("recorded_sql", default=None)
_row_groups = ContextVar("row_groups", default="")


@contextmanager
def small_row_groups() -> Iterator[None]:
    """A thread takes whole row groups, so a year of some 100,000 rows would leave cores idle."""
    token = _row_groups.set(", ROW_GROUP_SIZE 32768")
    try:
        yield
    finally:
        _row_groups.reset(token)


@contextmanager
def recording_sql() -> Iterator[dict[str, list[str]]]:
    """The text of each query that runs inside, by its file. Values are bound, so it holds none."""
    queries: dict[str, list[str]] = {}
    token = _recorded.set(queries)
    try:
        yield queries
    finally:
        _recorded.reset(token)


def literal_paths(paths: Iterable[Path]) -> list[str]:
    """DuckDB reads every path as a pattern, which would misread a folder such as `run[1]`."""
    return [glob.escape(str(path)) for path in paths]


def parquet_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("part-*.parquet"))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(str(resources.files("saga_sql")))
    environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined)
    environment.filters["name"] = lambda text: '"' + text.replace('"', '""') + '"'
    return environment


class Database:
    def __init__(self, connection: duckdb.DuckDBPyConnection, scratch: Path) -> None:
        self.connection, self.scratch = connection, scratch

    def _bound(
        self, name: str, values: dict[str, Any], wrapper: str = "{}"
    ) -> tuple[str, dict[str, Any]]:
        text, queries = _templates().get_template(f"{name}.sql").render(values), _recorded.get()
        if queries is not None and text not in queries.setdefault(f"{name}.sql", []):
            queries[f"{name}.sql"].append(text)
        sql = wrapper.replace("{}", text, 1)
        used = set(re.findall(r"""--.*|'[^']*'|"[^"]*"|\$(\w+)""", sql))
        return sql, {key: value for key, value in values.items() if key in used}

    def _execute(self, name: str, values: dict[str, Any], wrapper: str = "{}") -> Any:
        return self.connection.execute(*self._bound(name, values, wrapper))

    def run(self, name: str, **values: Any) -> None:
        self._execute(name, values).fetchall()

    def table(self, name: str, **values: Any) -> pd.DataFrame:
        sql, parameters = self._bound(name, values)
        return self.connection.sql(sql, params=parameters).to_arrow_table().to_pandas()

    def rows(self, name: str, **values: Any) -> list[tuple[Any, ...]]:
        return self._execute(name, values).fetchall()

    def row(self, name: str, **values: Any) -> dict[str, Any]:
        cursor = self._execute(name, values)
        return dict(zip([c[0] for c in cursor.description], cursor.fetchall()[0], strict=True))

    def write(self, name: str, target: Path, options: str = "", **values: Any) -> int:
        """Write a query's rows as Parquet, and count them."""
        copy = f"COPY ({{}}\n) TO $target ({_STAMPED_PARQUET}{_row_groups.get()}{options})"
        return int(self._execute(name, {**values, "target": str(target)}, copy).fetchall()[0][0])

    def view(self, name: str, files: Iterable[Path]) -> None:
        """Let queries read Parquet files as the table `name`."""
        rows = self.connection.read_parquet(literal_paths(files), hive_partitioning=False)
        rows.create_view(name)

    def view_delivered(self, name: str, files: Iterable[Path]) -> None:
        """As `view`, for tables written row for row: without blank rows, and with `file_row`.

        Numbering the rows while they were read would have kept that to one thread.
        """
        rows = self.connection.read_parquet(
            literal_paths(files), hive_partitioning=False, file_row_number=True
        )
        numbered = "* EXCLUDE (is_blank, file_row_number), file_row_number + 1 AS file_row"
        rows.filter("NOT is_blank").select(numbered).create_view(name)


@contextmanager
def private_scratch(beside: Path | None) -> Iterator[Path]:
    """For a command without an output folder. It holds persons' data, so it stays near them."""
    folder = beside if beside and os.access(beside, os.W_OK) else None
    with tempfile.TemporaryDirectory(dir=folder, prefix=".saga-") as scratch:
        yield Path(scratch)


@contextmanager
def database(workplace: Path) -> Iterator[Database]:
    """What DuckDB spills is register data, so it goes under `workplace` and nowhere else."""
    with tempfile.TemporaryDirectory(dir=workplace, prefix=".scratch") as scratch:
        config: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(Path(scratch) / "spill"),
            "memory_limit": f"{limits().memory_gb * 1000:.0f}MB",
        }
        with duckdb.connect(config=config) as connection:
            connection.execute("SET enable_progress_bar = false")
            db = Database(connection, Path(scratch))
            db.run("support/macros")
            yield db
