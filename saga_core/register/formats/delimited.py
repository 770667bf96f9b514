"""Delimited text as people save it: finding its encoding, separator, header and decimal mark."""

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from saga_core.register.formats.base import Delivered, HeaderScore, Scan
from saga_core.support.encodings import detect_encoding
from saga_core.support.errors import InputError

_DELIMITERS = ",;\t|"
LINES_BEFORE_HEADER = 30
MAX_LINE = 1_000_000  # characters
_SAMPLE_ROWS = 1_000


def _proves_mark(mark: str, other: str) -> re.Pattern[str]:
    """Numbers in which `mark` cannot be a thousands separator, or `other` must be one."""
    m, o = re.escape(mark), re.escape(other)
    return re.compile(
        rf"\d{m}(\d\d?|\d{{4,}})([eE].*)?$|^-?0?{m}\d|\d{{4}}{m}\d|[\s{o}]\d{{3}}{m}\d|{o}\d{{3}}{o}"
    )


_PROVES = {".": _proves_mark(".", ","), ",": _proves_mark(",", ".")}


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some numbers prove, or None where they prove nothing."""
    marked = [cell.strip() for cell in islice((c for c in cells if "." in c or "," in c), 20_000)]
    votes = {
        mark: sum(bool(proves.search(cell)) for cell in marked) for mark, proves in _PROVES.items()
    }
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


class DelimitedFile(Delivered):
    path: Path

    def __init__(self, path: Path, encoding: str | None, score: HeaderScore) -> None:
        self.path, self.label, self.titles = path, str(path), [path.name, path.parent.name]
        with path.open("rb") as file:
            self.is_gzipped = file.read(2) == b"\x1f\x8b"
        try:
            self.encoding = codecs.lookup(encoding).name if encoding else self._detect_encoding()
        except LookupError:
            raise InputError(f"[data] encoding = {encoding!r} is not a known encoding.") from None
        self.encoding_is_guess = encoding is None and self.encoding == "utf-8"
        lines = list(islice(self._lines(), LINES_BEFORE_HEADER))
        if not any(line.strip() for line in lines):
            raise InputError(f"{path} is empty.")
        candidates = [
            (number, delimiter, [name.strip().lstrip("\ufeff") for name in cells])
            for number, line in enumerate(lines, 1)
            for delimiter in _DELIMITERS
            if max(map(len, line.split(delimiter))) < csv.field_size_limit()
            for cells in csv.reader(
                [line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True
            )
        ]
        self.header_line, self.delimiter, self.header = max(
            candidates,
            key=lambda found: (score(found[2]), len(found[2]), -found[0]),
            default=(1, ",", []),
        )

    def scans(self, scratch: Path, positions: list[int]) -> Iterator[Scan]:
        """The file as it lies, if DuckDB may manage that, and then a tidied copy."""
        every = list(range(len(self.header)))
        if self.encoding in ("utf-8", "utf-8-sig") and self.header_line == 1:
            yield Scan(
                self.path,
                every,
                delimiter=self.delimiter,
                compression="gzip" if self.is_gzipped else "none",
            )
        self.rewrite(scratch / "plain.csv")
        yield Scan(scratch / "plain.csv", every, delimiter=self.delimiter)

    def _open(self, mode: str, **options: Any) -> Any:
        return (gzip.open if self.is_gzipped else open)(self.path, mode, **options)

    def _detect_encoding(self) -> str:
        try:
            with self._open("rb") as file:
                return detect_encoding(file.read(1 << 20))
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{self.path} is a damaged or incomplete gzip file.") from None

    def _lines(self) -> Iterator[str]:
        try:
            with self._open("rt", encoding=self.encoding, newline="") as file:
                for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
                    if len(line) > MAX_LINE:
                        raise InputError(
                            f"{self.path}, line {number} is longer than the limit of {MAX_LINE:,} "
                            "characters."
                        )
                    yield line
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{self.path} is a damaged or incomplete gzip file.") from None
        except UnicodeError:
            raise _NotThisEncodingError(
                f"{self.path} is not {self.encoding.removesuffix('-sig')} text. Save it as CSV, "
                "or name its encoding in [data] encoding."
            ) from None

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row with its line number."""
        width = len(self.header)
        with closing(self._lines()) as lines:  # type: ignore[type-var]
            rest = islice(lines, self.header_line, None)
            reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    line = self.header_line + reader.line_num
                    if len(cells) < width and not "".join(cells).strip(" \t\x1a"):
                        continue
                    if any(self.header[len(cells) :]) or "".join(cells[width:]).strip():
                        raise InputError(
                            f"{self.path}, line {line}: {len(cells)} fields where the header "
                            f"has {width}. Look for a note, a stray separator or an open quote."
                        )
                    yield line, [*cells, *[""] * (width - len(cells))][:width]
            except csv.Error:
                line = self.header_line + reader.line_num
                raise InputError(
                    f"{self.path}, before line {line}: a quote never closes."
                ) from None

    def rewrite(self, target: Path) -> None:
        """Write the same table as plain UTF-8, or name the line that prevents it."""
        try:
            with target.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, delimiter=self.delimiter)
                writer.writerow(self.header)
                writer.writerows(cells for _, cells in self.records())
        except _NotThisEncodingError:
            if not self.encoding_is_guess:
                raise
            self.encoding, self.encoding_is_guess = "cp1252", False
            self.rewrite(target)

    def place(self, row: int) -> str:
        return f"{self.path}, line {next(islice(self.records(), row - 1, None))[0]}"

    def decimal_mark(self, positions: list[int], thorough: bool) -> str | None:
        """From the first rows, or from all of them."""
        rows = islice(self.records(), None if thorough else _SAMPLE_ROWS)
        marked = (
            (line, p, cells[p])
            for line, cells in rows
            for p in positions
            if "." in cells[p] or "," in cells[p]
        )
        sample = list(islice(marked, 20_000))
        if mark := proven_mark(cell for *_, cell in sample):
            return mark
        for line, position, cell in sample:
            # Semicolons come from locales where 12.345 is twelve thousand.
            if self.delimiter == ";" and re.fullmatch(r"-?\d{1,3}\.\d{3}", cell.strip()):
                if not thorough:
                    return self.decimal_mark(positions, thorough=True)
                raise InputError(
                    f"{self.path}, line {line}, column '{self.header[position]}': the point may "
                    'mark decimals or thousands. Set [data] decimal to "." or ",".'
                )
        return None


class _NotThisEncodingError(InputError):
    pass
