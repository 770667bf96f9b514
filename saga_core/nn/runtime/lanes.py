"""Compiled arithmetic for attention on a CPU.

One person's attention is too small for a matrix product. So many lie side by side as *lanes*, in
the last dimension, and every innermost loop runs over the first `lanes` of them.

Numba's cache sees only a function's own file. After a change here, touch the files that use it.
"""

import math

import numpy as np
from numpy import float32

from saga_core.nn.runtime.compiled import compiled
from saga_core.support.arrays import Floats

MASKED, _LEAST_EXPONENT = float32(-1e30), float32(-60)
_RUN = 4  # products that are summed in a register before they are stored
_LOG_2 = float32(math.log(2))
_TAYLOR = tuple(float32(1 / math.factorial(power)) for power in range(6, -1, -1))


@compiled
def _exp(exponent: float32) -> float32:
    """Of a negative number, to float32's precision. The library's would not run on vectors."""
    exponent = max(exponent, _LEAST_EXPONENT)
    twos = np.int32(exponent / _LOG_2 - float32(0.5))
    rest, series = exponent - float32(twos) * _LOG_2, float32(0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * np.int32((twos + 127) << 23).view(float32)


@compiled
def softmax(scores: Floats, lanes: int, scale: float32) -> None:
    """In place, down the first `lanes` columns of [years, lanes]."""
    highest, total = np.full(lanes, MASKED), np.zeros(lanes, float32)
    for year in range(len(scores)):
        for lane in range(lanes):
            highest[lane] = max(highest[lane], scores[year, lane])
    for year in range(len(scores)):
        for lane in range(lanes):
            scores[year, lane] = _exp((scores[year, lane] - highest[lane]) * scale)
            total[lane] += scores[year, lane]
    for lane in range(lanes):
        total[lane] = float32(1) / total[lane]
    for year in range(len(scores)):
        for lane in range(lanes):
            scores[year, lane] *= total[lane]


@compiled
def _entry(vectors: Floats, year: int, place: int, lane: int) -> float32:
    return vectors[year, place] if vectors.ndim == 2 else vectors[year, place, lane]


@compiled
def score(scores: Floats, vector: Floats, vectors: Floats, lanes: int) -> None:
    """The product of a [depth, lanes] vector with each of [years, depth, lanes] vectors.

    Where all the lanes have the same `vectors`, their last dimension is left out.
    """
    scores[: len(vectors)] = 0
    runs = len(vector) // _RUN
    for year in range(len(vectors)):
        for run in range(runs):
            for lane in range(lanes):
                part = float32(0)
                for step in range(_RUN):
                    place = _RUN * run + step
                    part += vector[place, lane] * _entry(vectors, year, place, lane)
                scores[year, lane] += part
        for place in range(_RUN * runs, len(vector)):
            for lane in range(lanes):
                scores[year, lane] += vector[place, lane] * _entry(vectors, year, place, lane)


@compiled
def add_weighted(total: Floats, weights: Floats, vectors: Floats, lanes: int) -> None:
    """Add the `vectors`, which are as for `score`, with [years, lanes] weights."""
    runs = len(vectors) // _RUN
    for run in range(runs):
        for place in range(len(total)):
            for lane in range(lanes):
                part = float32(0)
                for step in range(_RUN):
                    year = _RUN * run + step
                    part += weights[year, lane] * _entry(vectors, year, place, lane)
                total[place, lane] += part
    for year in range(_RUN * runs, len(vectors)):
        for place in range(len(total)):
            for lane in range(lanes):
                total[place, lane] += weights[year, lane] * _entry(vectors, year, place, lane)


@compiled
def add_to_each(totals: Floats, weights: Floats, vector: Floats, lanes: int) -> None:
    """Add one vector to each of the [years, depth, lanes] totals, with that year's weight."""
    for year in range(len(totals)):
        for place in range(len(vector)):
            for lane in range(lanes):
                totals[year, place, lane] += weights[year, lane] * vector[place, lane]


@compiled
def copy(source: Floats, target: Floats, lanes: int) -> None:
    for lane in range(lanes):
        target[lane] = source[lane]
