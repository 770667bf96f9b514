"""Parquet, and Arrow's own files, which are also called Feather."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from saga_core.register.formats.base import DeliveredFile, Scan, has_time_zone, staged
from saga_core.register.formats.content import Content
from saga_core.support.errors import InputError

SUFFIXES = (".feather", ".arrow", ".arrows", ".ipc")


@contextmanager
def _reading(content: Content, kind: str) -> Iterator[IO[bytes]]:
    try:
        with content.opened() as file:
            yield file
    except pa.ArrowException:
        raise InputError(f"{content.label} is a damaged or incomplete {kind} file.") from None


class ParquetFile(DeliveredFile):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        with _reading(content, "Parquet") as file:
            self.schema = pq.read_schema(file)
        self.header = [name.strip() for name in self.schema.names]

    def _chunks(self, positions: list[int]) -> Iterator[pa.Table]:
        with _reading(self.content, "Parquet") as file:
            for batch in pq.ParquetFile(file).iter_batches():
                yield pa.table(batch.select(positions))

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        if not any(has_time_zone(self.schema.types[position]) for position in positions):
            yield Scan.of_parquet(self.content.on_disk(scratch), range(len(self.header)))
        yield staged(scratch, positions, self._chunks(positions))


class ArrowFile(DeliveredFile):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        start = content.start(6)
        if start.startswith(b"FEA1"):
            raise InputError(f"{self.label} is Feather's version 1, which is not supported.")
        self.is_stream = start != b"ARROW1"
        with _reading(content, "Arrow") as file:
            self.header = [name.strip() for name in self._reader(file).schema.names]

    def _reader(self, file: IO[bytes]) -> Any:
        return pa.ipc.open_stream(file) if self.is_stream else pa.ipc.open_file(file)

    def _chunks(self, positions: list[int]) -> Iterator[pa.Table]:
        with _reading(self.content, "Arrow") as file:
            reader = self._reader(file)
            if not self.is_stream:
                reader = map(reader.get_batch, range(reader.num_record_batches))
            for batch in reader:
                yield pa.table(batch.select(positions))

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        yield staged(scratch, positions, self._chunks(positions))
