"""Telling how a user's text file is encoded."""

import codecs
from contextlib import suppress
from dataclasses import dataclass

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def detect_encoding(start: bytes) -> str:
    """By the byte-order mark; else UTF-8 if the bytes allow it; else Windows-1252."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:200]:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Windows-1252 text hardly ever forms a UTF-8 letter. A mix of both must be refused.
        text = start.decode(errors="replace")
        letters = sum(not letter.isascii() for letter in text) - text.count("\ufffd")
        return "utf-8-sig" if letters >= text.count("\ufffd") else "cp1252"
    return "utf-8"


def is_binary(start: bytes) -> bool:
    """Text has hardly any control characters, in whatever encoding."""
    text = start[:400].decode(detect_encoding(start), errors="replace")
    controls = sum(letter < " " and letter not in "\t\r\n\f\x1a" for letter in text)
    # Without a mark, zeros mean UTF-16 only if they are every other byte of a header.
    has_stray_zeros = 0 < start[:200].count(0) < len(start[:200]) / 4
    has_mark = start.startswith(tuple(mark for mark, _ in _MARKS))
    return controls > 0.05 * len(text) or (has_stray_zeros and not has_mark)


@dataclass(frozen=True)
class Encoding:
    """What the user says of a file's encoding, by Python's names."""

    certain: str | None = None  # of this file
    usual: str | None = None  # of all files. It yields where one shows itself to be Unicode

    @property
    def is_given(self) -> bool:
        return bool(self.certain or self.usual)

    def of(self, start: bytes) -> str:
        found = detect_encoding(start)
        usual = codecs.lookup(self.usual or found).name
        if self.certain:
            return codecs.lookup(self.certain).name
        is_unicode = (
            found.startswith("utf-16") or found == "utf-32" or start.startswith(codecs.BOM_UTF8)
        )
        is_unicode |= found == "utf-8" and not start.isascii()
        return found if is_unicode or usual.startswith(("utf-16", "utf-32")) else usual

    def decode(self, text: bytes, stated: str | None = None) -> str:
        """A short text, such as a cell, of a file that states an encoding or none."""
        for name in filter(None, (self.certain, "utf-8", self.usual, stated, "cp1252")):
            with suppress(UnicodeError, LookupError):
                return text.decode(name)
        return text.decode("latin-1")
