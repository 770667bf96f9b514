"""Fixed effect + AR(1) + noise, all normal. It knows no zeros, and reads them as gaps."""

from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from saga_core.forecasters.base import AFRESH, Start
from saga_core.forecasters.parametric.forecaster import Member, ProcessForecaster
from saga_core.forecasters.parametric.gmm import Problem, Range, youth_range
from saga_core.forecasters.parametric.moments import DataMoments
from saga_core.forecasters.parametric.process import Mixture, Process
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats

_RANGES = {
    "persistence": Range(0.0, 0.85, 0.999),
    "initial_sd": Range(0.001, 0.3, 3.0),
    "shock_sd": Range(0.001, 0.2, 2.0),
    "noise_sd": Range(0.001, 0.2, 2.0),
    "level_sd": Range(0.001, 0.3, 3.0),
}


def _process(data: DataMoments, values: dict[str, float]) -> Process:
    return Process(
        first_age=data.ages[0],
        last_age=data.ages[-1],
        persistence=values["persistence"],
        initial_sd=values["initial_sd"],
        shock=Mixture.centred([], [], [values["shock_sd"]]),
        noise=Mixture.centred([], [], [values["noise_sd"]]),
        level_sd=values["level_sd"],
        youth_noise=values.get("youth_noise", 0.0),
    )


def _moments(data: DataMoments, values: dict[str, float]) -> Floats:
    """Differences remove the fixed effect. The variance of levels then gives its size."""
    process = _process(data, values)
    lag = np.array([lag for _, lag in data.names])[:, None]
    now, later = process.state_variance(data.ages), process.state_variance(data.ages + lag)
    noise, later_noise = (
        process.noise.variance * process.noise_scale(data.ages + k) ** 2 for k in (0, lag)
    )
    changes = now + later - 2 * process.persistence**lag * now + noise + later_noise
    return data.pooled(np.where(lag > 0, changes, process.level_sd**2 + now + noise))


class Ar1Forecaster(ProcessForecaster):
    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        data = DataMoments.of(sample, study.seed)
        data = data.only(
            np.isin([kind for kind, _ in data.names], ["change_square", "level_variance"])
        )
        problem = Problem(_RANGES | youth_range(data), data, partial(_moments, data))
        starts = [np.r_[persistence, problem.bounds[1, 1:]] for persistence in (0.5, 0.85, 0.98)]
        best = min(
            (problem.solve(start, 200) for start in starts), key=lambda found: found.distance
        )
        fits = [
            Member(
                process=_process(data, values),
                profile=data.mean_logs.tolist(),
                estimated=len(values),
            )
            for values in problem.members(best, study.models.members, 200)
        ]
        return cls(fits, sample.scaling), problem.tables(best)
