"""The features of made-up persons after their first year, given their drawn earnings.

Each feature is a Markov chain. A year's value is that of a real year, picked at random among those
with the same last value and the most alike age and earnings. A pool has at least `fewest` persons.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from saga_core.sample.histories import Codebook, Histories
from saga_core.support.arrays import Bools, Floats, Ints, last_known

_EARNINGS_CLASSES, _LIFETIME_CLASSES, _VALUE_CLASSES, _YEARS_IN_A_BAND = 10, 3, 20, 3


def _classes(values: Floats, among: Floats, count: int) -> Ints:
    """From 1 up, by the quantiles of `among`, in which a heap has a class of its own. NaN is 0."""
    known = among[~np.isnan(among)]
    edges = (
        np.unique(np.quantile(known, np.arange(1, count) / count, method="lower"))
        if len(known)
        else known
    )
    sides = np.searchsorted(edges, values, "left") + np.searchsorted(edges, values, "right")
    return np.where(np.isnan(values), 0, 1 + sides)


def _circumstances(lives: Histories, real: Histories) -> list[Ints]:
    """Each as [persons, years]: the band of ages, and the classes of a life's and a year's pay."""
    means = (np.nanmean(each.earnings, axis=1) for each in (lives, real))
    lifetime = _classes(next(means), next(means), _LIFETIME_CLASSES)[:, None]
    pay = _classes(lives.earnings, real.earnings, _EARNINGS_CLASSES)
    return [*np.broadcast_arrays(lives.ages // _YEARS_IN_A_BAND, lifetime, pay)]


class _Pools:
    """The real years by their cell, which is some small whole numbers."""

    def __init__(self, cells: list[Ints], persons: Ints, values: Ints, fewest: int) -> None:
        keys = self._keys(cells)
        is_large = pd.Series(persons).groupby(keys).transform("nunique").to_numpy() >= fewest
        order = np.argsort(keys[is_large])
        self._sorted, self._values = keys[is_large][order], values[is_large][order]

    @staticmethod
    def _keys(cells: list[Ints]) -> Ints:
        return np.asarray(sum(cell.astype(np.int64) << 16 * n for n, cell in enumerate(cells)))

    def draw(self, cells: list[Ints], lots: Floats) -> Ints:
        """-1 where the cell has no pool."""
        keys = self._keys(cells)
        start, end = (np.searchsorted(self._sorted, keys, side) for side in ("left", "right"))
        places = np.where(end > start, start + (lots * (end - start)).astype(int), -1)
        return np.append(self._values, -1)[places]


def _is_common(codes: Ints, fewest: int) -> Bools:
    """For each code, whether enough persons ever have it."""
    pairs = np.unique(np.arange(len(codes))[:, None] << 16 | codes)
    return np.bincount(pairs & 0xFFFF) >= fewest


def _chain(
    real: Ints,
    first: Ints,
    both: tuple[list[Ints], list[Ints]],
    fewest: int,
    random: np.random.Generator,
) -> Ints:
    """[persons, years] codes from `first`. `both` are the real and the made-up circumstances."""
    real = real * _is_common(real, fewest)[real]
    before = np.take_along_axis(real, last_known(real > 0), axis=1)
    person, place = np.nonzero(real[:, 1:] > 0)
    cells = [before[person, place], *(each[person, place + 1] for each in both[0])]
    depths = range(len(cells), 0, -1)
    pools = [_Pools(cells[:depth], person, real[person, place + 1], fewest) for depth in depths]
    codes = np.tile(first[:, None], both[1][0].shape[1])
    for year in range(1, codes.shape[1]):
        cells, lots = (
            [codes[:, year - 1], *(c[:, year] for c in both[1])],
            random.random(len(codes)),
        )
        codes[:, year] = codes[:, year - 1]
        for depth, pool in reversed([*zip(depths, pools, strict=True)]):  # the finest comes last
            drawn = pool.draw(cells[:depth], lots)
            codes[drawn >= 0, year] = drawn[drawn >= 0]
    return codes


def _copied_column(values: Floats, real: Histories) -> Iterator[str]:
    """The name of what a feature repeats in nearly all rows, as a wage may repeat earnings."""
    for name, own in (("earnings", real.earnings), ("birth_year", real.birth_year[:, None])):
        if (known := ~np.isnan(values)).any() and np.isclose(values, own)[known].mean() > 0.8:
            yield name


def _in_years_that_have_it(
    is_known: Bools, real: Histories, lives: Histories, fewest: int
) -> Bools:
    years, persons = np.unique(real.years[is_known], return_counts=True)
    return np.isin(lives.years, years[persons >= fewest])


def with_feature_paths(
    lives: Histories, real: Histories, codebook: Codebook, fewest: int, seed: int
) -> Histories:
    random = np.random.default_rng(seed)
    both = (_circumstances(real, real), _circumstances(lives, real))
    categorical, continuous = lives.categorical.copy(), lives.continuous.copy()
    for index, name in enumerate(codebook.categorical):
        seen, first = real.categorical[..., index].astype(int), categorical[:, 0, index]
        codes = (
            first[:, None]
            if name in codebook.constant
            else _chain(seen, first, both, fewest, random)
        )
        categorical[..., index] = codes * _in_years_that_have_it(seen > 0, real, lives, fewest)
    by_pay = ([both[0][2], both[0][0]], [both[1][2], both[1][0]])
    for index, name in enumerate(codebook.continuous):
        numbers, start = real.continuous[..., index].astype(float), continuous[:, 0, index]
        values = start[:, None]
        if copied := next(_copied_column(numbers, real), None):
            values = getattr(lives, copied).reshape(len(lives), -1)
        elif name not in codebook.constant:  # a class stands for the median of its real years
            classes = _classes(numbers, numbers, _VALUE_CLASSES)
            medians = pd.Series(numbers.ravel()).groupby(classes.ravel()).median()
            medians = medians[_is_common(classes, fewest)[medians.index]]
            codes = _chain(
                classes, _classes(start, numbers, _VALUE_CLASSES), by_pay, fewest, random
            )
            values = medians.reindex(codes.ravel()).to_numpy().reshape(codes.shape)
        is_known = _in_years_that_have_it(~np.isnan(numbers), real, lives, fewest)
        continuous[..., index] = np.where(is_known, values, np.nan)
    categorical[~lives.observed], continuous[~lives.observed] = 0, np.nan
    return replace(lives, categorical=categorical, continuous=continuous)
