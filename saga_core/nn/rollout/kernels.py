"""One year's attention on a CPU. The cache is read once, in the order in which it lies."""

import numpy as np
from numpy import float32

from saga_core.nn.runtime.compiled import compiled
from saga_core.nn.runtime.lanes import MASKED, add_weighted, copy, score, softmax
from saga_core.support.arrays import Floats, Ints


@compiled
def _hide_padding(scores: Floats, lengths: Ints) -> None:
    for year in range(lengths.min(), lengths.max()):
        for lane in range(len(lengths)):
            scores[year, lane] = scores[year, lane] if year < lengths[lane] else MASKED


@compiled
def attend(
    projected: Floats,
    history: Floats,
    drawn: Floats,
    lengths: Ints,
    newest: int,
    heads: Ints,
) -> None:
    """Store one more drawn year at `newest`, and replace the queries by attention's result.

    The rows form groups of lanes, and each group has several copies that share its history.

    projected  [3, heads, depth, copies, rows]: that year's queries, keys and values
    history    [groups, heads, 2, years, depth, lanes]: keys and values. Where all the lanes have
               one history, that last dimension is left out.
    drawn      [groups, heads, copies, 2, years, depth, lanes]
    lengths    [rows]: the years of history
    heads      the ones to work on
    """
    (depth, copies, _), full = projected.shape[2:], drawn.shape[-1]
    vector = np.empty((depth, full), float32)
    room = np.empty((lengths.max() + newest + 1, full), float32)
    for group, number, path in np.ndindex(len(drawn), len(heads), copies):
        head, first = heads[number], group * full
        length = lengths[first : first + full]
        lanes, known = len(length), length.max()
        shared, own = history[group, head], drawn[group, head, path]
        for place in range(depth):
            copy(projected[0, head, place, path, first:], vector[place], lanes)
            copy(projected[1, head, place, path, first:], own[0, newest, place], lanes)
            copy(projected[2, head, place, path, first:], own[1, newest, place], lanes)
        scores = room[: known + newest + 1]
        score(scores, vector, shared[0, :known], lanes)
        score(scores[known:], vector, own[0, : newest + 1], lanes)
        _hide_padding(scores, length)
        softmax(scores, lanes, float32(depth**-0.5))
        vector[:] = 0
        add_weighted(vector, scores, shared[1, :known], lanes)
        add_weighted(vector, scores[known:], own[1, : newest + 1], lanes)
        for place in range(depth):
            copy(vector[place], projected[0, head, place, path, first:], lanes)
