"""The earnings process of Guvenen, Karahan, Ozkan and Song (2021), around an age profile.

    log earnings = profile + level + slope * t + state + noise,     t = (age - 24) / 10
    state = persistence * last year's state + shock

A year is without earnings with a chance that is logistic in age and the state. The published
process starts at 25, so two more parameters scale noise and nonemployment at younger ages.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy.special import expit, ndtr, ndtri

from saga_core.support.arrays import Floats, Ints

# Gives uniform random numbers for a purpose and a horizon.
Uniforms = Callable[[str, int], Floats]


class Mixture(BaseModel, frozen=True):
    """Of normals, with mean zero."""

    weights: list[float]
    means: list[float]
    sds: list[float]

    @classmethod
    def centred(cls, weights: list[float], means: list[float], sds: list[float]) -> Self:
        """The last component takes the weight that is left, and the mean that balances."""
        rest = 1 - sum(weights)
        return cls(
            weights=[*weights, rest], means=[*means, -float(np.dot(weights, means)) / rest], sds=sds
        )

    @property
    def variance(self) -> float:
        return float(np.dot(self.weights, np.square(self.means) + np.square(self.sds)))

    def draw(self, which: Floats, size: Floats) -> Floats:
        component = np.searchsorted(np.cumsum(self.weights)[:-1], which)
        return np.take(self.means, component) + np.take(self.sds, component) * ndtri(size)

    def quantiles(self, levels: Floats) -> Floats:
        """Smooth in the parameters, as simulated moments need."""
        means, sds = np.array(self.means), np.array(self.sds)
        grid = np.sort((means + sds * np.linspace(-5, 5, 201)[:, None]).ravel())
        return np.interp(levels, ndtr((grid[:, None] - means) / sds) @ self.weights, grid)


class Nonemployment(BaseModel, frozen=True):
    intercept: float
    age: float
    state: float
    age_state: float
    youth: float = 0.0


def _youth(ages: Ints) -> Floats:
    return (25 - ages).clip(0, 10) / 10


class Process(BaseModel, frozen=True):
    first_age: int
    last_age: int  # older ages behave as this one does
    persistence: float
    initial_sd: float  # of the state in the year before `first_age`
    shock: Mixture
    noise: Mixture
    level_sd: float
    slope_sd: float = 0.0
    level_slope_correlation: float = 0.0
    youth_noise: float = 0.0
    nonemployment: Nonemployment | None = None

    def time(self, ages: Ints) -> Floats:
        return (ages.clip(self.first_age, self.last_age) - 24) / 10

    def noise_scale(self, ages: Ints) -> Floats:
        return np.exp(self.youth_noise * _youth(ages))

    def zero_logit(self, ages: Ints) -> tuple[Floats, Floats]:
        """Its intercept and its slope in the state."""
        rule, time = self.nonemployment, self.time(ages)
        assert rule is not None
        return rule.intercept + rule.age * time + rule.youth * _youth(
            ages
        ), rule.state + rule.age_state * time

    def state_variance(self, ages: Ints) -> Floats:
        kept = self.persistence ** (2.0 * (ages - self.first_age + 1).clip(min=0))
        return kept * self.initial_sd**2 + self.shock.variance * (1 - kept) / (
            1 - self.persistence**2
        )

    def prior(self, ages: Ints) -> Floats:
        """[persons, 3, 3] the covariance of level, slope and state at each age."""
        covariance = np.zeros((len(ages), 3, 3))
        shared = self.level_slope_correlation * self.level_sd * self.slope_sd
        covariance[:, :2, :2] = [[self.level_sd**2, shared], [shared, self.slope_sd**2]]
        covariance[:, 2, 2] = self.state_variance(ages)
        return covariance

    def continue_from(self, latent: Floats, ages: Ints, horizon: int, uniforms: Uniforms) -> Floats:
        """[persons, paths, horizon] earnings relative to the profile, after the year of `ages`.

        `latent` is [persons, paths, 3]: level, slope and state.
        """
        state, years = latent[..., 2], []
        for step in range(1, horizon + 1):
            shock = self.shock.draw(uniforms("which shock", step), uniforms("shock", step))
            state = self.persistence * state + shock
            years.append(self.earnings(latent[..., :2], state, ages + step, step, uniforms))
        return np.stack(years, axis=-1)

    def earnings(
        self, fixed: Floats, state: Floats, ages: Ints, horizon: int, uniforms: Uniforms
    ) -> Floats:
        """[persons, paths] in one year, given its state and `fixed`, the level and slope."""
        age, (level, slope) = ages[:, None], np.moveaxis(fixed, -1, 0)
        noise = self.noise.draw(uniforms("which noise", horizon), uniforms("noise", horizon))
        earnings = np.exp(level + slope * self.time(age) + state + noise * self.noise_scale(age))
        if self.nonemployment:
            intercept, loading = self.zero_logit(age)
            earnings *= uniforms("zero", horizon) >= expit(intercept + loading * state)
        return earnings
