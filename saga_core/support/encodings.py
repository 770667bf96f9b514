"""Telling how a user's text file is encoded."""

import codecs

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
