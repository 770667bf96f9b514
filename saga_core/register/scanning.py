"""A source while DuckDB reads it: the first way of reading that works, and its converted copy."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from saga_core.register import missing
from saga_core.register.formats.base import Scan
from saga_core.register.source import Source
from saga_core.support.database import Database, literal_paths
from saga_core.support.errors import InputError

Answer = TypeVar("Answer")


class Scanner:
    def __init__(self, source: Source, db: Database, scans: Iterator[Scan]) -> None:
        self.source, self.db, self._untried = source, db, scans
        self.scan = next(scans)

    def _file_values(self) -> dict[str, Any]:
        """What file.sql needs."""
        return {
            "scan": self.scan,
            "path": literal_paths([self.scan.path]),
            "delimiter": self.scan.delimiter,
            "compression": self.scan.compression,
            "text_columns": {f"c{position}": "VARCHAR" for position in self.scan.positions},
            "empty_words": missing.EMPTY_WORDS,
            "partition": self.source.partition,
            "partition_texts": list(self.source.partition.values()),
        }

    def run(self, query: Callable[[dict[str, Any]], Answer]) -> Answer:
        """`query` gets the values of file.sql. A way of reading that fails is not tried again."""
        while True:
            try:
                return query(self._file_values())
            except (duckdb.InvalidInputException, duckdb.ConversionException):
                pass  # DuckDB's message quotes the line, so it goes no further
            except duckdb.IOException:
                if self.scan.compression == "none":  # or the next way tells damage from a bad disk
                    raise
            if (scan := next(self._untried, None)) is None:
                label = self.source.label
                raise InputError(f"{label} is damaged, or holds something other than a table.")
            self.scan = scan


@contextmanager
def scanning(source: Source, db: Database) -> Iterator[Scanner]:
    """A converted copy lies in a folder of its own, which no other source can see or outlive."""
    with (
        tempfile.TemporaryDirectory(dir=db.scratch) as folder,
        closing(source.table.scans(Path(folder), source.stored_positions)) as scans,
    ):
        yield Scanner(source, db, scans)
