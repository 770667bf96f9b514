"""Fitting the GKOS process by simulated moments, from several starts."""

from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from saga_core.forecasters.base import AFRESH, Start
from saga_core.forecasters.parametric.forecaster import Member, ProcessForecaster
from saga_core.forecasters.parametric.gmm import Problem, Range, youth_range
from saga_core.forecasters.parametric.moments import DataMoments, Grid, moment_sums
from saga_core.forecasters.parametric.process import Mixture, Nonemployment, Process
from saga_core.sample.shards import Sample
from saga_core.study.models import Gkos
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.progress import log
from saga_core.support.workers import run_all

# The starts are the published estimates for US men (their Table IV, column 6).
_CORE = {
    "persistence": Range(0.3, 0.959, 0.999),
    "initial_sd": Range(0.01, 0.714, 2.0),
    "level_sd": Range(0.01, 0.3, 1.5),
    "shock_weight_1": Range(0.01, 0.407, 0.6),
    "shock_mean_1": Range(-1.0, -0.085, 0.5),
    "shock_sd_1": Range(0.02, 0.364, 1.5),
    "shock_sd_rest": Range(0.005, 0.069, 0.5),
    "noise_weight_1": Range(0.01, 0.13, 0.6),
    "noise_mean_1": Range(-2.5, 0.271, 1.0),
    "noise_sd_1": Range(0.02, 0.285, 2.5),
    "noise_sd_rest": Range(0.005, 0.037, 0.6),
}
_THIRD_SHOCK = {
    "shock_weight_2": Range(0.002, 0.05, 0.35),
    "shock_mean_2": Range(-1.0, 0.1, 1.0),
    "shock_sd_2": Range(0.02, 0.2, 1.5),
}
_PROFILES = {
    "slope_sd": Range(0.001, 0.196, 0.6),
    "level_slope_correlation": Range(-0.99, 0.768, 0.99),
}
_NONEMPLOYMENT = {
    "zero_intercept": Range(-15.0, -3.353, 2.0),
    "zero_age": Range(-4.0, -0.859, 3.0),
    "zero_state": Range(-20.0, -5.034, 2.0),
    "zero_age_state": Range(-10.0, -2.895, 4.0),
}
_SEARCH_PERSONS, _FEWEST_PERSONS, _MOST_PERSONS = 2_000, 8_000, 24_000  # simulated


def _ranges(parts: Gkos, data: DataMoments) -> dict[str, Range]:
    ranges = _CORE | (_THIRD_SHOCK if parts.shock_components == 3 else {})
    ranges |= _PROFILES if parts.profiles else {}
    has_zeros = any(kind == "zero_share" for kind, _ in data.names)
    ranges |= _NONEMPLOYMENT if has_zeros else {}
    ranges |= youth_range(data)
    if has_zeros and youth_range(data):
        ranges["zero_youth"] = Range(-5.0, 1.0, 10.0)
    return ranges


def process_of(values: dict[str, float], first_age: int, last_age: int) -> Process:
    def starting(prefix: str) -> dict[str, float]:
        return {k.removeprefix(prefix): values[k] for k in sorted(values) if k.startswith(prefix)}

    def mixture(name: str) -> Mixture:
        return Mixture.centred(
            *([*starting(f"{name}_{part}_").values()] for part in ("weight", "mean", "sd"))
        )

    plain = {name: value for name, value in values.items() if name in Process.model_fields}
    return Process(
        first_age=first_age,
        last_age=last_age,
        shock=mixture("shock"),
        noise=mixture("noise"),
        nonemployment=Nonemployment(**starting("zero_")) if starting("zero_") else None,
        **plain,
    )


class _Simulation:
    """The same random ranks for every parameter value, so that the moments are smooth in it.

    Nonemployment enters by its chance and is not drawn, for the same reason.
    """

    def __init__(self, data: DataMoments, persons: int, seed: int) -> None:
        self.data, random = data, np.random.default_rng([seed, persons])
        ranks = np.tile(np.arange(persons, dtype=np.int32), (2 * len(data.ages) + 3, 1))
        self.ranks = random.permuted(ranks, axis=1)
        self.levels = (np.arange(persons) + 0.5) / persons

    def _grid(self, process: Process) -> tuple[Grid, Floats]:
        """Also the mean residual of the employed at each age, which selection makes positive."""
        ages, (shock_ranks, noise_ranks) = self.data.ages, np.split(self.ranks[3:], 2)

        def column(values: Floats) -> Floats:
            return values.astype(np.float32)[:, None]

        root = np.linalg.cholesky(process.prior(ages[:1] - 1)[0] + 1e-9 * np.eye(3))
        level, slope, before = (root @ ndtri(self.levels)[self.ranks[:3]]).astype(np.float32)
        state = process.shock.quantiles(self.levels).astype(np.float32).take(shock_ranks)
        for year in state:
            year += process.persistence * before
            before = year
        logs = process.noise.quantiles(self.levels).astype(np.float32).take(noise_ranks)
        logs *= column(process.noise_scale(ages))
        logs += state + level + slope * column(process.time(ages))
        idle = np.zeros_like(logs)
        if process.nonemployment:
            intercept, loading = map(column, process.zero_logit(ages))
            idle = 1 / (1 + np.exp((-intercept - loading * state).clip(-15, 15)))
        employed = 1 - idle
        mean = np.vecdot(logs, employed) / employed.sum(axis=1)
        return Grid(logs - mean[:, None], employed, idle), mean

    def _process(self, values: dict[str, float]) -> Process:
        return process_of(values, self.data.ages[0], self.data.ages[-1])

    def __call__(self, values: dict[str, float]) -> Floats:
        numerator, denominator = moment_sums(
            self._grid(self._process(values))[0], self.data.are_the_papers
        )[1]
        return self.data.pooled((numerator / np.maximum(denominator, 1e-12))[self.data.statistic])

    def member(self, values: dict[str, float]) -> Member:
        """With the profile that gives back the data's mean log earnings at every age."""
        process = self._process(values)
        profile = self.data.mean_logs - self._grid(process)[1]
        return Member(process=process, profile=profile.tolist(), estimated=len(values))


def _starts(problem: Problem, count: int, seed: int) -> list[Floats]:
    """The published estimates, and the best of 128 Sobol points between them and the bounds."""
    low, published, high = problem.bounds
    sobol = qmc.Sobol(len(low), rng=seed).random(128)
    points = published + 0.6 * (low + sobol * (high - low) - published)
    misfits = [
        problem.weighted(problem.model(problem.named(p)) - problem.data.values) for p in points
    ]
    return [published, *points[np.argsort(np.square(misfits).sum(axis=1))[: count - 1]]]


class GkosForecaster(ProcessForecaster):
    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        parts = study.gkos
        data = DataMoments.of(sample, study.seed, as_published=parts.estimator == "paper")
        data = data.only(
            np.array([parts.nonemployment or "zero" not in kind for kind, _ in data.names])
        )
        ranges = _ranges(parts, data)
        log.info(
            "  gkos: %d moments, %d parameters, %d starts",
            len(data.values),
            len(ranges),
            parts.starts,
        )
        rough = Problem(
            ranges, data, _Simulation(data, _SEARCH_PERSONS, study.seed), parts.tolerance
        )
        search = partial(rough.solve, steps=parts.steps)
        found = run_all(search, _starts(rough, parts.starts, study.seed), study.compute)
        nearest = min(found, key=lambda solution: solution.distance).point

        persons = int(np.clip(2 * data.persons, _FEWEST_PERSONS, _MOST_PERSONS))
        simulation = _Simulation(data, persons, study.seed)
        problem = Problem(ranges, data, simulation, parts.tolerance)
        best = problem.solve(nearest, max(parts.steps // 2, 1))
        fits = [
            simulation.member(values) for values in problem.members(best, study.models.members, 3)
        ]
        return cls(fits, sample.scaling), problem.tables(best, persons)
