"""Parquet, and the files of SAS, Stata and SPSS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from saga_core.register.formats.base import Delivered, Scan, staged
from saga_core.support.errors import InputError

READERS = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
_CELLS_AT_A_TIME = 20_000_000


class ParquetFile(Delivered):
    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self.label, self.titles = path, str(path), [path.name, path.parent.name]
        try:
            self.header = [name.strip() for name in pq.read_schema(path).names]
        except pa.ArrowException:
            raise InputError(f"{path} is a damaged or incomplete Parquet file.") from None

    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        yield Scan.of_parquet(self.path, range(len(self.header)))


class StatisticalFile(Delivered):
    """Codes are read and not their value labels. Declared missing values are missing."""

    path: Path

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.label, self.titles = path, str(path), [path.name, path.parent.name]
        self.encoding = encoding
        self.about = self._read(metadataonly=True)[1]
        self.header = list(self.about.column_names)

    def _read(self, **options: Any) -> Any:
        import pyreadstat

        reader = getattr(pyreadstat, f"read_{READERS[self.path.suffix.lower()]}")
        try:
            with self.path.open("rb") as file:  # ReadStat cannot open every Windows path itself
                return reader(file, encoding=self.encoding, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            if self.encoding is None:  # older files often name none, or the wrong one
                self.encoding = "WINDOWS-1252"
                return self._read(**options)
            raise InputError(
                f"{self.path} is damaged or incomplete, or its text needs another [data] encoding."
            ) from None

    def _chunks(self, names: list[str]) -> Iterator[pa.Table]:
        size, done = max(_CELLS_AT_A_TIME // len(names), 1), 0
        while done == 0 or (done % size == 0 and done != self.about.number_rows):
            frame = self._read(usecols=names, row_offset=done, row_limit=size)[0]
            if frame.empty:
                return
            done += len(frame)
            # Dates and long integers arrive as objects. As text, they keep every digit.
            is_object = frame.dtypes.map(lambda kind: kind.kind == "O")
            yield pa.table(
                {
                    n: pa.array(frame[n].astype("string"), pa.string())
                    if is_object[n]
                    else pa.array(frame[n], pa.float64(), from_pandas=True)
                    for n in names
                }
            )

    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        return staged(scratch, positions, self._chunks([self.header[p] for p in positions]))
