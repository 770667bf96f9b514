"""The files of SAS, Stata and SPSS. Codes are read, and not their value labels."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from saga_core.register.formats.base import DeliveredFile, Number, Scan, staged
from saga_core.register.formats.clocks import clock_of
from saga_core.register.formats.content import Content
from saga_core.support.encodings import Encoding
from saga_core.support.errors import InputError

_READERS = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
_MARKS = {b"<stata_dta>": "dta", b"$FL2": "sav", b"$FL3": "sav", b"HEADER RECORD*": "xport"}
_CELLS_AT_A_TIME = 10_000_000
# Older files name no encoding, or the wrong one. This one keeps each byte for us to decode.
_BYTES = "ISO-8859-1"


def reader_of(start: bytes, suffix: str) -> str | None:
    by_mark = (reader for mark, reader in _MARKS.items() if start.startswith(mark))
    return next(by_mark, _READERS.get(suffix))


class StatisticalFile(DeliveredFile):
    def __init__(self, content: Content, reader: str, encoding: Encoding) -> None:
        super().__init__(content)
        self.reader, self.encoding = reader, encoding
        self.about = self._read(content, _BYTES, metadataonly=True)[1]
        self.names = list(self.about.column_names)
        self.stated_encoding = self._stated_encoding()
        self.header = [self._decoded(name) for name in self.names]

    def _read(self, content: Content, encoding: str | None, **options: Any) -> Any:
        import pyreadstat

        options |= {"disable_datetime_conversion": True, "encoding": encoding}
        options |= {} if self.reader == "xport" else {"user_missing": True}
        try:
            with content.opened() as file:  # ReadStat cannot open every Windows path itself
                return getattr(pyreadstat, f"read_{self.reader}")(file, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            raise InputError(f"{self.label} is damaged or incomplete.") from None

    def _stated_encoding(self) -> str | None:
        try:
            return self._read(self.content, None, metadataonly=True)[1].file_encoding
        except InputError:
            return None

    def _decoded(self, text: str) -> str:
        return self.encoding.decode(text.encode(_BYTES), self.stated_encoding)

    def description(self, position: int) -> str:
        return self._decoded(self.about.column_labels[position] or "")

    def value_labels(self, position: int) -> Mapping[float, str]:
        labels = self.about.variable_value_labels.get(self.names[position], {})
        return {
            code: self._decoded(label)
            for code, label in labels.items()
            if not isinstance(code, str)
        }

    def _column(self, name: str, cells: pd.Series) -> pa.Array:
        """Typed as the file says. A chunk's own type depends on whether it has gaps."""
        is_declared = np.zeros(len(cells), bool)
        for span in self.about.missing_ranges.get(name, []):  # SPSS
            is_declared |= cells.between(span["lo"], span["hi"]).to_numpy()
        if self.about.readstat_variable_types[name] == "string":
            numbers, texts = pd.factorize(cells)
            decoded = pa.array(list(map(self._decoded, texts)), pa.string())
            return decoded.take(pa.array(numbers, mask=is_declared | (numbers < 0)))
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float)  # Stata's .a becomes NaN
        return pa.array(np.where(is_declared, np.nan, values), mask=cells.isna().to_numpy())

    def _chunks(self, content: Content, names: list[str]) -> Iterator[pa.Table]:
        size, done = max(_CELLS_AT_A_TIME // len(names), 1), 0
        while done == 0 or (done % size == 0 and done != self.about.number_rows):
            frame = self._read(content, _BYTES, usecols=names, row_offset=done, row_limit=size)[0]
            if frame.empty:
                return
            done += len(frame)
            yield pa.table({name: self._column(name, frame[name]) for name in names})

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        names = {position: self.names[position] for position in positions}
        plain = Content(self.content.on_disk(scratch))
        scan = staged(scratch, positions, self._chunks(plain, list(names.values())))
        numbers: dict[int, Number] = dict(scan.numbers)
        clocks = {}
        for position in scan.numbers:
            if self.about.readstat_variable_types[names[position]] == "float":
                numbers[position] = "single"
            if clock := clock_of(self.reader, self.about.original_variable_types[names[position]]):
                clocks[position] = clock
        yield replace(scan, numbers=numbers, clocks=clocks, nan_is_declared=True)
