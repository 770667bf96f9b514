"""Moments of earnings by age and lag, computed alike for the data and for a simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from saga_core.sample.histories import Histories
from saga_core.sample.scaling import MIN_SUPPORT
from saga_core.sample.shards import Sample
from saga_core.sample.wage_level import Yearly
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.errors import InputError

# The even lags serve biennial panels, and the long ones tell persistence from fixed effects.
LAGS = (1, 2, 3, 5, 10, 20)
_AGE_BINS = (20, 25, 35, 45, 55)
_GROUPS = 100  # of persons, which the bootstrap resamples
_RESAMPLES = 1_000
# The paper's Appendix C. A full covariance needs many more groups than there are moments.
_PAPER_LAGS, _PAPER_AGE_BINS, _PAPER_GROUPS = (1, 3, 5), (25, 35, 45, 55, 61), 500
_PAPER_KINDS = ("change_mean", "change_square", "change_cube", "change_fourth", "change_fifth")


class Grid(NamedTuple):
    """[ages, persons] arrays. In a simulation, the last two are chances."""

    residual: Floats  # of log earnings from their mean at that age; anything where not employed
    employed: Floats
    idle: Floats


def _sums(grid: Grid, with_fifth: bool) -> Iterator[tuple[str, int, Floats, Floats]]:
    """Each statistic at each lag, with its numerator and denominator by starting age."""

    def total(left: Floats, right: Floats) -> Floats:
        return np.vecdot(left, right)

    residual, employed, idle = grid
    at_work, out_of_work = employed.sum(axis=1), idle.sum(axis=1)
    weighted = residual * employed
    yield "zero_share", 0, out_of_work, at_work + out_of_work
    yield "level_variance", 0, total(weighted, residual), at_work
    yield "level_spread", 0, total(np.abs(residual), employed), at_work
    for lag in (lag for lag in LAGS if lag < len(residual)):
        now, then = slice(-lag), slice(lag, None)
        change, both = residual[then] - residual[now], employed[now] * employed[then]
        count, square, once = both.sum(axis=1), change * change, both * change
        twice = once * change
        yield "change_mean", lag, once.sum(axis=1), count
        yield "change_square", lag, total(once, change), count
        yield "change_cube", lag, total(once, square), count
        yield "change_fourth", lag, total(twice, square), count
        if with_fifth:
            yield "change_fifth", lag, total(twice * change, square), count
        # These two see the narrow peak of the changes, which powers hardly do.
        yield "change_spread", lag, total(both, np.abs(change)), count
        yield "change_peak", lag, total(both, 1 / (1 + 25 * square)), count
        yield "reversion", lag, total(once, residual[now]), count
        exits, stays = total(employed[now], idle[then]), total(idle[now], idle[then])
        yield "zero_after_work", lag, exits, exits + count
        yield "zero_by_level", lag, total(weighted[now], idle[then]), exits + count
        yield "zero_after_zero", lag, stays, stays + total(idle[now], employed[then])


def moment_sums(grid: Grid, with_fifth: bool = False) -> tuple[list[tuple[str, int]], Floats]:
    """The statistics' names and lags, and [2, statistics, ages] numerators and denominators."""
    parts = list(_sums(grid, with_fifth))
    sums = np.zeros((2, len(parts), len(grid.residual)))
    for index, (_, _, numerator, denominator) in enumerate(parts):
        sums[:, index, : len(numerator)] = numerator, denominator
    return [(name, lag) for name, lag, *_ in parts], sums


def _is_published(kind: str, lag: int) -> bool:
    """Changes cannot tell the spread of levels or the zero share, so those count too."""
    return kind in ("level_variance", "zero_share") or (kind in _PAPER_KINDS and lag in _PAPER_LAGS)


def _logs_by_age(
    histories: Histories, wage_level: Yearly, ages: Ints
) -> tuple[Floats, Bools, Bools]:
    positions = ages[:, None] - (histories.first_year - histories.birth_year)
    inside = (positions >= 0) & (positions < histories.width)
    earnings = histories.earnings[np.arange(len(histories)), positions.clip(0, histories.width - 1)]
    employed, idle = inside & (earnings > 0), inside & (earnings == 0)
    logs = np.log(np.where(employed, earnings, 1)) - wage_level.at(
        histories.birth_year + ages[:, None]
    )
    return logs * employed, employed, idle


@dataclass(frozen=True, repr=False)
class DataMoments:
    """The training persons' moments, each pooled over a bin of ages."""

    ages: Ints
    mean_logs: Floats  # by age, among the employed, less the wage level
    persons: int
    statistic: Ints  # for each moment, its row in `moment_sums`
    names: list[tuple[str, int]]
    age_weights: Floats  # [moments, ages]: how the data spread over the bin
    values: Floats
    resampled: Floats  # [resamples, moments]
    are_the_papers: bool = False

    def only(self, wanted: Bools) -> Self:
        names = [name for name, kept in zip(self.names, wanted, strict=True) if kept]
        chosen = (self.statistic[wanted], names, self.age_weights[wanted], self.values[wanted])
        return type(self)(
            self.ages,
            self.mean_logs,
            self.persons,
            *chosen,
            self.resampled[:, wanted],
            self.are_the_papers,
        )

    def pooled(self, by_age: Floats) -> Floats:
        """A model's [moments, ages] values, weighted over ages as the data are."""
        return np.vecdot(self.age_weights, by_age)

    @classmethod
    def of(cls, sample: Sample, seed: int, as_published: bool = False) -> Self:
        scaling = sample.scaling
        groups, edges = (_PAPER_GROUPS, _PAPER_AGE_BINS) if as_published else (_GROUPS, _AGE_BINS)
        ages = np.arange(scaling.ages[0] - 1, scaling.ages[-1] + 1)
        totals = np.zeros((2, len(ages)))
        for shard in map(scaling.capped, sample.shards("train")):
            totals += np.sum(_logs_by_age(shard, scaling.wage_level, ages)[:2], axis=2)
        solid = totals[1] >= min(MIN_SUPPORT, totals[1].max())
        mean_logs = np.interp(ages, ages[solid], totals[0, solid] / totals[1, solid])

        names, _ = moment_sums(Grid(*np.zeros((3, len(ages), 1))), as_published)
        by_group = np.zeros((groups, 2, len(names), len(ages)))
        for shard in map(scaling.capped, sample.shards("train")):
            logs, employed, idle = _logs_by_age(shard, scaling.wage_level, ages)
            grid = np.stack([logs - mean_logs[:, None], employed, idle])
            for group in range(groups):
                by_group[group] += moment_sums(
                    Grid(*grid[..., shard.person_key % groups == group]), as_published
                )[1]

        bins = np.eye(len(edges) + 1)[np.digitize(ages, edges)]
        binned = by_group @ bins
        statistic, age_bin = np.nonzero(binned[:, 1].sum(axis=0) >= 2 * MIN_SUPPORT)
        if not any(names[index][0] == "change_square" for index in statistic):
            raise InputError(
                "Too few training persons have earnings in two years to fit gkos or ar1."
            )
        counts = np.random.default_rng(seed).multinomial(groups, [1 / groups] * groups, _RESAMPLES)
        sums = np.einsum(
            "bg,gsm->sbm", np.vstack([np.ones(groups), counts]), binned[:, :, statistic, age_bin]
        )
        values = sums[0] / np.maximum(sums[1], 1)
        weights = by_group[:, 1].sum(axis=0)[statistic] * bins.T[age_bin]
        weights /= weights.sum(axis=1, keepdims=True)
        chosen = (statistic, [names[index] for index in statistic], weights, values[0], values[1:])
        moments = cls(ages, mean_logs, sample.persons("train"), *chosen, as_published)
        if as_published:
            is_named = [_is_published(*name) for name in moments.names]
            moments_vary = moments.resampled.std(axis=0) > 1e-9
            return moments.only(is_named & (age_bin > 0) & (age_bin < len(edges)) & moments_vary)
        # Changes from a teenager's summer job are no part of these processes.
        is_level = np.isin([kind for kind, _ in moments.names], ["zero_share", "level_variance"])
        return moments.only((is_level | (age_bin > 0)) & (moments.resampled.std(axis=0) > 1e-9))
