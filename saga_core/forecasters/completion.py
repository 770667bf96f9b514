"""Completing a life: the years before, between and after those that were observed."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from saga_core.forecasters.base import Forecaster
from saga_core.sample.discrete import carried_both_ways, codes_of
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats, Ints
from saga_core.support.randomness import PathNoise


class Completion(NamedTuple):
    earnings: Floats  # [persons, paths, ages], real
    features: Ints  # [persons, paths, ages, features]: the codes of `Scaling.drawn_features`


class Completer(Forecaster):
    @abstractmethod
    def fill_member(self, member: int, careers: Histories, noise: PathNoise) -> Completion:
        """Every age from 20 on, given all that is observed. A feature is 0 where it is not drawn.

        `careers` all start at the same age. The noise counts its horizons from there.
        """

    def unaligned(self) -> Self | None:
        """The same without its alignment to the register, if it has one."""
        return None

    def careers_of(self, histories: Histories, until: int = 64) -> Histories:
        learned = self.scaling.ages
        oldest = max(learned[-1], until) if until >= 64 else until
        return histories.on_ages(min(learned[0], AGES[0]) - 1, oldest)

    def complete(
        self, histories: Histories, wage_path: WagePath, paths: int, seed: int, until: int = 64
    ) -> Completion:
        """Ages 20 to 64. Earnings above the age `until` may be left NaN.

        Observed years are kept. Wages outside the data follow the wage path's middle path. A
        feature that is neither observed nor drawn in a year has the value of a year beside it.
        """
        careers = self.careers_of(histories, until)
        wages, youngest = (
            wage_path.beyond(self.scaling.wage_level, careers.years),
            careers.ages[0, 0],
        )
        flat = self.scaling.capped(replace(careers, earnings=careers.earnings / wages))
        observed = codes_of(self.scaling.drawn_features, careers)[:, None]
        shape = (len(careers), paths, max(careers.width, 65 - youngest))
        earnings, features = np.full(shape, np.nan), np.zeros((*shape, observed.shape[3]), np.int8)
        for member, its_paths in self.turns(paths):
            noise = PathNoise(seed, careers.person_key, careers.first_year, its_paths)
            drawn = self.fill_member(member, flat, noise)
            earnings[:, its_paths, : careers.width] = np.where(
                careers.observed[:, None],
                careers.earnings[:, None],
                drawn.earnings * wages[:, None],
            )
            features[:, its_paths, : careers.width] = np.where(
                observed > 0, observed, drawn.features
            )
        features = carried_both_ways(features.swapaxes(1, 2)).swapaxes(1, 2)
        return Completion(earnings[..., AGES - youngest], features[:, :, AGES - youngest])
