"""What every delivered table offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

# How many of the wanted columns a row names. The best row near the top is the header.
HeaderScore = Callable[[list[str]], int]


@dataclass(frozen=True)
class Scan:
    """A file that DuckDB can try to read."""

    path: Path
    positions: list[int]  # the header's columns that it holds
    numeric: frozenset[int] = frozenset()  # those of them that are stored as numbers
    delimiter: str | None = None  # None for Parquet
    compression: str = "none"

    @classmethod
    def of_parquet(cls, path: Path, positions: Iterable[int]) -> "Scan":
        kinds = dict(zip(positions, pq.read_schema(path).types, strict=True))
        is_number = (pa.types.is_integer, pa.types.is_floating)
        return cls(
            path,
            list(kinds),
            frozenset(p for p in kinds if any(test(kinds[p]) for test in is_number)),
        )


class Delivered(ABC):
    label: str  # how messages name it
    titles: list[str]  # names that may hold its year, the most telling first
    header: list[str]
    path: Path | None = None

    @abstractmethod
    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        """Ways to read the columns at `positions`, to be tried in order."""

    def place(self, row: int) -> str:
        return f"{self.label}, row {row}"

    def decimal_mark(self, positions: list[int], thorough: bool) -> str | None:
        """The mark that the numbers prove, or None."""
        return None


def staged(scratch: Path, positions: list[int], chunks: Iterable[pa.Table]) -> Iterator[Scan]:
    """Chunks that hold the columns at `positions`, copied to Parquet."""
    target, writer = scratch / "staged.parquet", None
    names = [f"c{position}" for position in positions]
    for chunk in chunks:
        chunk = chunk.rename_columns(names)
        writer = writer or pq.ParquetWriter(target, chunk.schema)
        writer.write_table(chunk)
    if writer is None:
        writer = pq.ParquetWriter(target, pa.schema((name, pa.string()) for name in names))
    writer.close()
    yield Scan.of_parquet(target, positions)
