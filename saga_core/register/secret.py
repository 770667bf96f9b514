"""The secret behind the export's noise. All exports of one register must share it."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import filelock
import numpy as np

from saga_core.study.settings import Study
from saga_core.support.arrays import Ints
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_json, replacing_file, write_json

_NAME, _BYTES = "secret.json", 32


@dataclass(frozen=True)
class Secret:
    key: bytes = field(repr=False)

    @classmethod
    def read(cls, file: Path) -> Self:
        with suppress(InputError, KeyError, TypeError, ValueError, AttributeError):
            if len(key := bytes.fromhex(read_json(file)["secret"])) == _BYTES:
                return cls(key)
        raise InputError(
            f"{file} holds no secret for the export's noise. Put back a copy, such as "
            f"private/{_NAME} of an output folder of this register."
        )

    def numbers(self, purpose: str, keys: Iterable[object]) -> Ints:
        """64 bits for each key, which say nothing of the secret or of each other."""
        digests = (
            hashlib.blake2b(f"{purpose} {key}".encode(), key=self.key, digest_size=8).digest()
            for key in keys
        )
        return np.frombuffer(b"".join(digests), "<u8")

    @property
    def fingerprint(self) -> str:
        """It tells two secrets apart, and may be shown."""
        return f"{self.numbers('fingerprint', [''])[0]:016x}"


def _made_if_missing(file: Path) -> Path:
    if file.exists():
        return file
    file.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(file.with_name(f".{file.name}.lock")):  # two first runs get one secret
        if not file.exists():
            write_json(file, {"secret": secrets.token_hex(_BYTES)})
            log.info("A new secret for the export's noise is in %s. Keep a copy of it.", file)
    return file


def _users_file() -> Path:
    folder = Path(os.environ.get("SAGA_HOME") or Path.home() / ".saga")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return _made_if_missing(folder / _NAME)


def secret_file(study: Study, layout: Layout) -> Path:
    """The study's own, or else the output folder's, which starts as a copy of the user's."""
    if study.export.secret_file:
        return _made_if_missing(study.path(study.export.secret_file))
    if (copy := layout.home.private / _NAME).exists():
        return copy
    try:
        original = _users_file()
    except (OSError, RuntimeError):
        log.warning(
            "Warning: no secret can be kept in your home folder, so this output folder gets one of "
            "its own. Set [export] secret_file, so that all folders of the register share one."
        )
        return _made_if_missing(copy)
    try:
        with replacing_file(copy) as draft:
            shutil.copyfile(original, draft)
    except PermissionError:  # a reviewer may only be allowed to read
        return original
    return copy
