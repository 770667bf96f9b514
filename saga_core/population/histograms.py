"""Distributions in many cells at once, on one fixed grid of bins that are 0.3% wide."""

from collections.abc import Iterator

import numpy as np

from saga_core.population.ranges import Tally
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.weighted import Distribution

_BINS_PER_LOG_POINT = 300
BINS = 30 * _BINS_PER_LOG_POINT  # which reach 50,000 million
TOP_SHARES = {"top_10_share": 0.1, "top_1_share": 0.01}


def bins_of(amounts: Floats) -> Ints:
    """NaN lands in the bin of zero, so it needs a weight of zero."""
    scaled = np.arcsinh(100 * np.nan_to_num(amounts)) * _BINS_PER_LOG_POINT
    return np.rint(scaled).astype(int).clip(0, BINS - 1)


class Histograms:
    def __init__(self, cells: int) -> None:
        self._weights, self._amounts, self._counts = np.zeros((3, cells, BINS))

    def add(self, cells: Ints, amounts: Floats, weights: Floats, counts: Floats) -> None:
        """`counts` is the part of a real person that each amount is. NaN amounts are left out."""
        places, weights, counts = np.broadcast_arrays(
            cells * BINS + bins_of(amounts), weights, counts
        )
        known = ~np.isnan(amounts)
        for sums, values in (
            (self._weights, weights),
            (self._amounts, weights * amounts),
            (self._counts, counts),
        ):
            np.add.at(sums.reshape(-1), places[known], values[known])

    def distribution(self, cell: int) -> Distribution:
        return Distribution.of_bins(self._weights[cell], self._amounts[cell])

    def support(self, cell: int, level: float) -> int:
        """The real persons on the thinner side of a percentile."""
        weights, counts = self._weights[cell].cumsum(), self._counts[cell]
        place = np.searchsorted(weights, level * weights[-1] * (1 - 1e-12))
        return int(min(counts[: place + 1].sum(), counts[place:].sum()) + 1e-6)


class Shapes:
    """A distribution in each cell, for every replicate that `ranges` describes."""

    def __init__(self, cells: int) -> None:
        self._weights, self._amounts = Tally(cells * BINS), Tally(cells * BINS)

    def add(
        self, cells: Ints, amounts: Floats, counted: Bools, weights: Floats, keys: Ints
    ) -> None:
        places = cells * BINS + bins_of(amounts)
        self._weights.add(places, 1.0 * counted, weights, keys)
        self._amounts.add(places, amounts * counted, weights, keys)

    def by_cell(self) -> Iterator[list[Distribution]]:
        weights, amounts = (
            np.nan_to_num(own.estimates()) for own in (self._weights, self._amounts)
        )
        for start in range(0, weights.shape[1], BINS):
            bins = slice(start, start + BINS)
            yield list(map(Distribution.of_bins, weights[:, bins], amounts[:, bins]))
