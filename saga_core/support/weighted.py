"""Statistics under survey weights."""

from typing import Self

import numpy as np

from saga_core.support.arrays import Floats, Ints, three_digits

CONTRIBUTORS = "contributors"  # the column of the fewest persons with a part in a row's amounts
PERCENTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}


def mean(values: Floats, weights: Floats) -> float:
    total = weights.sum()
    return float((values * weights).sum() / total) if total else np.nan


def standard_error(values: Floats, weights: Floats, persons: Ints | None = None) -> float:
    """Of the weighted mean. Rows with the same number in `persons` may be correlated."""
    residuals = weights * (values - mean(values, weights))
    if persons is not None:
        residuals = np.bincount(np.unique(persons, return_inverse=True)[1], residuals)
    count, total = len(residuals), weights.sum()
    if count < 2 or not total:
        return np.nan
    return float(np.sqrt((residuals**2).sum() * count / (count - 1)) / total)


class Distribution:
    """A weighted distribution in bounded memory, however many values are added.

    Values within 0.01% of each other are merged into their mean. Totals stay exact.
    """

    _BINS_PER_LOG_POINT = 10_000

    def __init__(self) -> None:
        self._bins = np.empty(0, np.int64)
        self.weights, self.amounts = np.empty(0), np.empty(0)

    @classmethod
    def of_bins(cls, weights: Floats, amounts: Floats) -> Self:
        """From the sums in rising bins of another grid. It is for reading, and not for adding."""
        made, filled = cls(), weights > 1e-12 * weights.max()  # subtraction leaves specks
        made.weights, made.amounts = weights[filled], amounts[filled]
        return made

    def add(self, values: Floats, weights: Floats) -> None:
        """`weights` is broadcast against `values`. NaN values are left out."""
        values, weights = (array.ravel() for array in np.broadcast_arrays(values, weights))
        counted = ~np.isnan(values) & (weights > 0)
        values, weights = values[counted], weights[counted]
        bins = np.rint(np.arcsinh(values * 1e6) * self._BINS_PER_LOG_POINT)
        bins = np.r_[self._bins, bins].astype(np.int64)
        lowest = bins.min(initial=0)
        weights, amounts = np.r_[self.weights, weights], np.r_[self.amounts, values * weights]
        if len(bins) > 20_000:  # counting beats sorting
            sums = np.array([np.bincount(bins - lowest, x) for x in (weights, amounts)], float)
            bins = np.flatnonzero(sums[0])
            self._bins, (self.weights, self.amounts) = bins + lowest, sums[:, bins]
        else:
            self._bins, place = np.unique(bins, return_inverse=True)
            self.weights, self.amounts = (
                np.bincount(place, x).astype(float) for x in (weights, amounts)
            )

    def mean(self) -> float:
        return float(self.amounts.sum() / self.weights.sum()) if len(self.weights) else np.nan

    def quantile(self, level: float) -> float:
        if not len(self.weights):
            return np.nan
        place = np.searchsorted(self.weights.cumsum(), level * self.weights.sum() * (1 - 1e-12))
        return float(self.amounts[place] / self.weights[place])

    def lorenz(self) -> tuple[Floats, Floats]:
        """Cumulative shares of the population and of the amount, from the bottom."""
        population, amount = np.r_[0, self.weights.cumsum()], np.r_[0, self.amounts.cumsum()]
        if not amount[-1]:
            return np.array([0.0, 1.0]), np.full(2, np.nan)
        return population / population[-1], amount / amount[-1]

    def gini(self) -> float:
        population, amount = self.lorenz()
        return float(1 - 2 * np.trapezoid(amount, population))

    def top_share(self, top: float) -> float:
        return float(1 - np.interp(1 - top, *self.lorenz()))

    def percentile(self, level: float) -> float:
        """For publication: to three digits, so that it is no person's own value."""
        return float(three_digits(self.quantile(level)))


class Concentration:
    """How much of a total its two largest contributors make up. The disclosure rules read it."""

    COLUMNS = ("largest_part", "second_part")

    def __init__(self) -> None:
        self._total, self._largest = 0.0, np.zeros(2)

    def add(self, contributions: Floats) -> None:
        """One for each person. Gains and losses both count by their size."""
        sizes = np.abs(np.nan_to_num(contributions))
        self._total += sizes.sum()
        self._largest = -np.partition(-np.r_[self._largest, sizes], 1)[:2]

    def parts(self, of_share: float = 1.0) -> tuple[float, float]:
        """Their parts of the total, or of the top group that holds `of_share` of it."""
        whole = self._total * of_share
        first, second = self._largest / whole if whole > 0 else (0.0, 0.0)
        return float(first), float(second)
