"""The transformer a year at a time, for many paths of each history.

A history's keys and values are held once, and its paths attend to them in one matrix product. One
path's attention to its own drawn years is too small for that. It runs as elementwise work over long
vectors of paths, and reads the cache once, in the order in which it lies.
"""

import threading
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn.rollout.stream import NarrowStream, WideStream

_WIDEST_NARROW = 128
_spare = threading.local()


def _workspace(like: Tensor, size: int) -> Tensor:
    """Fresh memory costs page faults, so a thread keeps its cache. NumPy asks for huge pages."""
    if not like.is_cpu:
        return like.new_empty(size)
    if len(getattr(_spare, "memory", ())) <= size:
        _spare.memory = np.empty(size + 1, np.float32)
    return torch.from_numpy(_spare.memory[:size])


class _Cache:
    def __init__(self, keys: Tensor, values: Tensor, memory: Tensor, paths: int) -> None:
        persons, heads, _, depth = keys.shape
        self.scale = depth**-0.5
        self.history_keys = keys.transpose(0, 1).contiguous() * self.scale
        self.history_values = values.permute(1, 0, 3, 2).contiguous()
        steps = memory.shape[1] // (heads * depth * persons * paths)
        self.keys = memory[0].view(depth, steps, heads, persons, paths)
        self.values = memory[1].view(steps, heads, depth, persons, paths)

    def attend(self, projected: Tensor, drawn: int, padding: Tensor, scores: Tensor) -> Tensor:
        """Append one year and attend over all. `scores` is [years, heads, persons, paths]."""
        query, key, value = projected.view(3, *self.values.shape[1:])
        self.keys[:, drawn - 1], self.values[drawn - 1] = key.transpose(0, 1), value
        shared, own = scores.split([len(scores) - drawn, drawn])
        torch.add(
            (self.history_keys @ query.transpose(1, 2)).permute(2, 0, 1, 3), padding, out=shared
        )
        own.zero_()
        for keys, queries in zip(self.keys[:, :drawn], query.unbind(1), strict=True):
            own.addcmul_(keys, queries, value=self.scale)
        scores.sub_(scores.amax(dim=0)).exp_()
        scores *= scores.sum(dim=0).reciprocal_()
        mixed = query.copy_((self.history_values @ shared.permute(1, 2, 0, 3)).transpose(1, 2))
        for values, weights in zip(self.values[:drawn], own[:, :, None], strict=True):
            mixed.addcmul_(values, weights)
        return mixed.flatten(0, 1).flatten(1)


class Decoding:
    """Only the latest one made in a thread may be stepped, since they share their memory."""

    def __init__(
        self,
        blocks: Sequence[nn.Module],
        norm: nn.LayerNorm,
        histories: list[tuple[Tensor, Tensor]],
        origin: Tensor,
        paths: int,
        steps: int,
    ) -> None:
        keys = histories[0][0]
        persons, heads, years, depth = keys.shape
        each = steps * heads * depth * persons * paths
        memory = _workspace(keys, len(blocks) * 2 * each).view(len(blocks), 2, each)
        self.caches = [
            _Cache(*pair, own, paths) for pair, own in zip(histories, memory, strict=True)
        ]
        padded = torch.arange(years, device=keys.device)[:, None] > origin
        self.padding = torch.where(padded, -torch.inf, 0.0)[:, None, :, None]
        self.scores = keys.new_empty(years + steps, heads, persons, paths)
        kind = NarrowStream if heads * depth <= _WIDEST_NARROW else WideStream
        self.stream, self.drawn = kind(blocks, norm, persons * paths), 0

    def step(self, tokens: Tensor) -> Tensor:
        self.drawn += 1
        scores = self.scores[: len(self.padding) + self.drawn]
        self.stream.start(tokens.flatten(0, 1))
        for layer, cache in enumerate(self.caches):
            projected = self.stream.project(layer)
            self.stream.add(layer, cache.attend(projected, self.drawn, self.padding, scores))
        return self.stream.finish().view(tokens.shape)
