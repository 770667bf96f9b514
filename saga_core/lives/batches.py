"""Stored lives in batches of about one size, since each batch has a fixed cost."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from saga_core.lives.lives import Lives, Versions
from saga_core.support.arrays import Bools

Kind = TypeVar("Kind", bound=Hashable)


def any_of(versions: Versions) -> Lives:
    """For what all the versions share."""
    return next(iter(versions.values()))


def in_batches(versions: Versions, among: Bools, lives_at_a_time: int) -> Iterator[Versions]:
    """A donor and their newcomers stay together, since they count as one person."""
    lives, persons = any_of(versions), np.flatnonzero(among)
    _, first, real = np.unique(lives.keys[persons], return_index=True, return_inverse=True)
    ends = np.bincount(real)[order := np.argsort(first)].cumsum() - 1
    count = -(-len(persons) * lives.simulated.shape[1] // lives_at_a_time)
    numbers = np.empty(len(first), int)
    numbers[order] = ends * count // max(len(persons), 1)
    for number in np.unique(numbers):
        chosen = persons[numbers[real] == number]
        yield {noise: each.of_persons(chosen) for noise, each in versions.items()}


def pooled(
    batches: Iterable[tuple[Kind, Versions]], lives_at_a_time: int
) -> Iterator[tuple[Kind, Versions]]:
    """Small ones of a kind are joined, if they have the same versions."""
    waiting = defaultdict[tuple[Kind, tuple[object, ...]], list[Versions]](list)

    def joined(parts: list[Versions]) -> Versions:
        return {noise: Lives.joined([part[noise] for part in parts]) for noise in parts[0]}

    for kind, versions in batches:
        waiting[key := (kind, tuple(versions))].append(versions)
        if sum(any_of(part).last_age.size for part in waiting[key]) > 0.6 * lives_at_a_time:
            yield kind, joined(waiting.pop(key))
    for (kind, _), parts in waiting.items():
        yield kind, joined(parts)
