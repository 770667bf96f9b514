"""Noticing that an input changed while it was being read, even if it was then put back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from saga_core.support.errors import SetupError

_versions = ContextVar[dict[str, set[str]] | None]("versions_seen", default=None)


def stamp(file: Path) -> list[int]:
    """Changes when a file is written or replaced, or when a link on the way to it is.

    A copy can keep the size and the time of writing, but not the inode and its time of change.
    """
    links = [path.lstat() for path in (file, *file.parents) if path.is_symlink()]
    return [
        number
        for status in (file.stat(), *links)
        for number in (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
    ]


def changed_while_read(name: object) -> SetupError:
    return SetupError(
        f"{name} changed while it was being read, so nothing from it was stored. Run again when "
        "it is no longer being written."
    )


@contextmanager
def unchanged(files: Iterable[Path]) -> Iterator[None]:
    stamps = {file: stamp(file) for file in files}
    yield
    for file, before in stamps.items():
        if not file.exists() or stamp(file) != before:
            raise changed_while_read(file)


@contextmanager
def recording_versions() -> Iterator[dict[str, set[str]]]:
    """Each version of a database table that is seen inside, by the table's label."""
    seen = defaultdict[str, set[str]](set)
    token = _versions.set(seen)
    try:
        yield seen
    finally:
        _versions.reset(token)


def note_version(label: str, version: str) -> str:
    if (seen := _versions.get()) is not None:
        seen[label].add(version)
    return version
