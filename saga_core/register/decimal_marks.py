"""Telling a decimal comma from a decimal point by the numbers themselves."""

import re
from collections.abc import Collection

# It is twelve thousand or twelve, depending on where the file comes from.
AMBIGUOUS = re.compile(r"\s*-?\d{1,3}\.\d{3}\s*")


def _proves_mark(mark: str, other: str) -> re.Pattern[str]:
    """Numbers in which `mark` cannot be a thousands separator, or `other` must be one."""
    m, o = re.escape(mark), re.escape(other)
    return re.compile(
        rf"\d{m}(\d\d?|\d{{4,}})([eE].*)?$|^-?0?{m}\d|\d{{4}}{m}\d|[\s{o}]\d{{3}}{m}\d|{o}\d{{3}}{o}"
    )


_PROVES = {".": _proves_mark(".", ","), ",": _proves_mark(",", ".")}


def proven_mark(cells: Collection[str]) -> str | None:
    """The decimal mark that some numbers prove, or None where they prove nothing."""
    votes = {
        mark: sum(bool(proves.search(cell.strip())) for cell in cells)
        for mark, proves in _PROVES.items()
    }
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
