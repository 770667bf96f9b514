"""Random numbers keyed by seed, person, path and year.

A draw is a hash of its key and not the next value of a stream, so it is the same whatever the
shard, batch or process that asks for it.
"""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saga_core.support.arrays import Floats, Ints

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
LAST_SHIFT = 31


def _mix(state: NDArray[Any]) -> NDArray[np.uint64]:
    for shift, factor in ROUNDS:
        state = (state ^ (state >> np.uint64(shift))) * factor
    return state ^ (state >> np.uint64(LAST_SHIFT))


def hashed(seed: int, purpose: str, *keys: Ints) -> NDArray[np.uint64]:
    state = _mix(np.array([seed], dtype=np.uint64) + GOLDEN)
    for key in (np.array([zlib.crc32(purpose.encode())]), *keys):
        state = _mix(state + (key.astype(np.uint64) + np.uint64(1)) * GOLDEN)
    return state


def uniform(seed: int, purpose: str, *keys: Ints) -> Floats:
    """Independent uniforms strictly inside (0, 1), one for each element of the broadcast keys."""
    return ((hashed(seed, purpose, *keys) >> np.uint64(12)).astype(np.int64) + 0.5) / 2.0**52


class PathNoise:
    """The random numbers behind a set of sample paths."""

    def __init__(self, seed: int, person_keys: Ints, origin_years: Ints, paths: Ints) -> None:
        self.seed = seed
        self.person_keys = person_keys
        self.origin_years = origin_years
        self.paths = paths

    def uniform(self, purpose: str, horizon: int | Ints) -> Floats:
        """[persons, paths] uniforms for the year that lies `horizon` years after each origin."""
        years = self.origin_years[:, None] + horizon
        return uniform(self.seed, purpose, self.person_keys[:, None], years, self.paths[None, :])

    def blocks(self, size: int, most_persons: int | None = None) -> Iterator[tuple[slice, slice]]:
        """Slices of persons and paths that cover all, with at most `size` paths in each."""
        persons = min(max(size // len(self.paths), 1), most_persons or size)
        for person in range(0, len(self.person_keys), persons):
            for path in range(0, len(self.paths), size):
                yield slice(person, person + persons), slice(path, path + size)

    def select(self, persons: slice | Ints, paths: slice) -> "PathNoise":
        keys, years = self.person_keys[persons], self.origin_years[persons]
        return PathNoise(self.seed, keys, years, self.paths[paths])
