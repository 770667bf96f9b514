"""A fitted process as a forecaster: filter each history, then simulate onward or smooth back."""

from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel

from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.completion import Completer, Completion
from saga_core.forecasters.parametric.kalman_filter import filter_steps, filtered
from saga_core.forecasters.parametric.process import Process
from saga_core.forecasters.parametric.smoothing import smoothed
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


_SMOOTHING_PARTICLES = 24
_LIVES_AT_A_TIME = 2_000  # the filter's beliefs are kept for every year


class ProcessForecaster(PathForecaster, Completer):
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

    def _typical(self, member: int, persons: Histories, years: Ints) -> Floats:
        process, profile = self.fits[member].process, self.fits[member].profile
        rows = (years - persons.birth_year[:, None] - process.first_age).clip(0, len(profile) - 1)
        return np.exp(np.take(profile, rows) + self.scaling.wage_level.at(years))

    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        process, typical = self.fits[member].process, partial(self._typical, member, past)
        relative = past.earnings / typical(past.years)
        belief = filtered(
            process, relative, past.ages, past.origin, past.person_key, noise.seed + member
        )
        draws = process.continue_from(
            belief.draw(noise.uniform), past.origin_age, horizon, noise.uniform
        )
        years = past.origin_year[:, None] + np.arange(1, horizon + 1)
        return np.minimum(draws * typical(years)[:, None], self.scaling.ceiling(years)[:, None])

    def fill_member(self, member: int, careers: Histories, noise: PathNoise) -> Completion:
        lives = np.empty((len(careers), len(noise.paths), careers.width))
        for persons, paths in noise.blocks(_LIVES_AT_A_TIME):
            lives[persons, paths] = self._fill(
                member, careers[persons], noise.select(persons, paths)
            )
        return Completion(
            lives, np.zeros((*lives.shape, len(self.scaling.drawn_features)), np.int8)
        )

    def _fill(self, member: int, careers: Histories, noise: PathNoise) -> Floats:
        process, ages = self.fits[member].process, careers.ages
        typical = self._typical(member, careers, careers.years)
        # The process has no ages below its first. They keep the state that it starts with.
        start = int(np.clip(process.first_age - ages[0, 0], 0, careers.width - 1))
        ends, relative = (careers.origin - start).clip(min=0), careers.earnings / typical
        history = (relative[:, start:], ages[:, start:], ends, careers.person_key)
        steps = filter_steps(process, *history, noise.seed + member, _SMOOTHING_PARTICLES)
        beliefs = [belief.copy() for belief in steps]
        beliefs += beliefs[-1:] * (careers.width - start - len(beliefs))
        fixed, states = smoothed(process, beliefs, ends, noise.uniform)
        years = [
            process.earnings(
                fixed,
                states[..., max(position - start, 0)],
                ages[:, position],
                position,
                noise.uniform,
            )
            for position in range(careers.width)
        ]
        ceiling = self.scaling.ceiling(careers.years)
        return np.minimum(np.stack(years, axis=-1) * typical[:, None], ceiling[:, None])
