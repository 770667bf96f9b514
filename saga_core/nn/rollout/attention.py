"""The transformer a year at a time on a CPU.

A history's keys and values are held once for all its paths. Where a person has many paths, they
are the lanes of a group. Where each has few, the lanes are persons, with a group for each path.
"""

import threading
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn.rollout import kernels
from saga_core.nn.rollout.stream import NarrowStream, WideStream
from saga_core.support.arrays import Floats, Ints

PERSONS_AT_A_TIME = 32  # whose histories are read together: their layers then stay in the caches
_LANES, _WIDEST_NARROW = 4 * PERSONS_AT_A_TIME, 128
_spare = threading.local()


def _workspaces(*shapes: tuple[int, ...]) -> list[Floats]:
    """Fresh memory costs page faults, so a thread keeps its cache. NumPy asks for huge pages."""
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    if len(getattr(_spare, "memory", ())) < ends[-1]:
        _spare.memory = np.empty(ends[-1], np.float32)
    parts = np.split(_spare.memory, ends)
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


def _groups_of_paths(persons: int, paths: int) -> Ints:
    """As `kernels.attend` takes them, for rows in the order of persons and then paths."""
    pairs = product(range(persons), range(0, paths, _LANES))
    return np.array([(who * paths + path, min(_LANES, paths - path), who) for who, path in pairs])


def _groups_of_persons(persons: int, paths: int) -> Ints:
    """For rows in the order of paths and then persons."""
    pairs = product(range(0, persons, _LANES), range(paths))
    return np.array(
        [(path * persons + who, min(_LANES, persons - who), who // _LANES) for who, path in pairs]
    )


class Decoding:
    """Only the latest one made in a thread may be stepped, since they share their memory."""

    def __init__(
        self,
        blocks: Sequence[Any],
        norm: nn.LayerNorm,
        origin: Tensor,
        years: int,
        paths: int,
        steps: int,
    ) -> None:
        persons, heads, width = len(origin), blocks[0].heads, len(norm.weight)
        self.lanes_are_paths = paths > persons or paths >= _LANES // 2
        lengths = (origin.numpy() + 1)[:, None].repeat(paths, axis=1)
        if self.lanes_are_paths:
            self.groups, self.lengths = _groups_of_paths(persons, paths), lengths.ravel()
        else:
            self.groups, self.lengths = _groups_of_persons(persons, paths), lengths.T.ravel()
        lanes, histories, depth = self.groups[0, 1], self.groups[-1, 2] + 1, width // heads
        last_axis = () if self.lanes_are_paths else (lanes,)
        self.history, self.drawn_years = _workspaces(
            (len(blocks), heads, histories, 2, years, depth, *last_axis),
            (len(blocks), heads, len(self.groups), 2, steps, depth, lanes),
        )
        self.shape, self.steps, self.drawn = (3, heads, depth, -1), steps, 0
        kind = NarrowStream if width <= _WIDEST_NARROW else WideStream
        self.stream = kind(blocks, norm, persons * paths)

    def hold(self, layer: int, first: int, keys: Tensor, values: Tensor) -> None:
        """Keep those of [persons, heads, years, depth], from the person `first` on."""
        for part, history in enumerate((keys, values)):
            if self.lanes_are_paths:
                room = self.history[layer, :, first : first + len(history), part]
                room[:] = history.transpose(0, 1).numpy()
            else:
                group, lane = divmod(first, _LANES)
                room = self.history[layer, :, group, part, ..., lane : lane + len(history)]
                room[:] = history.movedim(0, -1).numpy()

    def _attend(self, layer: int, projected: Tensor) -> Tensor:
        parts = projected.numpy().reshape(self.shape)
        given = (
            parts,
            self.history[layer],
            self.drawn_years[layer],
            self.groups,
            self.lengths,
            self.drawn,
        )
        if torch.get_num_threads() > 1:
            kernels.attend_side_by_side(*given)
        else:
            for head in range(parts.shape[1]):
                kernels.attend(*given, head)
        return projected[: len(projected) // 3]

    def step(self, tokens: Tensor) -> Tensor:
        assert self.drawn < self.steps, "compiled loops do not check their bounds"
        rows = tokens if self.lanes_are_paths else tokens.transpose(0, 1)
        self.stream.start(rows.movedim(-1, 0).flatten(1).T)
        for layer in range(len(self.drawn_years)):
            self.stream.add(layer, self._attend(layer, self.stream.project(layer)))
        self.drawn += 1
        hidden = self.stream.finish().view(rows.shape)
        if self.lanes_are_paths:
            return hidden
        return hidden.permute(2, 1, 0).contiguous().movedim(0, -1)
