"""Database tables over ODBC: finding them, reading them, and telling when they change.

arrow-odbc is faster than pyodbc, but by default it reads PostgreSQL's doubles as 4-byte floats,
cuts NUMERIC to six decimals, and needs a limit on the length of text.
"""

import fnmatch
import hashlib
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from saga_core.register.formats.base import Delivered, Number, Scan, staged
from saga_core.register.formats.connecting import cursor_at, quoted
from saga_core.support.changes import note_version, remembered
from saga_core.support.errors import InputError

_ROWS_AT_A_TIME = 50_000
_POSTGRES, _SQL_SERVER, _DBMS_NAME = "PostgreSQL", "Microsoft SQL Server", 17
_SINGLE_PRECISIONS = (7, 9, 24)  # as drivers report a 4-byte float, in digits or in bits
_POSTGRES_ROW_HASH = "hashtextextended(ROW({columns})::text, 0)"
# The sum of a hash of each row, which the server works out in one scan.
_HASHES = {
    _POSTGRES: f"SELECT count(*), sum({_POSTGRES_ROW_HASH}) FROM {{table}}",
    _SQL_SERVER: (
        "SELECT COUNT_BIG(*), SUM(CAST(CAST(SUBSTRING(HASHBYTES('SHA2_256', saga_row.saga_text), "
        "1, 7) AS BIGINT) AS DECIMAL(38, 0))) FROM {table} CROSS APPLY "
        "(SELECT {columns} FOR JSON PATH, INCLUDE_NULL_VALUES) AS saga_row (saga_text)"
    ),
}
_POSTGRES_WRITES = """
SELECT n_tup_ins, n_tup_upd, n_tup_del, relfilenode
FROM pg_stat_all_tables JOIN pg_class ON oid = relid
WHERE relid = ?::text::regclass AND relkind IN ('r', 'm') AND NOT relhassubclass
    AND current_setting('track_counts')::boolean AND NOT pg_is_in_recovery()
"""

_SERVERS_OWN = re.compile(
    r"(sys|information_schema|pg_catalog|pg_toast|cdc)\..*|sqlite_.*"
    r"|dbo\.(sysdiagrams|dtproperties|spt_.*|msreplication_.*)"
)

# By address and query: the state of the server's transactions, and the answer in that state.
_known_hashes: dict[tuple[str, str], tuple[str, str]] = {}


def _number(column: tuple[Any, ...]) -> Number | None:
    """Of a column in a cursor's description."""
    kind, precision = column[1], column[4]
    if kind is float:
        return "single" if precision in _SINGLE_PRECISIONS else "double"
    return "decimal" if kind in (int, Decimal) else None


def _array(cells: tuple[Any, ...], number: Number | None) -> pa.Array:
    if number in ("single", "double"):
        return pa.array(cells, pa.float64())
    with suppress(pa.ArrowException, OverflowError):
        if not pa.types.is_decimal((typed := pa.array(cells)).type):  # which would pad with zeros
            return typed.cast(pa.string())
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _checksum(rows: list[Any]) -> int:
    hashes = (hashlib.blake2b(repr(tuple(row)).encode(), digest_size=8) for row in rows)
    return sum(int.from_bytes(hashed.digest()) for hashed in hashes)


class DatabaseTable(Delivered):
    hashed_by: Literal["server", "client"] | None = None  # once its version has been asked for

    def __init__(self, address: str, server: str, parts: tuple[str, ...]) -> None:
        self.address, self.server, self.name = address, server, ".".join(map(quoted, parts))
        self.label, self.titles = f"table {'.'.join(parts)}", [parts[-1]]
        with self._query(f"SELECT * FROM {self.name} WHERE 1 = 0") as cursor:
            self.header = [column[0] for column in cursor.description]
            self.numbers = list(map(_number, cursor.description))

    @contextmanager
    def _query(self, sql: str, *values: str, options: str = "") -> Iterator[Any]:
        with cursor_at(self.address.rstrip(";") + options, f"read {self.label}") as cursor:
            yield cursor.execute(sql, *values)

    def _answer(self, sql: str, *values: str) -> str:
        with self._query(sql, *values) as cursor:
            return " ".join(map(str, cursor.fetchone() or ()))

    def _columns(self, positions: list[int]) -> str:
        return ", ".join(quoted(self.header[position]) for position in positions or [0])

    def _batches(self, positions: list[int], with_hashes: bool = False) -> Iterator[list[Any]]:
        # Without a cursor, psqlODBC holds the whole result in memory.
        needs_cursor = self.server == _POSTGRES and "usedeclarefetch" not in self.address.lower()
        options = f";UseDeclareFetch=1;Fetch={_ROWS_AT_A_TIME}" if needs_cursor else ""
        columns = self._columns(positions)
        if with_hashes:
            columns += ", " + _POSTGRES_ROW_HASH.format(columns=columns)
        with self._query(f"SELECT {columns} FROM {self.name}", options=options) as cursor:
            while rows := cursor.fetchmany(_ROWS_AT_A_TIME):
                yield rows

    def _hash_on_the_server(self, positions: list[int]) -> str:
        sql = _HASHES[self.server].format(columns=self._columns(positions), table=self.name)
        if self.server != _POSTGRES or not self._answer(_POSTGRES_WRITES, self.name):
            return self._answer(sql)
        # A run asks several times. A plain table is unchanged if no transaction has ended since.
        state = self._answer("SELECT txid_current_snapshot()::text")
        if _known_hashes.get((self.address, sql), [None])[0] != state:
            _known_hashes[self.address, sql] = state, self._answer(sql)
        return _known_hashes[self.address, sql][1]

    def _version(self, checksum: str | int) -> str:
        return note_version(self.label, repr([self.header, checksum]))

    def _hash(self, positions: list[int]) -> tuple[Literal["server", "client"], str | int]:
        if self.server in _HASHES:
            with suppress(InputError):  # an old server lacks the functions
                return "server", self._hash_on_the_server(positions)
        return "client", sum(map(_checksum, self._batches(positions)))

    def version(self, positions: list[int]) -> str:
        """Changes with any cell of those columns, and not with the order of the rows."""
        self.hashed_by, checksum = remembered(self._key(positions), lambda: self._hash(positions))
        return self._version(checksum)

    def _key(self, positions: list[int]) -> tuple[str, ...]:
        return self.address, self.name, self._columns(positions)

    def activity(self) -> str:
        """Changes while the table is being loaded. PostgreSQL tells that without a scan."""
        writes = self.server == _POSTGRES and self._answer(_POSTGRES_WRITES, self.name)
        return writes or self._answer(f"SELECT COUNT(*) FROM {self.name}")

    def _chunks(self, positions: list[int]) -> Iterator[pa.Table]:
        """It notes the version of the very rows that it got, where that can be worked out."""
        with_hashes = self.hashed_by == "server" and self.server == _POSTGRES
        count = checksum = 0
        for rows in self._batches(positions, with_hashes):
            columns = list(zip(*rows, strict=True))
            count += len(rows)
            if with_hashes:
                checksum += sum(columns.pop())
            elif self.hashed_by == "client":
                checksum += _checksum(rows)
            pairs = zip(positions, columns, strict=True)
            yield pa.table({str(p): _array(cells, self.numbers[p]) for p, cells in pairs})
        if with_hashes:
            self._version(f"{count} {checksum if count else None}")
        elif self.hashed_by == "client":
            self._version(checksum)
        else:  # only another scan can tell whether it changed meanwhile
            self._version(self._hash(positions)[1])

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        if self.hashed_by is None:
            self.version(positions)
        scan = staged(scratch, positions, self._chunks(positions))
        numbers = {p: number_type for p in positions if (number_type := self.numbers[p])}
        # An empty table is staged as text throughout.
        kept = {
            p: number_type
            for p, number_type in numbers.items()
            if number_type == "decimal" or p in scan.numbers
        }
        yield replace(scan, numbers=kept)


def _is_the_servers_own(parts: tuple[str, ...]) -> bool:
    """Some drivers list these as plain views."""
    name = ".".join(parts).lower()
    return bool(_SERVERS_OWN.fullmatch(name))


def find_tables(address: str, patterns: list[str]) -> list[Delivered]:
    """By name or glob, with or without the schema, in any letter case."""
    with cursor_at(address, "list its tables") as cursor:
        server = cursor.connection.getinfo(_DBMS_NAME)
        known = sorted(
            tuple(filter(None, (row[1], row[2])))
            for row in cursor.tables().fetchall()
            if not row[3].startswith(("SYSTEM", "INDEX", "SEQUENCE"))
        )
    found: list[tuple[str, ...]] = []
    for pattern in map(str.lower, patterns):
        matches = [
            parts
            for parts in known
            if fnmatch.filter([parts[-1].lower(), ".".join(parts).lower()], pattern)
        ]
        if set(pattern) & set("*?["):
            matches = [parts for parts in matches if not _is_the_servers_own(parts)]
        if not matches:
            raise InputError(f"No database table matches '{pattern}'.")
        found += matches
    return [DatabaseTable(address, server, parts) for parts in dict.fromkeys(found)]
