"""Simulated lives from age 20 to 64, as they are stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.storage import link_or_copy, read_table, write_table

AGE_COLUMNS = [f"earnings_real_{age}" for age in AGES]


def present_value(amounts: Floats, rate: float) -> Floats:
    """The sum over the last axis, which is ages 20 to 64, discounted to age 20."""
    return np.asarray(amounts @ (1 + rate) ** -(AGES - AGES[0]).astype(float))


@dataclass(frozen=True, repr=False)
class Lives:
    persons: pd.DataFrame
    simulated: Floats  # [persons, paths, ages]
    observed: Floats  # [persons, ages]; NaN where unobserved
    last_age: Ints  # [persons, paths]: 64, unless the life ends earlier

    @property
    def weights(self) -> Floats:
        return self.persons.weight.to_numpy()

    @property
    def keys(self) -> Ints:
        """Of the real persons. A newcomer counts as the donor."""
        return self.persons.get("donor_key", self.persons.person_key).to_numpy()

    @property
    def born(self) -> Ints:
        return self.persons.birth_year.to_numpy()

    @property
    def years(self) -> Ints:
        return self.born[:, None] + AGES

    @property
    def alive(self) -> Bools:
        return self.last_age[..., None] >= AGES

    @cached_property
    def present(self) -> Bools:
        """In the population, a year abroad or after death has NaN earnings."""
        return self.alive & ~np.isnan(self.simulated)

    def of_persons(self, chosen: Bools | slice) -> Self:
        persons = self.persons[chosen].reset_index(drop=True)
        return type(self)(
            persons, self.simulated[chosen], self.observed[chosen], self.last_age[chosen]
        )

    def save(self, folder: Path, number: int) -> None:
        persons, paths, _ = self.simulated.shape
        observed = pd.DataFrame(self.observed, columns=AGE_COLUMNS)
        write_table(folder / f"persons-{number:05}.parquet", self.persons.join(observed))
        ids = self.persons.person_id.repeat(paths).reset_index(drop=True)
        keys = pd.DataFrame(
            {
                "person_id": ids,
                "path": np.tile(np.arange(paths), persons),
                "last_age": self.last_age.ravel(),
            }
        )
        simulated = pd.DataFrame(self.simulated.reshape(len(keys), -1), columns=AGE_COLUMNS)
        write_table(folder / f"paths-{number:05}.parquet", keys.join(simulated))

    @classmethod
    def load(cls, folder: Path, number: int) -> Self:
        persons, paths = (
            read_table(folder / f"{name}-{number:05}.parquet") for name in ("persons", "paths")
        )
        return cls(
            persons.drop(columns=AGE_COLUMNS),
            paths[AGE_COLUMNS].to_numpy().reshape(len(persons), -1, len(AGES)),
            persons[AGE_COLUMNS].to_numpy(),
            paths.last_age.to_numpy().reshape(len(persons), -1),
        )


def stored_lives(folder: Path) -> Iterator[Lives]:
    return (Lives.load(folder, number) for number, _ in enumerate(folder.glob("persons-*.parquet")))


def finished_shards(work: Path) -> int:
    """How many an earlier attempt left whole."""
    for number in count():
        try:
            Lives.load(work, number)
        except InputError:
            break
    if number:
        log.info("  resuming after %d finished shards", number)
    return number


def collect_shards(work: Path, folder: Path) -> None:
    for file in work.glob("p*.parquet"):
        link_or_copy(file, folder / file.name)
