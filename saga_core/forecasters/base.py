"""The one interface that the calibrator, the evaluator and the tax engine work through."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints, log_earnings
from saga_core.support.randomness import PathNoise
from saga_core.support.workers import ONE_CORE, Needs


@dataclass(frozen=True)
class Start:
    """What a fit may build on. Only the networks take long enough to need either."""

    checkpoints: Path | None = None
    earlier_fit: Path | None = None


AFRESH = Start()


class Forecaster(ABC):
    """Several fits of one model, from different seeds, that take turns over the draws."""

    scaling: Scaling
    training_persons: int | None = None  # where a fit has used only some of them

    @classmethod
    @abstractmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        """The forecaster, and tables that describe the fit. Only `train` and `validation` count."""

    @abstractmethod
    def save(self, folder: Path) -> None: ...

    @classmethod
    @abstractmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self: ...

    @property
    @abstractmethod
    def members(self) -> int: ...

    @property
    @abstractmethod
    def parameters(self) -> int:
        """Fitted numbers in one member."""

    @property
    def needs(self) -> Needs:
        """Of a task that draws from it."""
        return ONE_CORE

    @abstractmethod
    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        """As `draw`, for the paths in `noise`."""

    def turns(self, paths: int) -> list[tuple[int, Ints]]:
        """Each member that gets any of so many paths, and which."""
        members = range(min(self.members, paths))
        return [(member, np.arange(member, paths, self.members)) for member in members]

    def draw(self, histories: Histories, horizon: int, paths: int, seed: int) -> Floats:
        """[persons, paths, horizon] real earnings, given each history up to its origin.

        Path m comes from member m modulo `members`, and does not depend on how many are drawn.
        """
        past = self.scaling.capped(histories.past())
        draws = np.empty((len(past), paths, horizon))
        for member, its_paths in self.turns(paths):
            noise = PathNoise(seed, past.person_key, past.origin_year, its_paths)
            draws[:, its_paths] = self.draw_member(member, past, horizon, noise)
        return draws


class PathForecaster(Forecaster):
    """The years of one draw form a life, so they may be summed and taxed."""

    def surprise(self, histories: Histories, seed: int) -> Floats:
        """How badly each person's own record is predicted. A model that memorizes does well."""
        horizon = max(int(histories.last_horizon.max()), 1)
        centre = np.median(log_earnings(self.draw(histories, horizon, 20, seed)), axis=1)
        errors = np.abs(centre - log_earnings(histories.outcomes(horizon)))
        return np.nansum(errors, axis=1) / np.isfinite(errors).sum(axis=1).clip(min=1)


class MarginalForecaster(Forecaster):
    """Each horizon is forecast directly. Draws are unrelated between years, and form no life."""
