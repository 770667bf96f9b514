"""Writing results so that a failure loses nothing, each with its format version."""

import glob
import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from uuid import uuid4

from saga_core.support.errors import HeldError, InputError, SetupError

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    Rows: TypeAlias = pd.DataFrame | pl.DataFrame

FORMAT_VERSION = 1
FORMAT_KEY = "saga_format_version"
# Seconds between attempts at a rename. A virus scanner lets go within them, and Excel does not.
_PAUSES = (0.05, 0.2, 0.5, 1, 2, 4, 8)


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.{suffix}")


def draft_of(target: Path) -> Path:
    """Where a folder is built."""
    return _beside(target, "draft")


def _is_held(file: Path) -> bool:
    try:
        file.replace(file)
    except OSError:
        return True
    return False


def _move(source: Path, target: Path, draft: Path) -> None:
    """Windows refuses while any program has one of the files open."""
    for pause in (*_PAUSES, 0):
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    files = [
        file
        for folder in (source, target)
        for file in (folder, *folder.rglob("*"))
        if file.is_file()
    ]
    held = next(filter(_is_held, files), target if target.is_file() else source)
    raise HeldError(
        f"{held} is open in another program, such as Excel or a virus scanner, or is "
        f"write-protected. Close it and run again. The finished work is kept in {draft}.",
        draft,
    )


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """A temporary name that becomes `target` if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _beside(target, f"{uuid4().hex[:8]}.draft")
    try:
        yield draft
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    _move(draft, target, draft)


def swap_in(draft: Path, target: Path) -> None:
    """Put a finished folder in the place of `target`, or leave both as they are."""
    previous = draft.with_suffix(".previous")
    shutil.rmtree(previous, ignore_errors=True)
    if previous.exists():  # one of its files is still held
        previous = draft.with_suffix(f".previous-{uuid4().hex[:8]}")
    if target.exists():
        _move(target, previous, draft)
    try:
        _move(draft, target, draft)
    except HeldError:
        with suppress(OSError):
            previous.replace(target)
        raise
    for leftover in draft.parent.glob(f"{glob.escape(draft.stem)}.previous*"):
        shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def replacing_folder(target: Path, draft: Path | None = None) -> Iterator[Path]:
    """An empty folder that takes the place of `target` if the block succeeds."""
    draft = draft or draft_of(target)
    previous = draft.with_suffix(".previous")
    if previous.exists() and not target.exists():  # killed between the two moves of a swap
        _move(previous, target, previous)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        yield draft
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise
    swap_in(draft, target)


@contextmanager
def resuming(work: Path, purpose: str) -> Iterator[None]:
    """`work` keeps what a failed attempt left in it, if that attempt had the same purpose."""
    mark = work / f"for-{purpose}"
    if not mark.exists():
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir(parents=True, exist_ok=True)
        mark.touch()
    yield
    shutil.rmtree(work, ignore_errors=True)


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # a file system without links
        shutil.copyfile(source, target)


def damaged(path: Path) -> SetupError:
    is_beyond_repair = path.parent.name == "private" or "vintages" in path.parts[-6:]
    advice = "Restore it from a backup" if is_beyond_repair else "Delete its folder, and run again"
    return SetupError(f"{path} is missing or damaged. {advice}.")


def _require_known_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this SAGA reads up to {FORMAT_VERSION}. "
            "Upgrade SAGA."
        )


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with replacing_file(path) as draft:
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
        draft.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = content.pop("format_version")
    except (FileNotFoundError, ValueError, KeyError):
        raise damaged(path) from None
    _require_known_format(path, version)
    return content


@contextmanager
def appending(path: Path) -> Iterator[Callable[["Rows"], None]]:
    """Write a Parquet file piece by piece. The first piece sets the columns."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with replacing_file(path) as draft, ExitStack() as stack:
        writers: list[pq.ParquetWriter] = []

        def append(table: "Rows") -> None:
            if hasattr(table, "to_arrow"):  # Polars
                arrow = table.to_arrow()
            else:
                arrow = pa.Table.from_pandas(table, preserve_index=False)
            if not writers:
                schema = arrow.schema.with_metadata({FORMAT_KEY: str(FORMAT_VERSION)})
                writers.append(stack.enter_context(pq.ParquetWriter(draft, schema)))
            writers[0].write_table(arrow.cast(writers[0].schema))

        yield append


def write_table(path: Path, table: "Rows") -> None:
    with appending(path) as append:
        append(table)


def write_tables(folder: Path, tables: Mapping[str, "Rows"]) -> None:
    for name, table in tables.items():
        write_table(folder / f"{name}.parquet", table)


def read_arrow(path: Path, codes: Sequence[str] = ()) -> "pa.Table":
    """The columns in `codes` have few distinct texts, and come as dictionaries."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, read_dictionary=list(codes)) as file:
            stamp = (file.metadata.metadata or {}).get(FORMAT_KEY.encode(), FORMAT_VERSION)
            _require_known_format(path, int(stamp))
            return file.read()
    except (OSError, pa.ArrowInvalid):
        raise damaged(path) from None


def read_table(path: Path) -> "pd.DataFrame":
    table: pd.DataFrame = read_arrow(path).to_pandas()
    return table


def read_polars(path: Path) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame(read_arrow(path))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files_in(folder: Path) -> dict[str, Path]:
    """Every file below `folder`, by its relative name."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file for file in files}


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
