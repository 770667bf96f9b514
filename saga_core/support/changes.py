"""Noticing that an input changed while it was being read, even if it was then put back."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from saga_core.support.errors import SetupError

_versions = ContextVar[dict[str, set[str]] | None]("versions_seen", default=None)
_answers = ContextVar[dict[Hashable, Any] | None]("answers_of_this_run", default=None)
Answer = TypeVar("Answer")


def stamp(file: Path) -> list[int]:
    """Changes when a file is written or replaced, or when a link on the way to it is.

    A copy can keep the size and the time of writing, but not the inode and its time of change.
    Windows gives the time of creation for that, so there an exact imitation would pass.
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


@contextmanager
def asking_once() -> Iterator[None]:
    """For one run. A table's version takes a scan, and a reading checks its own rows against it."""
    outer = _answers.get()
    _answers.set({} if outer is None else outer)
    try:
        yield
    finally:
        _answers.set(outer)


def remembered(question: Hashable, ask: Callable[[], Answer]) -> Answer:
    if (answers := _answers.get()) is None:
        return ask()
    if question not in answers:
        answers[question] = ask()
    return answers[question]
