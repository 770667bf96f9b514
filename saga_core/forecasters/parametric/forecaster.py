"""A fitted process as a forecaster: filter each history, then simulate onward."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel

from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.parametric.filtering import filtered
from saga_core.forecasters.parametric.process import Process
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints
from saga_core.support.randomness import PathNoise
from saga_core.support.storage import read_json, write_json


class Member(BaseModel):
    process: Process
    profile: list[float]  # from the process's first age to its last, less the wage level
    estimated: int  # how many parameters


class ProcessForecaster(PathForecaster):
    def __init__(self, fits: list[Member], scaling: Scaling) -> None:
        self.fits, self.scaling = fits, scaling

    def save(self, folder: Path) -> None:
        write_json(folder / "process.json", {"members": [fit.model_dump() for fit in self.fits]})

    @classmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self:
        return cls(
            [Member(**fit) for fit in read_json(folder / "process.json")["members"]], scaling
        )

    @property
    def members(self) -> int:
        return len(self.fits)

    @property
    def parameters(self) -> int:
        return self.fits[0].estimated + len(self.fits[0].profile)

    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        process, profile = self.fits[member].process, self.fits[member].profile

        def typical(years: Ints) -> Floats:
            rows = (years - past.birth_year[:, None] - process.first_age).clip(0, len(profile) - 1)
            return np.exp(np.take(profile, rows) + self.scaling.wage_level.at(years))

        relative = past.earnings / typical(past.years)
        belief = filtered(
            process, relative, past.ages, past.origin, past.person_key, noise.seed + member
        )
        draws = process.continue_from(
            belief.draw(noise.uniform), past.origin_age, horizon, noise.uniform
        )
        years = past.origin_year[:, None] + np.arange(1, horizon + 1)
        return np.minimum(draws * typical(years)[:, None], self.scaling.ceiling(years)[:, None])
