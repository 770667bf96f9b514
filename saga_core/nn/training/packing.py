"""Causal attention without padding, and its gradient, for training on a CPU.

Persons are ordered from the longest history to the shortest, and their years are packed year by
year. The lanes are persons and heads, so those who still have a year always come first.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import torch
from numpy import float32
from torch import Tensor

from saga_core.nn.runtime.compiled import compiled
from saga_core.nn.runtime.lanes import add_to_each, add_weighted, score, softmax
from saga_core.support.arrays import Floats, Ints


class Packing(NamedTuple):
    counts: Ints  # of the persons in each year
    persons: Tensor  # of each packed year
    places: Tensor  # of each packed year in the flattened [persons, years]

    @classmethod
    def of(cls, lengths: Tensor, years: int) -> Self:
        years_of = lengths.numpy().clip(min=1)
        order = np.argsort(-years_of, kind="stable")
        year, rank = np.nonzero(np.arange(years_of.max())[:, None] < years_of[order])
        persons = torch.from_numpy(order[rank])
        return cls(np.bincount(year), persons, persons * years + torch.from_numpy(year))


@compiled
def _whole(lanes: int) -> int:
    """Loops run fastest over whole vectors, and the lanes that fill one up hold zeros."""
    return (lanes + 31) // 32 * 32


@compiled
def _to_lanes(packed: Floats, counts: Ints) -> Floats:
    """From [packed years, parts, heads, depth] to [parts, years, depth, lanes]."""
    _, parts, heads, depth = packed.shape
    spread = np.zeros((parts, len(counts), depth, _whole(counts[0] * heads)), float32)
    for year, first in enumerate(np.cumsum(counts) - counts):
        rows = packed[first : first + counts[year]]
        for person in range(len(rows)):
            for part in range(parts):
                for head in range(heads):
                    lane = np.uint64(person * heads + head)
                    for place in range(depth):
                        spread[part, year, place, lane] = rows[person, part, head, place]
    return spread


@compiled
def _from_lanes(spread: Floats, counts: Ints, heads: int) -> Floats:
    parts, _, depth, _ = spread.shape
    packed = np.empty((counts.sum(), parts, heads, depth), float32)
    for year, first in enumerate(np.cumsum(counts) - counts):
        rows = packed[first : first + counts[year]]
        for person in range(len(rows)):
            for part in range(parts):
                for head in range(heads):
                    lane = np.uint64(person * heads + head)
                    for place in range(depth):
                        rows[person, part, head, place] = spread[part, year, place, lane]
    return packed


@compiled
def _forward(parts: Floats, counts: Ints, heads: int) -> tuple[Floats, Floats]:
    """Attention's result, and its [years, years, lanes] weights."""
    queries, keys, values = parts[0], parts[1], parts[2]
    years, depth, full = keys.shape
    mixed, weights = np.zeros_like(parts[:1]), np.empty((years, years, full), float32)
    for year in range(years):
        lanes, attention = _whole(counts[year] * heads), weights[year, : year + 1]
        score(attention, queries[year], keys[: year + 1], lanes)
        softmax(attention, lanes, float32(depth**-0.5))
        add_weighted(mixed[0, year], attention, values[: year + 1], lanes)
    return mixed, weights


@compiled
def _backward(parts: Floats, weights: Floats, of_mixed: Floats, counts: Ints, heads: int) -> Floats:
    """The gradient of the queries, keys and values, from that of the result."""
    queries, keys, values = parts[0], parts[1], parts[2]
    years, depth, full = keys.shape
    of_parts, slopes = np.zeros_like(parts), np.empty((years, full), float32)
    scale = float32(depth**-0.5)
    for year in range(years):
        lanes, end, attention = _whole(counts[year] * heads), year + 1, weights[year]
        add_to_each(of_parts[2, :end], attention, of_mixed[year], lanes)
        score(slopes, of_mixed[year], values[:end], lanes)
        mean = np.zeros(lanes, float32)
        for other in range(end):
            for lane in range(lanes):
                mean[lane] += slopes[other, lane] * attention[other, lane]
        for other in range(end):  # back through the softmax
            for lane in range(lanes):
                slopes[other, lane] = (
                    (slopes[other, lane] - mean[lane]) * attention[other, lane] * scale
                )
        add_weighted(of_parts[0, year], slopes, keys[:end], lanes)
        add_to_each(of_parts[1, :end], slopes, queries[year], lanes)
    return of_parts


class _Attention(torch.autograd.Function):
    @staticmethod
    def forward(saved: Any, projected: Tensor, counts: Ints) -> Tensor:
        parts, heads = _to_lanes(projected.detach().numpy(), counts), projected.shape[2]
        mixed, weights = _forward(parts, counts, heads)
        saved.arrays = parts, weights, counts, heads
        return torch.from_numpy(_from_lanes(mixed, counts, heads))

    @staticmethod
    def backward(saved: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        parts, weights, counts, heads = saved.arrays
        of_mixed = _to_lanes(gradients[0].contiguous().numpy(), counts)[0]
        of_parts = _backward(parts, weights, of_mixed, counts, heads)
        return torch.from_numpy(_from_lanes(of_parts, counts, heads)), None


def packed_attention(projected: Tensor, packing: Packing) -> Tensor:
    """[packed years, width], from queries, keys and values as [packed years, 3, heads, depth]."""
    return _Attention.apply(projected, packing.counts).flatten(1)  # type: ignore[no-untyped-call]
