"""Drawing for a whole split: a chunk of persons at a time, across the worker processes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from saga_core.forecasters.base import Forecaster
from saga_core.forecasters.extrapolation import draw_with_wage_path
from saga_core.sample.histories import Histories
from saga_core.sample.shards import Sample
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats, Ints
from saga_core.support.compute import Compute
from saga_core.support.progress import Progress
from saga_core.support.workers import run_all

Digest = TypeVar("Digest")

_PATHS_IN_A_CHUNK = 24_000


def observed_horizons(histories: Histories) -> Ints:
    return histories.last_horizon


def in_chunks(histories: Histories, paths: int) -> Iterator[Histories]:
    size = max(_PATHS_IN_A_CHUNK // paths, 1)
    return (histories[start : start + size] for start in range(0, len(histories), size))


@dataclass(frozen=True)
class PathSampler:
    forecaster: Forecaster
    paths: int
    seed: int
    compute: Compute
    wage_path: WagePath | None = None  # without one, wages stay flat outside the data

    def over(
        self,
        sample: Sample,
        splits: tuple[str, ...],
        horizons: Callable[[Histories], Ints],
        digest: Callable[[Histories, Floats], Digest],
        select: Callable[[Histories], Histories] = lambda everyone: everyone,
    ) -> Iterator[Digest]:
        """`digest(histories, draws)` for each chunk. Draws reach at least each person's horizon."""
        return self.numbered(sample, splits, horizons, lambda _, *drawn: digest(*drawn), select)

    def numbered(
        self,
        sample: Sample,
        splits: tuple[str, ...],
        horizons: Callable[[Histories], Ints],
        digest: Callable[[int, Histories, Floats], Digest],
        select: Callable[[Histories], Histories] = lambda everyone: everyone,
        skip: int = 0,
    ) -> Iterator[Digest]:
        """As `over`, with each chunk's number first, and without the first `skip` chunks."""
        progress = Progress("drawing paths", 0, "years")
        persons = sample.persons(*splits)

        def chunks() -> Iterator[tuple[Histories, int]]:
            for shard in filter(len, map(select, sample.shards(*splits))):
                reach = horizons(shard).clip(min=1)
                progress.total = progress.total or int(reach.mean() * persons) * self.paths
                # Persons with like horizons share a chunk, so that few years are drawn in vain.
                pieces = -(-len(shard) * self.paths // _PATHS_IN_A_CHUNK)
                for chunk in np.array_split(
                    np.argsort(-reach, kind="stable"), min(pieces, len(shard))
                ):
                    yield shard[chunk], int(reach[chunk].max())

        def remaining() -> Iterator[tuple[int, Histories, int]]:
            for number, (histories, horizon) in enumerate(chunks()):
                if number < skip:
                    progress.total -= len(histories) * horizon * self.paths
                else:
                    yield number, histories, horizon

        task = partial(self._draw, digest)
        for years, result in run_all(task, remaining(), self.compute, self.forecaster.needs):
            progress.advance(years)
            yield result

    def _draw(
        self, digest: Callable[[int, Histories, Floats], Digest], chunk: tuple[int, Histories, int]
    ) -> tuple[int, Digest]:
        number, histories, horizon = chunk
        asked = (histories, horizon, self.paths, self.seed)
        if self.wage_path:
            draws = draw_with_wage_path(self.forecaster, self.wage_path, *asked)
        else:
            draws = self.forecaster.draw(*asked)
        return draws.size, digest(number, histories, draws)
