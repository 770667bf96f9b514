"""What a history says about a person's level, slope and state: a mixture Kalman filter.

Each particle is a normal belief, given one sequence of mixture components. With a single
component there is one particle, and this is the exact Kalman filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri

from saga_core.forecasters.parametric.process import Process, Uniforms
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.randomness import uniform

PARTICLES = 48
JITTER = 1e-9  # added to variances, since a process may have no slope
_PROBIT_SCALE = 1.702  # the logistic function of x is within 0.01 of the normal's at x / 1.702


def pick(log_weights: Floats, uniforms: Floats) -> Ints:
    """For each row, where each of its uniforms falls among the weights."""
    edges = np.exp(log_weights - logsumexp(log_weights, axis=1, keepdims=True)).cumsum(axis=1)
    rows, count = np.arange(len(edges))[:, None], edges.shape[1]
    found = np.searchsorted((edges + 2 * rows).ravel(), uniforms + 2 * rows)
    return (found - count * rows).clip(0, count - 1)


@dataclass(frozen=True, repr=False)
class Belief:
    mean: Floats  # [persons, particles, 3]
    covariance: Floats  # [persons, particles, 3, 3]
    log_weights: Floats  # [persons, particles]

    def __getitem__(self, persons: Ints) -> Self:
        return type(self)(self.mean[persons], self.covariance[persons], self.log_weights[persons])

    def copy(self) -> Self:
        return self[np.arange(len(self.mean))]

    def _conditioned(
        self, direction: Floats, shift: Floats, shrink: Floats
    ) -> tuple[Floats, Floats]:
        outer = direction[..., :, None] * direction[..., None, :]
        return self.mean + direction * shift[..., None], self.covariance - outer * shrink[
            ..., None, None
        ]

    def after_year(self, process: Process, ages: Ints, residual: Floats, lots: Floats) -> Self:
        """One year on. `residual` is NaN where no positive earnings were seen."""
        persons, particles = self.log_weights.shape
        decay = np.array([1, 1, process.persistence])
        mean, covariance = self.mean * decay, self.covariance * np.outer(decay, decay)
        loading = np.stack([np.ones(persons), process.time(ages), np.ones(persons)], axis=1)
        direction = np.einsum("npij,nj->npi", covariance, loading)

        # Every pair of a shock's and a noise's component, along a last axis.
        shock, noise = np.indices((len(process.shock.sds), len(process.noise.sds))).reshape(2, -1)
        shock_mean = np.take(process.shock.means, shock)
        shock_variance = np.take(process.shock.sds, shock) ** 2
        scale, seen = process.noise_scale(ages)[:, None, None], ~np.isnan(residual)[:, None, None]
        surprise = np.nan_to_num(residual)[:, None] - np.einsum("npi,ni->np", mean, loading)
        surprise = surprise[..., None] - shock_mean - scale * np.take(process.noise.means, noise)
        variance = np.einsum("npi,ni->np", direction, loading)[..., None] + shock_variance
        variance = variance + (scale * np.take(process.noise.sds, noise)) ** 2
        prior = np.log(
            np.take(process.shock.weights, shock) * np.take(process.noise.weights, noise)
        )
        fit = -0.5 * (surprise**2 / variance + np.log(variance)) * seen

        # Systematic resampling, with each pair's candidates together so that all pairs get a turn.
        candidates = (self.log_weights[..., None] + prior + fit).swapaxes(1, 2).reshape(persons, -1)
        pair, parent = np.divmod(
            pick(candidates, (np.arange(particles) + lots[:, None]) / particles), particles
        )
        rows = np.arange(persons)[:, None]
        mean, covariance, direction = (
            mean[rows, parent],
            covariance[rows, parent],
            direction[rows, parent],
        )
        mean[..., 2] += shock_mean[pair]
        covariance[..., 2, 2] += shock_variance[pair]
        direction[..., 2] += shock_variance[pair]
        precision = seen[..., 0] / variance[rows, parent, pair]
        moved = type(self)(mean, covariance, np.zeros((persons, particles)))
        update = moved._conditioned(direction, surprise[rows, parent, pair] * precision, precision)
        return type(self)(*update, moved.log_weights)

    def given_employment(self, process: Process, ages: Ints, is_zero: Bools, seen: Bools) -> Self:
        """Having earnings or not is evidence on the state. Mean and variance are matched."""
        sign = np.where(is_zero, 1, -1) * seen / _PROBIT_SCALE
        intercept, loading = (sign[:, None] * part[:, None] for part in process.zero_logit(ages))
        spread = np.sqrt(1 + loading**2 * self.covariance[..., 2, 2])
        score = (intercept + loading * self.mean[..., 2]) / spread
        evidence = log_ndtr(score)
        hazard = np.exp(-0.5 * score**2 - evidence) / np.sqrt(2 * np.pi)
        pull = loading / spread
        update = self._conditioned(
            self.covariance[..., 2], pull * hazard, pull**2 * hazard * (hazard + score)
        )
        return type(self)(*update, self.log_weights + evidence)

    def draw(self, uniforms: Uniforms) -> Floats:
        """[persons, paths, 3] latent values."""
        rows = np.arange(len(self.mean))[:, None]
        particle = pick(self.log_weights, uniforms("particle", 0))
        root = np.linalg.cholesky(self.covariance + JITTER * np.eye(3))[rows, particle]
        normals = ndtri(np.stack([uniforms(f"latent {part}", 0) for part in range(3)], axis=-1))
        return self.mean[rows, particle] + np.einsum("npij,npj->npi", root, normals)


def filter_steps(
    process: Process,
    relative: Floats,
    ages: Ints,
    origin: Ints,
    keys: Ints,
    seed: int,
    particles: int = PARTICLES,
) -> Iterator[Belief]:
    """One belief, moved on a year at a time up to each origin.

    `relative` is [persons, years] earnings relative to the profile.
    NaN is an unobserved year. Without a nonemployment shock a zero says nothing either.
    """
    is_normal = len(process.shock.sds) == len(process.noise.sds) == 1
    shape = (len(relative), 1 if is_normal else particles)
    covariance = process.prior(ages[:, 0] - 1)[:, None].repeat(shape[1], axis=1)
    belief = Belief(np.zeros((*shape, 3)), covariance, np.zeros(shape))
    for position in range(origin.max() + 1):
        who = np.flatnonzero(position <= origin)
        age, earnings = ages[who, position], relative[who, position]
        part = belief[who]
        residual = np.log(np.where(earnings > 0, earnings, np.nan))
        part = part.after_year(process, age, residual, uniform(seed, "resample", keys[who], age))
        if process.nonemployment:
            part = part.given_employment(process, age, earnings == 0, ~np.isnan(earnings))
        belief.mean[who], belief.covariance[who], belief.log_weights[who] = (
            part.mean,
            part.covariance,
            part.log_weights,
        )
        yield belief


def filtered(
    process: Process, relative: Floats, ages: Ints, origin: Ints, keys: Ints, seed: int
) -> Belief:
    """The belief at each origin."""
    *_, belief = filter_steps(process, relative, ages, origin, keys, seed)
    return belief
