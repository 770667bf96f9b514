"""Which column of a table holds what."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal
from unicodedata import normalize

from saga_core.support.errors import InputError

Kind = Literal["id", "code", "number", "year"]

YEAR_PATTERN = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_TWO_DIGITS = r"(?<!\d)(\d\d)(?!\d)"


def first_of_two_digit_years(years: Collection[int], given: int | None, place: str) -> int:
    """The first of the hundred years that they lie in. 1 to 12 could as well be waves or months."""
    if given or (max(years) >= 50 and not any(40 <= year < 50 for year in years)):
        return given or 1950
    raise InputError(
        f"{place}: the years have two digits, and could be of another century, or number waves. "
        "Give four digits, or set [data] two_digit_years_from, such as 1950 for 1950-2049."
    )


def full_year(two_digits: int, first_year: int) -> int:
    return first_year + (two_digits - first_year) % 100


def _fitting(pattern: str, header: list[str]) -> list[int]:
    fits = re.compile(pattern).fullmatch
    return [position for position, column in enumerate(header) if fits(normalize("NFC", column))]


@dataclass(frozen=True)
class Coding:
    """How a classification's codes become a feature's."""

    width: int = 0  # a code's full length, which restores zeros that a spreadsheet dropped
    digits: int = 0  # how many leading digits are kept
    labels: tuple[str, ...] = ()  # names for 1, 2, ...; other numbers are missing
    classification: str = ""  # keeps apart equal codes that mean different things


@dataclass(frozen=True)
class Field:
    """Where a variable is found, in order of preference, and how its values are read."""

    names: tuple[str, ...]
    kind: Kind = "number"
    required: bool = False
    prefixed: bool = False  # a project number may precede the name, as in P1207_LopNr
    codings: Mapping[str, Coding] = field(default_factory=dict)  # by the column's name
    years_since: bool = False
    pattern: str = ""  # for a name that is none of `names`, in any letter case
    is_named_in_the_study: bool = False  # [data.columns] reaches it
    is_a_period: bool = False  # a year that might be written as a span, and is no date of an event
    for_one_person: str | None = None  # the id of all rows, in a table that has no ids

    def matches(self, header: list[str]) -> list[int]:
        """The positions of the most preferred name that is there. Letter case only breaks ties."""
        for name in self.names:
            pattern = ("(P\\d+_)?" if self.prefixed else "") + re.escape(
                normalize("NFC", name.strip())
            )
            # As in `Birth year`, and then as in `birthYear`.
            loose = ("(?i)" + re.sub(r"(?<!\+)_", gap, pattern) for gap in ("[_ ]", ""))
            for form in (pattern, *loose):
                if found := _fitting(form, header):
                    return found
        return _fitting(f"(?i){self.pattern}", header) if self.pattern else []

    def by_year(self, header: list[str], digits: int = 4) -> dict[int, list[int]]:
        """Its columns in a wide table: earn1990, earn_1990, or wherever the name has {year}."""
        found: dict[int, list[int]] = {}
        year = YEAR_PATTERN if digits == 4 else _TWO_DIGITS
        for name in self.names:
            before, marked, after = name.strip().partition("{year}")
            pattern = re.escape(before) + ("" if marked else "[ _.-]?") + year + re.escape(after)
            by_year: dict[int, list[int]] = {}
            for position, column in enumerate(header):
                if match := re.fullmatch(pattern, column, re.IGNORECASE):
                    by_year.setdefault(int(match[1]), []).append(position)
            found = by_year | found
        return found

    def coding(self, column: str | None) -> Coding:
        known = {name.lower(): coding for name, coding in self.codings.items()}
        name = (column or "").lower()
        return (
            known.get(name) or known.get(re.sub(rf"[ _.-]?{YEAR_PATTERN}$", "", name)) or Coding()
        )
