"""The generalized method of moments, with weights and standard errors from the bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from saga_core.forecasters.parametric.moments import DataMoments
from saga_core.support.arrays import Floats


class Range(NamedTuple):
    low: float
    start: float
    high: float


def youth_range(data: DataMoments) -> dict[str, Range]:
    """The young have noisier earnings. The parameter is fitted where the data reach them."""
    return {"youth_noise": Range(-1.0, 0.5, 3.0)} if data.ages[0] < 23 else {}


class Solution(NamedTuple):
    point: Floats
    distance: float
    jacobian: Floats


@dataclass(frozen=True)
class Problem:
    """Each moment is weighted on its own: the full inverse covariance biases such fits, so only
    the paper's moments get it.

    No process is exact, so beside its bootstrap error a moment is allowed a share `tolerance` of
    its size. Otherwise the best measured moments would crowd out all the rest.
    """

    ranges: dict[str, Range]
    data: DataMoments
    model: Callable[[dict[str, float]], Floats]
    tolerance: float = 0.1

    @cached_property
    def scales(self) -> Floats:
        return np.hypot(self.data.resampled.std(axis=0), self.tolerance * self.data.values)

    @cached_property
    def _whitening(self) -> Floats:
        """The inverse square root of the moments' covariance."""
        spreads = self.data.resampled.std(axis=0)
        sizes, directions = np.linalg.eigh(np.corrcoef(self.data.resampled.T))
        return np.asarray(directions / np.sqrt(sizes.clip(min=1e-6)) / spreads[:, None])

    def weighted(self, gaps: Floats) -> Floats:
        """Moments along the last axis, so that their squares add up to the distance."""
        return gaps @ self._whitening if self.data.are_the_papers else gaps / self.scales

    @property
    def bounds(self) -> Floats:
        """The low ends, the starts and the high ends."""
        return np.array(list(self.ranges.values())).T

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.ranges, point.tolist(), strict=True))

    def solve(self, start: Floats, steps: int, resample: int | None = None) -> Solution:
        target = self.data.values if resample is None else self.data.resampled[resample]
        low, _, high = self.bounds

        # On [1, 2], a relative step is the same share of every parameter's range.
        def misfit(scaled: Floats) -> Floats:
            return self.weighted(self.model(self.named(low + (scaled - 1) * (high - low))) - target)

        scaled = (1 + (start - low) / (high - low)).clip(1, 2)
        found = least_squares(
            misfit, scaled, bounds=(1, 2), diff_step=3e-4, ftol=1e-3, max_nfev=steps
        )
        return Solution(
            low + (found.x - 1) * (high - low), 2 * found.cost, found.jac / (high - low)
        )

    def members(self, best: Solution, count: int, steps: int) -> list[dict[str, float]]:
        """The estimate itself, and then refits to resampled persons."""
        refits = [self.solve(best.point, steps, resample).point for resample in range(count - 1)]
        return [self.named(point) for point in (best.point, *refits)]

    def tables(self, best: Solution, simulated_persons: float = np.inf) -> dict[str, pd.DataFrame]:
        """Estimates with linearized bootstrap errors, and each moment beside the model's."""
        data = self.data
        response = np.linalg.pinv(best.jacobian) @ self.weighted(data.resampled - data.values).T
        errors = response.std(axis=1) * np.sqrt(1 + data.persons / simulated_persons)
        estimates = {
            "parameter": list(self.ranges),
            "persons": data.persons,
            "estimate": best.point,
        }
        fit = pd.DataFrame(data.names, columns=["statistic", "lag"]).assign(
            mean_age=data.age_weights @ data.ages,
            data=data.values,
            error=data.resampled.std(axis=0),
            model=self.model(self.named(best.point)),
        )
        return {"estimates": pd.DataFrame(estimates | {"standard_error": errors}), "moments": fit}
