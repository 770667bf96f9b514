"""What every delivered table offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from saga_core.register.formats.clocks import Clock
from saga_core.register.formats.content import Content
from saga_core.register.formats.finding import titles_of

# How many of the wanted columns a row names. The best row near the top is the header.
HeaderScore = Callable[[list[str]], int]
# A decimal is read through its text, which keeps every digit and always has a decimal point.
Number = Literal["integer", "single", "double", "decimal"]

_NUMBERS: dict[Number, Callable[[pa.DataType], bool]] = {
    "integer": pa.types.is_integer,
    "double": pa.types.is_float64,
    "single": pa.types.is_floating,
    "decimal": pa.types.is_decimal,
}


@dataclass(frozen=True)
class Scan:
    """A file that DuckDB can try to read. Columns are known by their positions in the header."""

    path: Path
    positions: list[int]  # the columns that it holds
    numbers: Mapping[int, Number] = field(default_factory=dict)  # those not stored as text
    delimiter: str | None = None  # None for Parquet
    compression: str = "none"
    clocks: Mapping[int, Clock] = field(default_factory=dict)  # numbers that are dates
    nan_is_declared: bool = False  # NaN stands for a missing-value code, and NULL for empty
    rows: int | None = None  # as counted by what converted the table

    @classmethod
    def of_parquet(cls, path: Path, positions: Iterable[int]) -> "Scan":
        types, numbers = dict(zip(positions, pq.read_schema(path).types, strict=True)), {}
        for position, stored in types.items():
            if kind := next((kind for kind, fits in _NUMBERS.items() if fits(stored)), None):
                numbers[position] = kind
        return cls(path, list(types), numbers, rows=pq.read_metadata(path).num_rows)


class Delivered(ABC):
    label: str  # how messages name it
    titles: list[str]  # names that may hold its year, the most telling first
    header: list[str]
    path: Path | None = None
    inner_name: str | None = None  # of a sheet, or of a table among others in one file
    preamble = ""  # the lines of text above its header
    points_may_mark_thousands = True  # as in 12.345

    @abstractmethod
    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        """Ways to read the columns at `positions`, to be tried in order."""

    def place(self, row: int) -> str:
        return f"{self.label}, row {row}"

    def description(self, position: int) -> str:
        """What the file says that a column holds."""
        return ""

    def value_labels(self, position: int) -> Mapping[float, str]:
        return {}


class DeliveredFile(Delivered):
    def __init__(self, content: Content, inner_name: str | None = None, kind: str = "") -> None:
        self.content, self.path, self.inner_name = (
            content,
            content.path,
            inner_name or content.member,
        )
        self.label = f"{content.label}, {kind} '{inner_name}'" if inner_name else content.label
        self.titles = [*filter(None, (inner_name, content.member)), *titles_of(content.path)]


def has_time_zone(stored: pa.DataType) -> bool:
    return pa.types.is_timestamp(stored) and stored.tz is not None


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    # New Year's midnight in Stockholm is the year before in UTC.
    return pc.local_timestamp(column) if has_time_zone(column.type) else column


def staged(scratch: Path, positions: list[int], chunks: Iterable[pa.Table]) -> Scan:
    """Chunks of one schema that hold the columns at `positions`, copied to Parquet."""
    target, writer = scratch / "staged.parquet", None
    names = [f"c{position}" for position in positions]
    try:
        for chunk in chunks:
            chunk = pa.table([_plain(column) for column in chunk.columns], names)
            writer = writer or pq.ParquetWriter(target, chunk.schema)
            writer.write_table(chunk)
        writer = writer or pq.ParquetWriter(
            target, pa.schema((name, pa.string()) for name in names)
        )
    finally:
        if writer:
            writer.close()
    return Scan.of_parquet(target, positions)
