"""From names, globs and folders to files, and what a file's path says about its rows."""

import glob
import re
from pathlib import Path
from urllib.parse import unquote

from saga_core.study.fields import YEAR_PATTERN
from saga_core.support.errors import InputError

# An office program's lock on an open file, and what Spark, Hive, macOS and Windows leave behind.
_LITTER = re.compile(
    r"~\$.*|\.~lock\..*|\._.*|\.DS_Store|Icon\r|.*\.crc"
    r"|_(SUCCESS|(common_)?metadata|started_.*|committed_.*)"
    r"|(?i:desktop\.ini|(eh)?thumbs\.db|.*\.lnk|.*.Zone\.Identifier)"
)
_NO_TABLES = (".toml", ".pdf", ".doc", ".docx", ".rtf", ".md")  # a folder's study and codebooks
_GENERATED = re.compile(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32}|^part-\d+")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def is_litter(name: str) -> bool:
    return bool(_LITTER.fullmatch(name))


def _files_below(folder: Path) -> list[Path]:
    if (folder / "_delta_log").exists():  # its folder also holds rows that were deleted
        raise InputError(
            f"{folder} is a Delta table, which is not supported. Export it as Parquet."
        )
    files = sorted(
        file
        for file in folder.rglob("*")
        if not any(
            part.startswith(("_", ".", "$RECYCLE")) for part in file.relative_to(folder).parts
        )
    )
    files = [file for file in files if file.is_file() and file.suffix.lower() not in _NO_TABLES]
    return [file for file in files if file.suffix.lower() == ".parquet"] or files


def find_files(folder: Path, patterns: list[str]) -> list[Path]:
    """The files that names, globs or folders stand for, each once. They start at `folder`."""
    files = []
    for pattern in patterns:
        relative = Path(pattern.replace("\\", "/")).expanduser()
        path = folder / relative
        if path.is_dir():
            found = _files_below(path)
        else:
            names = glob.iglob(str(relative), root_dir=folder, recursive=True)  # noqa: PTH207
            found = [path] if path.is_file() else sorted(folder / name for name in names)
            if not any(path.is_file() for path in found):  # as for year=*
                found = [file for path in found for file in _files_below(path)]
        if not (found := [file for file in found if file.is_file() and not is_litter(file.name)]):
            raise InputError(f"No file matches {path}.")
        files += found
    return list(dict.fromkeys(files))


def partition_of(path: Path) -> dict[str, str | None]:
    """The columns that Hive's folders such as year=2001 stand for."""
    pairs = (part.partition("=") for part in path.parent.parts if "=" in part)
    return {unquote(key): None if text == _HIVE_NULL else unquote(text) for key, _, text in pairs}


def titles_of(path: Path) -> list[str]:
    """Names that may hold the file's year, the most telling first."""
    values = [text for text in partition_of(path).values() if text]
    return [_GENERATED.sub("", path.name), *reversed(values), path.parent.name]


def years_in(titles: list[str]) -> set[int]:
    """Those of the first title that holds any."""
    found = ({int(year) for year in re.findall(YEAR_PATTERN, title)} for title in titles)
    return next(filter(None, found), set())
