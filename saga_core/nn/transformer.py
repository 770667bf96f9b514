"""The causal, pre-norm transformer: one full pass, for training and for histories."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.design import Architecture
from saga_core.nn.rollout.attention import PERSONS_AT_A_TIME, Decoding
from saga_core.nn.rollout.fused import FusedDecoding
from saga_core.nn.runtime.device import is_small
from saga_core.nn.training.packing import Packing, packed_attention


class Block(nn.Module):
    def __init__(self, size: Architecture) -> None:
        super().__init__()
        self.heads, self.dropout, self.skip_rate = size.heads, size.dropout, size.stochastic_depth
        self.attention_norm = nn.LayerNorm(size.width)
        self.query_key_value = nn.Linear(size.width, 3 * size.width)
        self.attention_out = nn.Linear(size.width, size.width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(size.width),
            nn.Linear(size.width, 4 * size.width),
            nn.GELU(),
            nn.Linear(4 * size.width, size.width),
        )

    def project(self, hidden: Tensor) -> Tensor:
        """Queries, keys and values as [3, persons, heads, years, head width]."""
        projected: Tensor = self.query_key_value(self.attention_norm(hidden))
        return projected.unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)

    def forward(self, hidden: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        query, key, value = self.project(hidden)
        mixed = functional.scaled_dot_product_attention(
            query, key, value, dropout_p=self.dropout * self.training, is_causal=True
        )
        return self.after_attention(hidden, mixed), key, value

    def after_attention(self, hidden: Tensor, mixed: Tensor) -> Tensor:
        hidden = self._add(hidden, self.attention_out(mixed.transpose(1, 2).flatten(2)))
        return self._add(hidden, self.feed_forward(hidden))

    def at_origin(self, hidden: Tensor, origin: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As `forward`, with the output at each origin alone."""
        width, persons = hidden.shape[-1], torch.arange(len(hidden), device=hidden.device)
        normed, linear = self.attention_norm(hidden), self.query_key_value
        query = functional.linear(
            normed[persons, origin], linear.weight[:width], linear.bias[:width]
        )
        history = functional.linear(normed, linear.weight[width:], linear.bias[width:])
        key, value = history.unflatten(-1, (2, self.heads, -1)).permute(2, 0, 3, 1, 4)
        is_known = torch.arange(hidden.shape[1], device=hidden.device) <= origin[:, None]
        mixed = functional.scaled_dot_product_attention(
            query.view(len(hidden), self.heads, 1, -1),
            key,
            value,
            attn_mask=is_known[:, None, None],
        )
        return self.after_attention(hidden[persons, origin, None], mixed)[:, 0], key, value

    def packed(self, hidden: Tensor, packing: Packing) -> Tensor:
        """As `forward`, for [packed years, width]."""
        projected = self.query_key_value(self.attention_norm(hidden))
        mixed = packed_attention(projected.unflatten(-1, (3, self.heads, -1)), packing)
        hidden = self._add(hidden, self.attention_out(mixed), packing)
        return self._add(hidden, self.feed_forward(hidden), packing)

    def _add(self, hidden: Tensor, branch: Tensor, packing: Packing | None = None) -> Tensor:
        """With dropout and stochastic depth: a person skips the whole branch now and then."""
        if not self.training:
            return hidden + branch
        persons = packing.counts[0] if packing else len(branch)
        kept = functional.dropout(branch.new_ones(persons, 1), self.skip_rate)
        kept = kept.index_select(0, packing.persons) if packing else kept[..., None]
        return torch.addcmul(hidden, functional.dropout(branch, self.dropout), kept)


class Decoder(nn.Module):
    def __init__(self, size: Architecture) -> None:
        super().__init__()
        self.size, self.output_width = size, size.width
        self.blocks = nn.ModuleList(Block(size) for _ in range(size.layers))
        self.norm = nn.LayerNorm(size.width)

    def _can_pack(self, tokens: Tensor) -> bool:
        is_plain = not self.size.dropout and not torch.is_autocast_enabled("cpu")
        return is_small(self.size, tokens.device) and is_plain

    def _packed(self, tokens: Tensor, lengths: Tensor) -> Tensor:
        packing, rows = Packing.of(lengths, tokens.shape[1]), tokens.flatten(0, 1)
        hidden = rows.index_select(0, packing.places)
        blocks: list[Any] = list(self.blocks)
        for block in blocks:
            hidden = block.packed(hidden, packing)
        padded = torch.zeros_like(rows).index_copy_(0, packing.places, self.norm(hidden))
        return padded.view_as(tokens)

    def forward(self, tokens: Tensor, lengths: Tensor | None = None) -> Tensor:
        """Given `lengths`, a small network on a CPU leaves out the later years."""
        if lengths is not None and self._can_pack(tokens):
            return self._packed(tokens, lengths)
        for block in self.blocks:
            tokens, _, _ = block(tokens)
        hidden: Tensor = self.norm(tokens)
        return hidden

    def prefill(
        self, tokens: Tensor, origin: Tensor, paths: int, steps: int
    ) -> tuple[Tensor, Decoding | FusedDecoding]:
        """Each person's state at the origin, and room for `steps` more years on each path."""
        kind, (persons, years, _) = Decoding if tokens.is_cpu else FusedDecoding, tokens.shape
        blocks: list[Any] = list(self.blocks)
        decoding, states = kind(blocks, self.norm, origin, years, paths, steps), []
        size = PERSONS_AT_A_TIME if tokens.is_cpu else persons
        for first in range(0, persons, size):
            hidden = tokens[first : first + size]
            for layer, block in enumerate(blocks[:-1]):
                hidden, *pair = block(hidden)
                decoding.hold(layer, first, *pair)
            state, *pair = blocks[-1].at_origin(hidden, origin[first : first + size])
            decoding.hold(len(blocks) - 1, first, *pair)
            states.append(state)
        return self.norm(torch.cat(states)), decoding

    def step(self, tokens: Tensor, decoding: Decoding | FusedDecoding) -> Tensor:
        """The state after one more token, [persons, paths, width]."""
        return decoding.step(tokens)
