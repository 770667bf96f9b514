"""Distributions in many cells at once, on one fixed grid of bins that are 0.3% wide."""

from functools import cached_property

import numpy as np
import polars as pl

from saga_core.lives.lives import Lives
from saga_core.lives.replicates import WAGE_CASES
from saga_core.population.ranges import REPLICATES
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


class ReplicatedHistograms:
    """A distribution in each cell, for every replicate. Each wage case has bins of its own."""

    def __init__(self, cells: int) -> None:
        self._batches = (REPLICATES.strata, REPLICATES.batches + 1)
        self._rows = np.cumsum([2 * REPLICATES.groups, np.prod(self._batches), WAGE_CASES - 1])
        self._sums, self._paths = np.zeros((2, self._rows[-1], cells, BINS)), 1
        self._noise = 0.0

    def add(self, lives: Lives, cells: Ints, counted: Bools, amounts: Floats) -> None:
        """`amounts` is [wage cases, persons, paths], and the others have an axis of groupings."""
        self._paths = paths = amounts.shape[2]
        self._noise = lives.factors.spread
        shares = lives.noisy_weights[:, None, None] / paths * counted
        groups = REPLICATES.group_of(lives.keys, lives.is_certain)[:, None, None]
        batches = (
            groups % REPLICATES.strata * self._batches[1] + REPLICATES.batch_of(paths)[:, None]
        )
        rows_by_case = [[groups, self._rows[0] + batches], *np.arange(*self._rows[1:3])[:, None]]
        for rows, values in zip(rows_by_case, amounts[..., None], strict=True):
            bins = bins_of(values)
            for row in rows:
                places = ((row * self._sums.shape[2] + cells) * BINS + bins).ravel()
                for sums, added in zip(self._sums, (shares, shares * values), strict=True):
                    np.add.at(sums.reshape(-1), places, added.ravel())

    def of_cell(self, cell: int) -> list[Distribution]:
        filled = self._sums[0, :, cell].any(axis=0) | (np.arange(BINS) == 0)
        estimates = []
        for rows in self._sums[:, :, cell][..., filled]:
            by_group, by_batch, by_case = np.split(rows, self._rows[:2])
            by_batch = by_batch.reshape(*self._batches, -1)
            sums = (by_group, by_batch, by_case)
            estimates.append(REPLICATES.estimates(*sums, self._paths, self._noise))
        return list(map(Distribution.of_bins, *np.nan_to_num(estimates)))


class Deciles:
    """Within each of some cells. Persons with the same amount are ranked by lot."""

    def __init__(self, cells: int) -> None:
        self._weights = np.zeros((cells, BINS + 1))

    def add(self, cells: Ints, amounts: Floats, weights: Floats) -> None:
        np.add.at(self._weights.reshape(-1), cells * (BINS + 1) + bins_of(amounts) + 1, weights)

    def stored(self) -> pl.DataFrame:
        places = np.flatnonzero(self._weights)
        return pl.DataFrame({"place": places, "weight": self._weights.take(places)})

    def restore(self, rows: pl.DataFrame) -> None:
        self._weights.reshape(-1)[rows["place"].to_numpy()] = rows["weight"].to_numpy()

    @cached_property
    def _shares_below(self) -> Floats:
        sums = self._weights.cumsum(axis=1)
        return np.asarray(sums / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)).ravel()

    def of(self, cells: Ints, amounts: Floats, lots: Floats) -> Ints:
        """From 0 to 9, once everyone has been added."""
        places = cells * (BINS + 1) + bins_of(amounts)
        below, up_to = self._shares_below.take(places), self._shares_below.take(places + 1)
        return (10 * (below + lots * (up_to - below))).astype(int).clip(max=9)
