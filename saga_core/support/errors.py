"""The errors that users can mend themselves."""

import difflib
import os
import traceback
from collections.abc import Iterable
from pathlib import Path

AFFECTS_RESULTS = False  # so a change here outdates no asset
_MOST_FAULTS_SHOWN = 50


class InputError(Exception):
    """Bad data or settings. The message names file, place and cause, never a person's values."""


class ContractError(InputError):
    """A table breaks its contract in data_contracts/."""

    def __init__(self, message: str, contract: str) -> None:
        super().__init__(message)
        self.contract = contract


class SetupError(InputError):
    """A fault of the machine or of stored files, which says nothing about the data."""


class HeldError(SetupError):
    """Another program holds a file, so the finished `draft` could not take its place."""

    def __init__(self, message: str, draft: Path | None = None) -> None:
        super().__init__(message)
        self.draft = draft


class InternalError(Exception):
    """A fault in SAGA or a library, told without the message, which may quote a person's data."""


_FULL_DISK = ("no space left", "disk is full", "disk quota exceeded", "not enough space")
_LESS_AT_A_TIME = "Lower [compute] block_size for drawing, or [training] batch_size for training."
# By what the error's type or message holds.
_CAUSES = {
    ("outofmemoryexception",): "DuckDB ran out of memory. Raise [compute] memory_gb.",
    (
        "torch.outofmemoryerror",
        "cuda out of memory",
        "cuda error: out of memory",
        "status_alloc_failed",
    ): (f"The GPU ran out of memory. {_LESS_AT_A_TIME}"),
    (
        "memoryerror",
        "terminatedworkererror",
        "defaultcpuallocator",
        "bad_alloc",
        "bad allocation",
    ): (f"Memory ran out, or a worker was killed. Lower [compute] workers. {_LESS_AT_A_TIME}"),
    ("file too large", "file size limit"): (
        "A file would pass the largest size that this account or disk allows. Raise the limit "
        "(`ulimit -f`), or choose another disk. All that was finished is kept."
    ),
    ("too many open files",): "Too many files are open. Raise the limit (`ulimit -n`).",
    ("can't start new thread", "resource temporarily unavailable", "cannot allocate memory"): (
        "The machine allows no more threads, processes or memory. Lower [compute] workers."
    ),
    ("readonly database",): "The output folder cannot be written to.",
    ("disk i/o error", "input/output error"): (
        "A file could not be read or written. Check the disk or share, and any limit on a file's "
        "size (`ulimit -f`). All that was finished is kept."
    ),
    ("no kernel image is available", "driver on your system is too old"): (
        'This torch cannot run on this GPU or driver. Set [training] device = "cpu", or see '
        '"Using a GPU" in docs/operations.md.'
    ),
    ("brokenpipeerror",): "A pipe or connection was closed by the program at its other end.",
}


def without_data(error: BaseException, folder: object) -> InputError | InternalError:
    """What may be said of any failure. SAGA_DEBUG=1 adds a library's own message."""
    if isinstance(error, InputError | InternalError):
        return error
    told = traceback.format_exception(error)
    said = "".join(line for line in told if not line.startswith(" ")).lower()
    if any(sign in said for sign in _FULL_DISK):
        return InputError(
            f"The disk that holds {folder} is full. Free some space and run again: "
            "all that was finished is kept."
        )
    for signs, cause in _CAUSES.items():
        if any(sign in said for sign in signs):
            return SetupError(cause)
    if isinstance(error, OSError) and error.filename and error.strerror:
        return InputError(f"{error.filename}: {error.strerror}.")
    if os.environ.get("SAGA_DEBUG"):
        return InternalError("".join(told))
    frames = "".join(traceback.format_tb(error.__traceback__)[-6:])
    return InternalError(
        f"{frames}{type(error).__name__}, which is a fault in SAGA. Its message may quote a "
        "person's data: set SAGA_DEBUG=1 to see it."
    )


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice. It is empty if none is near."""
    nearest = difflib.get_close_matches(word, sorted(choices), n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else ""


def hint(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them all."""
    if not (choices := sorted(choices)):
        return "There are none."
    return did_you_mean(word, choices) or f"Choose from: {', '.join(choices)}."


def refuse(faults: list[str], contract: str | None = None) -> None:
    """Raise all the faults as one error, if there are any."""
    if faults:
        message = "\n".join(faults[:_MOST_FAULTS_SHOWN])
        if (more := len(faults) - _MOST_FAULTS_SHOWN) > 0:
            message += f"\n... and {more} more."
        raise ContractError(message, contract) if contract else InputError(message)
