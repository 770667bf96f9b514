"""Which column of a file holds what."""

import re
from dataclasses import dataclass
from typing import Literal

Kind = Literal["code", "number", "whole", "date"]


@dataclass(frozen=True)
class Field:
    """Where a variable is found, in order of preference, and how its values are read."""

    names: tuple[str, ...]
    kind: Kind = "number"
    required: bool = False
    prefixed: bool = False  # a project number may precede the name, as in P1207_LopNr
    digits: int = 0  # keep the leading digits of a code that is `width` digits long
    width: int = 0
    labels: tuple[str, ...] = ()  # names for a leading digit of 1, 2, ...; others are missing
    by_classification: bool = False  # the same code means another thing under another name
    years_since: bool = False

    def matches(self, header: list[str]) -> list[int]:
        """The positions of the most preferred name that is there. Letter case only breaks ties."""
        for name in self.names:
            pattern = ("(P\\d+_)?" if self.prefixed else "") + re.escape(name.strip())
            for flags in (re.NOFLAG, re.IGNORECASE):
                if found := [
                    i for i, have in enumerate(header) if re.fullmatch(pattern, have, flags)
                ]:
                    return found
        return []
