"""One year's attention on a CPU. The cache is read once, in the order in which it lies."""

from functools import partial

import numba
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
    groups: Ints,
    lengths: Ints,
    newest: int,
    head: int,
) -> None:
    """For one head, store a drawn year at `newest`, and replace its queries by the result.

    projected  [3, heads, depth, rows]: that year's queries, keys and values
    history    [heads, histories, 2, years, depth, lanes]: keys and values. Where all the lanes
               have one history, that last dimension is left out.
    drawn      [heads, groups, 2, years, depth, lanes]
    groups     [groups, 3]: each one's first row, its lanes, and its place in `history`
    lengths    [rows]: the years of history
    """
    depth, full = drawn.shape[-2:]
    vector = np.empty((depth, full), float32)
    room = np.empty((lengths.max() + newest + 1, full), float32)
    for group in range(len(groups)):
        first, lanes, whose = groups[group]
        length = lengths[first : first + lanes]
        shared, of_path, known = history[head, whose], drawn[head, group], length.max()
        for place in range(depth):
            copy(projected[0, head, place, first:], vector[place], lanes)
            copy(projected[1, head, place, first:], of_path[0, newest, place], lanes)
            copy(projected[2, head, place, first:], of_path[1, newest, place], lanes)
        scores = room[: known + newest + 1]
        score(scores, vector, shared[0, :known], lanes)
        score(scores[known:], vector, of_path[0, : newest + 1], lanes)
        _hide_padding(scores, length)
        softmax(scores, lanes, float32(depth**-0.5))
        vector[:] = 0
        add_weighted(vector, scores, shared[1, :known], lanes)
        add_weighted(vector, scores[known:], of_path[1, : newest + 1], lanes)
        for place in range(depth):
            copy(vector[place], projected[0, head, place, first:], lanes)


@partial(compiled, parallel=True)
def attend_side_by_side(
    projected: Floats, history: Floats, drawn: Floats, groups: Ints, lengths: Ints, newest: int
) -> None:
    """All heads on OpenMP's threads. Any others would compete with torch's, which spin."""
    for head in numba.prange(len(drawn)):
        attend(projected, history, drawn, groups, lengths, newest, np.int64(head))
