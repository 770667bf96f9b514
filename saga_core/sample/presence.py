"""Who was there in each year, from the rows, the meaning of a missing row, and the side tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.sample.histories import AGES
from saga_core.sample.scaling import Scaling
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Bools, Ints, Texts, last_known
from saga_core.support.database import parquet_files
from saga_core.support.storage import read_table

LIFE = np.arange(AGES[-1] + 1)  # every age from birth, so that an age is its own position
_THERE, _UNKNOWN, _AWAY = 1, 0, -1


def _first(grid: Ints) -> Ints:
    """Each row's first entry that is not zero."""
    return grid[np.arange(len(grid)), (grid != 0).argmax(axis=1)]


@dataclass(frozen=True, repr=False)
class Whereabouts:
    events: pd.DataFrame  # year and event, indexed by person_id
    missing_is_away: bool
    years: list[int]  # in which the register has rows
    ages: tuple[int, int]  # and at which

    @classmethod
    def of_study(cls, study: Study, events: Path, scaling: Scaling, wage_path: WagePath) -> Self:
        parts = [read_table(file)[["person_id", "year", "event"]] for file in parquet_files(events)]
        known = pd.concat(parts) if parts else pd.DataFrame(columns=["person_id", "year", "event"])
        known = known[known.year <= (study.split.as_of or np.inf)].set_index("person_id")
        # Scaling lists the ages of outcomes, which start a year after a first row.
        ages = (scaling.ages[0] - 1, scaling.ages[-1])
        return cls(known, study.population.absence == "away", wage_path.level.years, ages)

    @property
    def knows_deaths(self) -> bool:
        return bool((self.events.event == "death").any())

    @property
    def knows_moves(self) -> bool:
        return bool((self.events.event != "death").any())

    def _events_by_age(self, ids: Texts, born: Ints) -> dict[str, Bools]:
        persons = pd.Index(ids).get_indexer(self.events.index)
        events, persons = self.events[persons >= 0], persons[persons >= 0]
        ages = (events.year.to_numpy(int) - born[persons]).clip(min=0)
        grids = {}
        for event in ("death", "emigration", "immigration"):
            chosen = (events.event == event).to_numpy(bool) & (ages <= LIFE[-1])
            grids[event] = np.zeros((len(ids), len(LIFE)), bool)
            grids[event][persons[chosen], ages[chosen]] = True
        return grids

    def of(self, ids: Texts, born: Ints, has_row: Bools) -> tuple[Bools, Ints]:
        """[persons, LIFE] who was there, and the last age of each life. A row always wins.

        After the data, each person stays as they were last known to be.
        """
        events = self._events_by_age(ids, born)
        moves = events["immigration"].astype(int) - events["emigration"]
        state = np.where(has_row, _THERE, moves)
        leaves_after_a_row = (has_row & (moves == _AWAY))[:, :-1]
        state[:, 1:][leaves_after_a_row & (state[:, 1:] == _UNKNOWN)] = _AWAY
        if self.missing_is_away:
            is_covered = np.isin(born[:, None] + LIFE, self.years)
            is_covered &= (self.ages[0] <= LIFE) & (self.ages[1] >= LIFE)
            state[is_covered & ~has_row] = _AWAY

        if self.missing_is_away and not self.knows_moves:
            at_first = _first(state)
        else:  # there from birth, unless the first that is known of them is their arrival
            is_arrival = np.where(moves != 0, moves, -has_row.astype(int))
            at_first = np.where(_first(is_arrival) == _THERE, _AWAY, _THERE)
        state[:, 0] = np.where(state[:, 0] == _UNKNOWN, at_first, state[:, 0])
        present = np.take_along_axis(state, last_known(state != _UNKNOWN), axis=1) != _AWAY

        dies = events["death"]
        last_age = np.where(dies.any(axis=1), dies.argmax(axis=1) - 1, LIFE[-1])
        last_age = np.maximum(last_age, last_known(has_row)[:, -1])
        return present & (last_age[:, None] >= LIFE), last_age
