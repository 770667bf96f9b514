"""Database tables over ODBC. No message repeats the connection string or its password."""

import fnmatch
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from numbers import Number
from pathlib import Path
from typing import Any

import pyarrow as pa

from saga_core.register.formats.base import Delivered, Scan, staged
from saga_core.study.data import PASSWORD
from saga_core.support.errors import InputError

PASSWORD_VARIABLE = "SAGA_ODBC_PASSWORD"
_ROWS_AT_A_TIME = 100_000


@contextmanager
def _cursor(address: str, doing: str) -> Iterator[Any]:
    try:
        import pyodbc
    except ImportError:
        raise InputError(
            "[data] odbc needs saga-earnings[odbc], and on Linux also unixODBC."
        ) from None
    if password := os.environ.get(PASSWORD_VARIABLE):
        quoted = "{" + password.replace("}", "}}") + "}"
        address = f"{PASSWORD.sub('', address).rstrip(';')};PWD={quoted}"
    try:
        with closing(
            pyodbc.connect(address, readonly=True, autocommit=True, timeout=30)
        ) as connection:
            yield connection.cursor()
    except pyodbc.Error as error:
        # A driver's own words may quote the password or a cell. Its state code does neither.
        state = re.match(r"[0-9A-Z]{5}$", str(error.args[0]))
        raise InputError(
            f"The database refused to {doing} (ODBC state {state[0] if state else 'unknown'}). "
            f"Check [data] odbc, the driver, and {PASSWORD_VARIABLE}."
        ) from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class DatabaseTable(Delivered):
    def __init__(self, address: str, parts: tuple[str, ...]) -> None:
        self.address, self.name = address, ".".join(map(_quoted, parts))
        self.label, self.titles = f"table {'.'.join(parts)}", [parts[-1]]
        with self._query(f"SELECT * FROM {self.name} WHERE 1 = 0") as cursor:
            self.header = [column[0] for column in cursor.description]

    @contextmanager
    def _query(self, sql: str) -> Iterator[Any]:
        with _cursor(self.address, f"read {self.label}") as cursor:
            yield cursor.execute(sql)

    def version(self, positions: list[int]) -> str:
        """Counts and sums that the server computes, so that an unchanged table is not fetched."""
        names = [_quoted(self.header[position]) for position in positions]
        with self._query(
            f"SELECT {', '.join(f'COUNT({n})' for n in ['*', *names])} FROM {self.name}"
        ) as cursor:
            facts = [*self.header, *cursor.fetchone()]
        with self._query(
            f"SELECT {', '.join(names or ['1'])} FROM {self.name} WHERE 1 = 0"
        ) as cursor:
            numbers = [
                n
                for n, column in zip(names, cursor.description, strict=False)
                if issubclass(column[1], Number)
            ]
        sums = ", ".join(f"SUM(CAST({name} AS FLOAT))" for name in numbers)
        with (
            suppress(InputError),
            self._query(f"SELECT {sums or 'COUNT(*)'} FROM {self.name}") as cursor,
        ):
            facts += [f"{total or 0:.12g}" for total in cursor.fetchone()]
        return repr(facts)

    def _chunks(self, positions: list[int]) -> Iterator[pa.Table]:
        names = ", ".join(_quoted(self.header[position]) for position in positions)
        with self._query(f"SELECT {names} FROM {self.name}") as cursor:
            while rows := cursor.fetchmany(_ROWS_AT_A_TIME):
                yield pa.table(
                    {str(n): _as_text(cells) for n, cells in enumerate(zip(*rows, strict=True))}
                )

    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        return staged(scratch, positions, self._chunks(positions))


def _as_text(cells: tuple[Any, ...]) -> pa.Array:
    try:
        return pa.array(cells).cast(pa.string())
    except (pa.ArrowException, OverflowError):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def find_tables(address: str, patterns: list[str]) -> list[Delivered]:
    """By name or glob, with or without the schema, in any letter case."""
    with _cursor(address, "list its tables") as cursor:
        known = sorted(
            tuple(filter(None, (row[1], row[2])))
            for row in cursor.tables().fetchall()
            if row[3] in ("TABLE", "VIEW")
        )
    found: list[tuple[str, ...]] = []
    for pattern in map(str.lower, patterns):
        matches = [
            parts
            for parts in known
            if fnmatch.filter([parts[-1].lower(), ".".join(parts).lower()], pattern)
        ]
        if not matches:
            raise InputError(f"No database table matches '{pattern}'.")
        found += matches
    return [DatabaseTable(address, parts) for parts in dict.fromkeys(found)]
