"""Completing a life: the years before, between and after those that were observed."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from saga_core.forecasters.base import Forecaster
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats
from saga_core.support.randomness import PathNoise


class Completer(Forecaster):
    @abstractmethod
    def fill_member(self, member: int, careers: Histories, noise: PathNoise) -> Floats:
        """[persons, paths, ages] earnings at every age from 20 on, given all that is observed.

        `careers` all start at the same age. The noise counts its horizons from there.
        """

    def complete(
        self, histories: Histories, wage_path: WagePath, paths: int, seed: int, until: int = 64
    ) -> Floats:
        """[persons, paths, ages 20 to 64] real earnings. Ages above `until` may be left NaN.

        Observed years are kept. Wages outside the data follow the wage path's middle path.
        """
        learned = self.scaling.ages
        youngest = min(learned[0], AGES[0]) - 1
        careers = histories.on_ages(youngest, max(learned[-1], until) if until >= 64 else until)
        wages = wage_path.beyond(self.scaling.wage_level, careers.years)
        flat = replace(careers, earnings=careers.earnings / wages)
        lives = np.full((len(careers), paths, max(careers.width, 65 - youngest)), np.nan)
        for member, its_paths in self.turns(paths):
            noise = PathNoise(seed, careers.person_key, careers.first_year, its_paths)
            drawn = self.fill_member(member, flat, noise) * wages[:, None]
            lives[:, its_paths, : careers.width] = np.where(
                careers.observed[:, None], careers.earnings[:, None], drawn
            )
        return lives[..., AGES - youngest]
