"""The transformer a year at a time on a GPU, which would wait on many small operations.

Each path has its own copy of the history, so that attention is one fused call.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

_ALIGNMENT = 16  # the fused kernel copies a mask whose rows are not so aligned


class FusedDecoding:
    def __init__(
        self,
        blocks: Sequence[Any],
        norm: nn.LayerNorm,
        origin: Tensor,
        years: int,
        paths: int,
        steps: int,
    ) -> None:
        self.blocks, self.norm, self.paths, self.filled = blocks, norm, paths, years
        rows, heads, width = len(origin) * paths, blocks[0].heads, len(norm.weight)
        self.caches = norm.weight.new_empty(
            len(blocks), 2, rows, heads, years + steps, width // heads
        )
        places = torch.arange(-(-(years + steps) // _ALIGNMENT) * _ALIGNMENT, device=origin.device)
        is_padding = (places > origin[:, None]) & (places < years)
        mask = torch.where(is_padding, -torch.inf, 0.0)[:, None].expand(-1, paths, -1)
        self.mask = mask.reshape(rows, 1, 1, -1)

    def hold(self, layer: int, first: int, keys: Tensor, values: Tensor) -> None:
        """Keep those of [persons, heads, years, depth], from the person `first` on."""
        persons = self.caches[layer].unflatten(1, (-1, self.paths))[:, first : first + len(keys)]
        persons[..., : self.filled, :] = torch.stack([keys, values])[:, :, None]

    def step(self, tokens: Tensor) -> Tensor:
        hidden, self.filled = tokens.flatten(0, 1)[:, None], self.filled + 1
        for block, cache in zip(self.blocks, self.caches[..., : self.filled, :], strict=True):
            projected = block.project(hidden)
            cache[..., -1:, :] = projected[1:]
            mixed = functional.scaled_dot_product_attention(
                projected[0], cache[0], cache[1], self.mask[..., : self.filled]
            )
            hidden = block.after_attention(hidden, mixed)
        return self.norm(hidden).view(tokens.shape)
