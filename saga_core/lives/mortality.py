"""The user's life table, and ending lives by chance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives
from saga_core.register.side_files import read_side_file
from saga_core.sample.histories import AGES
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError
from saga_core.support.randomness import uniform


class LifeTable:
    """The chance of dying within a year at each age, for each code of some categorical features."""

    def __init__(
        self, study: Study, ages: list[int], workplace: Path, to_its_end: bool = False
    ) -> None:
        self.name = str(study.path(str(study.lifetime.life_table)))
        fields = {
            "age": Field(("age", "ålder"), required=True),
            "death_risk": Field(("death_risk", "qx", "q"), required=True),
        }
        fields |= {f"group_{name}": Field((name,), "id") for name in study.features.categorical}
        table = read_side_file(
            study, str(study.lifetime.life_table), fields, ["death_risk"], workplace
        )
        if to_its_end and len(table):
            ages = list(range(ages[0], max(ages[-1], int(table.age.max())) + 1))
        self.last_age = ages[-1]
        self.by = [column for column in table if column.startswith("group_")]
        self.risks = (
            table.assign(all="")
            .pivot(index=["all", *self.by], columns="age", values="death_risk")
            .reindex(columns=ages)
        )
        if self.risks.empty or self.risks.isna().any(axis=None):
            raise InputError(
                f"{self.name} must give every age from {ages[0]} to {ages[-1]}, for every group."
            )

    def risks_of(self, persons: pd.DataFrame) -> Floats:
        """[persons, ages]. A person whose code is unknown gets the mean of the groups."""
        groups = persons.assign(all="").reindex(columns=["all", *self.by], fill_value="unknown")
        risks = groups.merge(self.risks.reset_index(), how="left")[self.risks.columns].to_numpy()
        if (np.isnan(risks[:, 0]) & (groups != "unknown").all(axis=1)).any():
            features = ", ".join(column.removeprefix("group_") for column in self.by)
            raise InputError(
                f"{self.name} lacks a code of {features}. Spell them as the panel does."
            )
        return np.where(np.isnan(risks), self.risks.mean().to_numpy(), risks)


def ending_at(lives: Lives, last_age: Ints) -> Lives:
    """`last_age` broadcasts to [persons, paths]. A life that already ends earlier stays so."""
    mortal = replace(lives, last_age=np.minimum(lives.last_age, last_age))
    return replace(mortal, simulated=lives.simulated * mortal.alive)


def with_deaths(lives: Lives, risks: Floats, last_seen: Ints, seed: int) -> Lives:
    """Nobody dies before the age `last_seen`. A death at an age leaves that year's earnings.

    `risks` is [persons, paths or 1, ages].
    """
    survival = np.cumprod(1 - risks * (last_seen[:, None, None] <= AGES), axis=2)[..., :-1]
    paths = np.arange(lives.simulated.shape[1])
    lots = uniform(seed, "death", lives.persons.person_key.to_numpy()[:, None], paths)
    return ending_at(lives, AGES[0] + (lots[..., None] < survival).sum(axis=2))
