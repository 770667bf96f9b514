"""The bytes of a delivered file, also where they lie compressed or inside an archive."""

import bz2
import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from saga_core.support.errors import InputError

_COMPRESSIONS: dict[str, tuple[tuple[bytes, ...], Any]] = {
    "gzip": ((b"\x1f\x8b",), gzip),
    "bzip2": (tuple(b"BZh%d1AY" % level for level in range(1, 10)), bz2),
    "xz": ((b"\xfd7zXZ",), lzma),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@dataclass(frozen=True)
class Content:
    path: Path
    member: str | None = None  # in a zip archive
    compression: str | None = None

    @property
    def label(self) -> str:
        return f"{self.path}, member '{self.member}'" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name if self.member else self.path.name

    @property
    def suffix(self) -> str:
        """In lower case, and without that of a compression."""
        suffixes = PurePosixPath(self.name.lower()).suffixes
        return next(
            (suffix for suffix in suffixes[::-1] if suffix not in (".gz", ".bz2", ".xz")), ""
        )

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.member:
                    file = stack.enter_context(self._member_of(file))
                if self.compression:
                    file = stack.enter_context(_COMPRESSIONS[self.compression][1].open(file))
                yield file
        except (*_DAMAGE, OSError) as error:
            if getattr(error, "errno", None):  # of the disk, where bz2's has no number
                raise
            raise InputError(f"{self.label} is damaged or incomplete.") from None

    def _member_of(self, file: IO[bytes]) -> IO[bytes]:
        try:
            return zipfile.ZipFile(file).open(str(self.member))
        except RuntimeError:
            raise InputError(
                f"{self.label} has a password, or a compression that is not supported. "
                "Unpack it first."
            ) from None

    def start(self, size: int) -> bytes:
        with self.opened() as file:
            return file.read(size)

    def decompressed(self) -> "Content":
        start = self.start(16)
        found = (name for name, (marks, _) in _COMPRESSIONS.items() if start.startswith(marks))
        return replace(self, compression=next(found, None))

    def members(self) -> list["Content"]:
        with self.opened() as file, zipfile.ZipFile(file) as archive:
            names = sorted(entry.filename for entry in archive.infolist() if entry.file_size)
        return [Content(self.path, name) for name in names]

    def on_disk(self, scratch: Path) -> Path:
        """As a plain file. What is unpacked is register data, so it goes to `scratch`."""
        if not (self.member or self.compression):
            return self.path
        with self.opened() as file, (scratch / "unpacked").open("wb") as target:
            shutil.copyfileobj(file, target, 1 << 20)
        return scratch / "unpacked"
