"""From names and globs to the tables behind them."""

import glob
from pathlib import Path

from saga_core.register.formats import binary, workbook
from saga_core.register.formats.base import Delivered, HeaderScore
from saga_core.register.formats.delimited import DelimitedFile
from saga_core.support.errors import InputError

MAX_COLUMNS = 20_000


def find_files(folder: Path, patterns: list[str]) -> list[Path]:
    """The files that names or globs stand for, each once. Relative ones start at `folder`."""
    files = []
    for pattern in patterns:
        relative = Path(pattern.replace("\\", "/")).expanduser()
        path = folder / relative
        matches = glob.iglob(str(relative), root_dir=folder, recursive=True)  # noqa: PTH207
        found = [path] if path.is_file() else sorted(folder / name for name in matches)
        # Excel keeps a lock file beside an open workbook.
        if not (
            found := [file for file in found if file.is_file() and not file.name.startswith("~$")]
        ):
            raise InputError(f"No file matches {path}.")
        files += found
    return list(dict.fromkeys(files))


def open_file(path: Path, encoding: str | None, score: HeaderScore) -> list[Delivered]:
    suffix = path.suffix.lower()
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if suffix in workbook.SUFFIXES:
            tables = workbook.sheets_of(path, score)
        elif suffix in binary.READERS:
            tables = [binary.StatisticalFile(path, encoding)]
        elif start == b"PAR1" or suffix == ".parquet":
            tables = [binary.ParquetFile(path)]
        elif start == b"PK\x03\x04":
            raise InputError(f"{path} is a zip archive. Unpack it first.")
        else:
            tables = [DelimitedFile(path, encoding, score)]
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror or 'it is damaged'}).") from None
    if (width := max(len(table.header) for table in tables)) > MAX_COLUMNS:
        raise InputError(f"{path} has {width:,} columns, and the limit is {MAX_COLUMNS:,}.")
    return tables
