"""The wage level: what a like worker earned in each year of the data."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel
from scipy import linalg, sparse

from saga_core.sample.discrete import DiscreteFeature, carried_both_ways, codes_of
from saga_core.sample.histories import Histories
from saga_core.support.arrays import Floats, Ints

GROUPS = 10  # of persons, for the jackknife
_PENALTY = 20  # in rows
_AGE_BAND = 5
_MOST_SPREADS = 1.5


class Yearly(BaseModel):
    """A figure for each year: interpolated over missing years, and held flat beyond both ends."""

    years: list[int]
    values: list[float]

    def at(self, years: Ints) -> Floats:
        return np.interp(years, self.years, self.values)


class WageRegression:
    """Log positive earnings on year, on age, and on each discrete feature within bands of ages.

    Rising schooling therefore does not count as a rising wage level. A small penalty on yearly
    changes keeps thin years quiet, and leaves the level flat where age and year cannot be told
    apart, as in a panel of one cohort. Far residuals are drawn in, since part-years are noise here.
    """

    def __init__(self, histories: Histories, features: Sequence[DiscreteFeature]) -> None:
        earns = histories.earnings > 0
        ages, codes = histories.ages[earns], carried_both_ways(codes_of(features, histories))[earns]
        self.years = np.unique(years := histories.years[earns])
        factors = [years, ages, *(ages // _AGE_BAND * 100 + code for code in codes.T)]
        levels = [np.unique(factor, return_inverse=True)[1] for factor in factors]
        starts = np.cumsum([0, *(level.max() + 1 for level in levels)])
        columns = np.stack(levels, axis=1) + starts[:-1]
        rows = np.arange(0, columns.size + 1, len(factors))
        design = sparse.csr_array((np.ones(columns.size), columns.ravel(), rows))
        self._penalty = np.diag(np.where(np.arange(starts[-1]) < starts[2], 1e-9, _PENALTY / 10))
        changes = np.diff(np.eye(len(self.years)), axis=0)
        self._penalty[: len(self.years), : len(self.years)] += _PENALTY * changes.T @ changes

        group = (histories.person_key % np.uint64(GROUPS))[np.nonzero(earns)[0]]
        parts = [design[group == number] for number in range(GROUPS)]
        self._products = np.array([(part.T @ part).toarray() for part in parts])
        observed = np.log(histories.earnings[earns])
        logs = observed = observed - observed.mean()
        for _ in range(4):
            self._sums = np.array([part.T @ logs[group == n] for n, part in enumerate(parts)])
            fitted = design @ self._effects(np.arange(GROUPS))
            residuals = observed - fitted
            reach = _MOST_SPREADS * 1.4826 * np.median(np.abs(residuals - np.median(residuals)))
            logs = fitted + residuals.clip(-reach, reach) if reach > 1e-6 else logs

    def _effects(self, groups: Ints) -> Floats:
        products = self._products[groups].sum(axis=0) + self._penalty
        return linalg.lstsq(products, self._sums[groups].sum(axis=0), lapack_driver="gelsy")[0]

    def level(self, without_group: int | None = None) -> Yearly:
        """In logs, and 0 in the last year."""
        effects = self._effects(np.flatnonzero(np.arange(GROUPS) != without_group))
        effects = effects[: len(self.years)]
        return Yearly(years=self.years.tolist(), values=(effects - effects[-1]).tolist())
