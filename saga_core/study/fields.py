"""Which column of a table holds what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["id", "code", "number", "year"]

YEAR_PATTERN = r"(?<!\d)((?:19|20)\d\d)(?!\d)"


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

    def matches(self, header: list[str]) -> list[int]:
        """The positions of the most preferred name that is there. Letter case only breaks ties."""
        for name in self.names:
            pattern = ("(P\\d+_)?" if self.prefixed else "") + re.escape(name.strip())
            loose = "(?i)" + re.sub(r"(?<!\+)_", "[_ ]", pattern)  # as in `Birth year`
            for fits in (re.compile(pattern).fullmatch, re.compile(loose).fullmatch):
                if found := [position for position, column in enumerate(header) if fits(column)]:
                    return found
        return []

    def by_year(self, header: list[str]) -> dict[int, list[int]]:
        """Its columns in a wide table: earn1990, earn_1990, or wherever the name has {year}."""
        found: dict[int, list[int]] = {}
        for name in self.names:
            before, marked, after = name.strip().partition("{year}")
            pattern = (
                re.escape(before) + ("" if marked else "[ _.-]?") + YEAR_PATTERN + re.escape(after)
            )
            own: dict[int, list[int]] = {}
            for position, column in enumerate(header):
                if match := re.fullmatch(pattern, column, re.IGNORECASE):
                    own.setdefault(int(match[1]), []).append(position)
            found = own | found
        return found

    def coding(self, column: str | None) -> Coding:
        known = {name.lower(): coding for name, coding in self.codings.items()}
        name = (column or "").lower()
        return (
            known.get(name) or known.get(re.sub(rf"[ _.-]?{YEAR_PATTERN}$", "", name)) or Coding()
        )
