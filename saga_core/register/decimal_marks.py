"""Telling a decimal comma from a decimal point by the numbers themselves."""

import re
from collections.abc import Collection

# It is twelve thousand or twelve, depending on where the file comes from.
AMBIGUOUS = re.compile(r"\s*-?\d{1,3}([.,])\d{3}\s*")
# Not tkr or $k, which count in thousands.
_SIGN = r"(?i:US\$|[$€£¥]|kronor|kr\.?|SEK|NOK|DKK|USD|EUR|GBP|CHF|:-)"
CURRENCY_SIGN = rf"^\s*-?\s*({_SIGN})[\s\xa0]*-?\d|\d[\s\xa0]*({_SIGN})\s*$"


def _proves_mark(mark: str, other: str) -> re.Pattern[str]:
    """Numbers in which `mark` cannot be a thousands separator, or `other` must be one."""
    m, o = re.escape(mark), re.escape(other)
    return re.compile(
        rf"\d{m}(\d\d?|\d{{4,}})([eE].*)?$|^-?0?{m}\d|\d{{4}}{m}\d|[\s{o}]\d{{3}}{m}\d|{o}\d{{3}}{o}"
    )


_PROVES = {".": _proves_mark(".", ","), ",": _proves_mark(",", ".")}


def sign_pattern(cell: str) -> str:
    """For the one sign that this cell has, so that amounts in another currency stay unreadable."""
    found = re.search(CURRENCY_SIGN, cell)
    assert found
    return rf"[\s\xa0]*(?i:{re.escape(found[1] or found[2])})[\s\xa0]*"


def _as_a_number(cell: str) -> str:
    """Money has no third decimal, so beside a sign such digits are thousands."""
    if not re.search(CURRENCY_SIGN, cell):
        return cell.strip()
    digits = re.sub(sign_pattern(cell), "", cell).strip()
    grouped = AMBIGUOUS.fullmatch(digits)
    return digits + {",": ".0", ".": ",0"}[grouped[1]] if grouped else digits


def proven_mark(cells: Collection[str]) -> str | None:
    """The decimal mark that some numbers prove, or None where they prove nothing."""
    votes = {
        mark: sum(bool(proves.search(_as_a_number(cell))) for cell in cells)
        for mark, proves in _PROVES.items()
    }
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
