"""Delimited text as people save it: finding its encoding, separator and header."""

import csv
import io
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from saga_core.register.formats.base import DeliveredFile, HeaderScore, Scan
from saga_core.register.formats.content import Content
from saga_core.support.encodings import Encoding, is_binary
from saga_core.support.errors import InputError

_DELIMITERS = ",;\t| "
LINES_BEFORE_HEADER = 30
MAX_LINE = 1_000_000  # characters

csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\0", "").strip(" \r\n")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.encode(errors="replace").decode().strip().lstrip("\ufeff") for cell in cells]


class DelimitedFile(DeliveredFile):
    def __init__(self, content: Content, encoding: Encoding, score: HeaderScore) -> None:
        super().__init__(content)
        start = content.start(1 << 20)
        if is_binary(start):
            raise InputError(
                f"{self.label} is no text, and its format is not supported. Save it as CSV "
                "or Parquet."
            )
        self.encoding = encoding.of(start)
        # A start in plain ASCII proves nothing about the rest.
        self.encoding_is_guess = self.encoding == "utf-8" and not encoding.is_given
        lines = list(islice(self._lines(), LINES_BEFORE_HEADER))
        if not any(line.strip() for line in lines):
            raise InputError(f"{self.label} is empty.")

        def merit(found: tuple[int, str, list[str]]) -> tuple[float, ...]:
            number, delimiter, names = found
            # Titles have spaces too, so a space only beats a line without another separator.
            return score(names), min(len(names), 1.5) if delimiter == " " else len(names), -number

        candidates = [
            (number, delimiter, _cells(line, delimiter))
            for number, line in enumerate(lines, 1)
            for delimiter in _DELIMITERS
        ]
        self.header_line, self.delimiter, self.header = max(candidates, key=merit)
        self.preamble = "".join(lines[: self.header_line - 1])
        self.points_may_mark_thousands = self.delimiter != ","
        # R's write.table numbers the rows, and gives that column no name.
        first_row = "".join(lines[self.header_line :][:1])
        is_wider = len(_cells(first_row, self.delimiter)) == len(self.header) + 1
        self.has_row_names = is_wider and bool(re.match(r'"\d+"', first_row))
        self.has_row_names &= lines[self.header_line - 1].startswith('"')
        if self.has_row_names:
            self.header = ["", *self.header]

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        """The file as it lies, if DuckDB may manage that, and then a tidied copy."""
        is_tidy = self.header_line == 1 and self.delimiter != " " and not self.has_row_names
        if is_tidy and self.encoding in ("utf-8", "utf-8-sig"):
            is_gzipped = self.content.compression == "gzip" and not self.content.member
            yield Scan(
                self.content.path if is_gzipped else self.content.on_disk(scratch),
                list(range(len(self.header))),
                delimiter=self.delimiter,
                compression="gzip" if is_gzipped else "none",
            )
        rows = self._rewrite(scratch / "plain.csv", positions)
        yield Scan(scratch / "plain.csv", positions, delimiter=",", rows=rows)

    def _other_encoding(self, place: str) -> InputError:
        return InputError(
            f"{place} is not {self.encoding.removesuffix('-sig')} text. Name the file's encoding "
            "in [data] encoding, or in [data.encodings] for this file alone."
        )

    def _lines(self) -> Iterator[str]:
        """Bytes that cannot be decoded pass, since they may lie in a column that is not used."""
        try:
            with self.content.opened() as stored:
                file = io.TextIOWrapper(stored, self.encoding, "surrogateescape", newline="")
                for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
                    if len(line) > MAX_LINE:
                        raise InputError(
                            f"{self.label}, line {number} is longer than the limit of "
                            f"{MAX_LINE:,} characters."
                        )
                    yield line
        except UnicodeError:
            raise self._other_encoding(self.label) from None

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row with its line number."""
        width = len(self.header)
        with closing(self._lines()) as lines:  # type: ignore[type-var]
            rest: Iterator[str] = islice(lines, self.header_line, None)
            if self.delimiter == " ":  # a space at the end must not pass for an empty cell
                rest = (line.strip() + "\n" for line in rest)
            reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    line = self.header_line + reader.line_num
                    if len(cells) < width and not "".join(cells).strip(" \t\x1a"):
                        continue
                    if len(cells) != width and (
                        any(self.header[len(cells) :]) or "".join(cells[width:]).strip()
                    ):
                        raise InputError(
                            f"{self.label}, line {line}: {len(cells)} fields where the header "
                            f"has {width}. Look for a note, a stray separator or an open quote."
                        )
                    yield line, cells + [""] * (width - len(cells))
            except csv.Error:
                line = self.header_line + reader.line_num
                raise InputError(
                    f"{self.label}, before line {line}: a quote never closes."
                ) from None

    def _rewrite(self, target: Path, positions: list[int]) -> int:
        """Write some columns as plain UTF-8 and count the rows, or name the line at fault."""
        rows = 0
        with target.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(positions)
            for line, cells in self._records():
                try:
                    writer.writerow([cells[position] for position in positions])
                except UnicodeError:
                    if not self.encoding_is_guess:
                        raise self._other_encoding(f"{self.label}, line {line}") from None
                    break
                rows += 1
            else:
                return rows
        self.encoding, self.encoding_is_guess = "cp1252", False
        return self._rewrite(target, positions)

    def place(self, row: int) -> str:
        return f"{self.label}, line {next(islice(self._records(), row - 1, None))[0]}"
