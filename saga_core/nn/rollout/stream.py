"""All of a decoding step but attention: norms, projections and the residual stream.

There are two arrangements of the same function. Both give queries, keys and values as
[3 * width, paths], and take attention's result as [width, paths].
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


def _reading(norm: nn.LayerNorm, linear: nn.Linear) -> Tensor:
    """Both as one matrix, for a normalized input whose last row is ones."""
    return torch.cat([linear.weight * norm.weight, linear(norm.bias)[:, None]], dim=1)


def _writing(linear: nn.Linear) -> tuple[Tensor, Tensor]:
    """With outputs that sum to zero. The stream then stays centred, which no norm can notice."""
    return linear.weight - linear.weight.mean(dim=0), (linear.bias - linear.bias.mean())[:, None]


class NarrowStream:
    """Paths are the last dimension, since a norm over a few dozen values a row is slow."""

    def __init__(self, blocks: Sequence[Any], norm: nn.LayerNorm, paths: int) -> None:
        self.projections = [_reading(b.attention_norm, b.query_key_value) for b in blocks]
        self.rest = [
            (_writing(b.attention_out), _reading(*b.feed_forward[:2]), _writing(b.feed_forward[-1]))
            for b in blocks
        ]
        self.norm, width = norm, len(norm.weight)
        self.hidden, self.normed, self.wide = (
            norm.weight.new_ones(rows, paths) for rows in (width, width + 1, 4 * width)
        )
        self.mean = norm.weight.new_full((1, width), 1 / width)

    def _normalized(self) -> Tensor:
        squares = torch.mul(self.hidden, self.hidden, out=self.normed[:-1])
        torch.mul(self.hidden, (self.mean @ squares).add_(self.norm.eps).rsqrt_(), out=squares)
        return self.normed

    def start(self, tokens: Tensor) -> None:
        torch.sub(tokens.T, self.mean @ tokens.T, out=self.hidden)

    def project(self, layer: int) -> Tensor:
        weight = self.projections[layer]
        return torch.mm(weight, self._normalized(), out=self.wide[: len(weight)])

    def add(self, layer: int, attended: Tensor) -> None:
        out, widen, narrow = self.rest[layer]
        self.hidden.addmm_(out[0], attended).add_(out[1])
        torch.ops.aten.gelu_(torch.mm(widen, self._normalized(), out=self.wide))
        self.hidden.addmm_(narrow[0], self.wide).add_(narrow[1])

    def finish(self) -> Tensor:
        normed = self._normalized()[:-1]
        return normed.mul_(self.norm.weight[:, None]).add_(self.norm.bias[:, None]).T


def _has_onednn(weight: Tensor) -> bool:
    return weight.is_cpu and weight.dtype == torch.float32 and torch.backends.mkldnn.is_available()


def _packed(linear: nn.Linear, paths: int, gelu: bool = False) -> Callable[[Tensor], Tensor]:
    """oneDNN lays the weights out once, where BLAS does so in every product."""
    if not _has_onednn(linear.weight):
        return nn.Sequential(linear, nn.GELU()) if gelu else nn.Sequential(linear)
    weight = torch.ops.mkldnn._reorder_linear_weight(linear.weight, paths)
    after: tuple[str, list[float], str] = ("gelu", [], "none") if gelu else ("none", [], "")
    return lambda rows: torch.ops.mkldnn._linear_pointwise(rows, weight, linear.bias, *after)


class WideStream:
    """A row for each path, which suits large matrix products."""

    def __init__(self, blocks: Sequence[Any], norm: nn.LayerNorm, paths: int) -> None:
        self.blocks, self.norm, pack = blocks, norm, partial(_packed, paths=paths)
        self.rest = [
            (pack(b.attention_out), pack(b.feed_forward[1], gelu=True), pack(b.feed_forward[-1]))
            for b in blocks
        ]

    def start(self, tokens: Tensor) -> None:
        self.hidden = tokens.clone(memory_format=torch.contiguous_format)

    def project(self, layer: int) -> Tensor:
        linear, rows = (
            self.blocks[layer].query_key_value,
            self.blocks[layer].attention_norm(self.hidden),
        )
        if _has_onednn(linear.weight):
            projected = torch.ops.mkldnn._linear_pointwise(
                linear.weight, rows, None, "none", [], ""
            )
        else:
            projected = functional.linear(linear.weight, rows)
        return projected.add_(linear.bias[:, None])

    def add(self, layer: int, attended: Tensor) -> None:
        out, widen, narrow = self.rest[layer]
        self.hidden += out(attended.T)
        self.hidden += narrow(widen(self.blocks[layer].feed_forward[0](self.hidden)))

    def finish(self) -> Tensor:
        return self.norm(self.hidden)
