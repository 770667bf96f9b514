"""The spans of birth years that lifetime figures are given for."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from saga_core.lives.lives import Lives
from saga_core.support.arrays import Bools, Ints

_FEWEST_PERSONS = 100  # a thinner decade joins its neighbour


def _decades(persons: pd.Series) -> list[tuple[int, int]]:
    """`persons` is by birth year."""
    spans: list[tuple[int, int]] = []
    for _, decade in persons.groupby(persons.index // 10):
        first, last = int(decade.index[0]), int(decade.index[-1])
        if (
            spans
            and min(decade.sum(), persons.loc[spans[-1][0] : spans[-1][1]].sum()) < _FEWEST_PERSONS
        ):
            first = spans.pop()[0]
        spans.append((first, last))
    return spans


class Cohorts(BaseModel):
    """`all`, the register's decades, which add up to it, and then the decades of later entrants."""

    registered: list[tuple[int, int]]
    later: list[tuple[int, int]]

    @classmethod
    def of_counts(cls, persons: pd.Series, entrants_born: list[int]) -> Self:
        later = [born for born in entrants_born if born > persons.index[-1]]
        enough = pd.Series(_FEWEST_PERSONS, pd.Index(later, dtype=int))
        return cls(registered=_decades(persons), later=_decades(enough))

    def born_from(self, year: int) -> Self:
        registered, later = (
            [(max(first, year), last) for first, last in spans if last >= year]
            for spans in (self.registered, self.later)
        )
        return type(self)(registered=registered, later=later)

    @property
    def birth_years(self) -> range:
        """Of the register."""
        return range(self.registered[0][0], self.registered[-1][1] + 1)

    @property
    def labels(self) -> list[str]:
        return ["all", *(f"{first}-{last}" for first, last in self.registered + self.later)]

    def of(self, lives: Lives) -> tuple[Ints, Bools]:
        """Each life's two cells, `all` and its decade, and whether it counts in them.

        They are [persons, 1, 2] and [persons, paths, 2]. A life needs one adult year to count.
        """
        born, kind = lives.persons.birth_year.to_numpy(), lives.persons.kind.to_numpy()
        starts = [first for first, _ in self.registered + self.later]
        decade = np.searchsorted(starts, born, side="right").clip(min=1)
        is_real = kind == "register"
        is_entrant = (kind == "entrant") & (born >= self.birth_years.stop)
        belongs = np.stack([is_real, is_real | is_entrant], axis=1)[:, None]
        cells = np.stack([np.zeros_like(decade), decade], axis=1)[:, None]
        return cells, belongs & lives.present.any(axis=2, keepdims=True)
