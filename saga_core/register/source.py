"""One of the user's files: its header, its cells as typed columns, and places in it."""

import difflib
import glob
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from saga_core.database import Database, literal_paths
from saga_core.errors import InputError
from saga_core.register.delimited import DelimitedFile
from saga_core.register.fields import Field, Kind
from saga_core.study import Data

_SPACES = " \u00a0\u202f\u2009'"
_EXPECTED = {"number": "a number", "whole": "a whole number", "date": "a year or a date"}
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".zip", ".dta", ".sav", ".sas7bdat")


def find_files(folder: Path, patterns: list[str]) -> list[Path]:
    """The files that names or globs stand for, each once. Relative ones start at `folder`."""
    files = []
    for pattern in patterns:
        relative = Path(pattern.replace("\\", "/")).expanduser()
        path = folder / relative
        matches = glob.iglob(str(relative), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [path] if path.is_file() else sorted(folder / name for name in matches)
        if not (found := [file for file in found if file.is_file()]):
            raise InputError(f"No file matches {path}.")
        files += found
    return list(dict.fromkeys(files))


@dataclass(frozen=True)
class Column:
    target: str
    kind: Kind
    position: int | None


class Source:
    """`fields` maps the name that a column gets to where it is found."""

    def __init__(self, path: Path, fields: Mapping[str, Field], data: Data) -> None:
        self.path, self.fields, self.data = path, fields, data
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(
                f"{path}: {path.suffix} files are not read. Save it as CSV or Parquet."
            )
        try:
            with path.open("rb") as file:
                is_parquet = file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"
            self.text = None if is_parquet else DelimitedFile(path, data.encoding, self._known)
            names = self.text.names if self.text else pq.read_schema(path).names
        except pa.ArrowException:
            raise InputError(f"{path} is a damaged or incomplete Parquet file.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}).") from None
        self.header: list[str] = [name.strip() for name in names]
        self.matches = {target: field.matches(self.header) for target, field in fields.items()}

    def _known(self, header: list[str]) -> int:
        return sum(bool(field.matches(header)) for field in self.fields.values())

    def name_of(self, target: str) -> str | None:
        """What the file calls a column, or None if it has none."""
        positions = self.matches.get(target)
        return self.header[positions[0]] if positions else None

    def lacks(self, target: str, alternative: str = "") -> str:
        wanted = self.fields[target].names or (target,)
        # A file without a header has data in its place, so only names that are close get quoted.
        nearest = difflib.get_close_matches(wanted[0], self.header, n=1)
        advice = f"Did you mean '{nearest[0]}'? " if nearest else ""
        return (
            f"{self.path}: missing column '{wanted[0]}'{alternative}. {advice}"
            "[data.columns] gives a column another name."
        )

    def header_faults(self) -> list[str]:
        faults = []
        for target, positions in self.matches.items():
            if len(positions) > 1:
                faults.append(
                    f"{self.path}: {len(positions)} columns are named '{self.name_of(target)}'."
                )
            elif not positions and self.fields[target].required:
                faults.append(self.lacks(target))
        return list(dict.fromkeys(faults))

    def place(self, row: int) -> str:
        return (
            f"{self.path}, line {self.text.line_of(row)}"
            if self.text
            else f"{self.path}, row {row}"
        )

    def read(self, db: Database) -> list[str]:
        """Make the file the view `typed_file`, and describe the cells that could not be read."""
        columns = [
            Column(target, field.kind, next(iter(self.matches[target]), None))
            for target, field in self.fields.items()
        ]
        typed = db.scratch / "typed.parquet"
        is_read = (not self.text or self.text.is_plain) and self._write(
            db, self.path, columns, typed
        )
        if not is_read and self.text:
            self.text.rewrite(db.scratch / "plain.csv")
            is_read = self._write(db, db.scratch / "plain.csv", columns, typed)
        if not is_read:
            raise InputError(f"{self.path} is damaged, or holds something other than a table.")
        db.view("typed_file", [typed])
        faults = []
        for target, (count, row) in db.row("unreadable_cells", columns=columns).items():
            if count:
                kind = self.fields[target].kind
                advice = " If its marks are the cause, set [data] decimal." * (kind == "number")
                faults.append(
                    f"{self.place(row)}, column '{self.name_of(target)}': not {_EXPECTED[kind]} "
                    f"({count:,} in all).{advice}"
                )
        return list(dict.fromkeys(faults))

    def _write(self, db: Database, path: Path, columns: list[Column], target: Path) -> bool:
        text, mark = self.text, None
        if text:
            numeric = [c.position for c in columns if c.kind == "number" and c.position is not None]
            mark = self.data.decimal or text.decimal_mark(numeric)
        try:
            db.write(
                "read_table",
                target,
                path=literal_paths([path]),
                columns=columns,
                text_columns=text and {f"c{i}": "VARCHAR" for i in range(len(self.header))},
                delimiter=text and text.delimiter,
                compression="gzip" if text and text.is_gzipped and path == self.path else "none",
                mark=mark or ".",
                separators=_SPACES + {".": ",", ",": ".", None: ""}[mark],
            )
        except (duckdb.InvalidInputException, duckdb.ConversionException):
            return False  # DuckDB's message quotes the line, so it goes no further
        except duckdb.IOException as error:
            if "gzip" not in str(error).lower():
                raise
            return False
        return True
