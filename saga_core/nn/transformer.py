"""The causal, pre-norm transformer: one full pass, for training and for histories."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.design import Architecture
from saga_core.nn.rollout.attention import Decoding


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
        hidden = hidden + self._regularize(self.attention_out(mixed.transpose(1, 2).flatten(2)))
        return hidden + self._regularize(self.feed_forward(hidden)), key, value

    def _regularize(self, branch: Tensor) -> Tensor:
        """Dropout, then stochastic depth: a person skips the whole branch now and then."""
        if not self.training:
            return branch
        kept = functional.dropout(branch.new_ones(len(branch), 1, 1), self.skip_rate)
        return functional.dropout(branch, self.dropout) * kept


class Decoder(nn.Module):
    def __init__(self, size: Architecture) -> None:
        super().__init__()
        self.output_width = size.width
        self.blocks = nn.ModuleList(Block(size) for _ in range(size.layers))
        self.norm = nn.LayerNorm(size.width)

    def forward(self, tokens: Tensor) -> Tensor:
        for block in self.blocks:
            tokens, _, _ = block(tokens)
        hidden: Tensor = self.norm(tokens)
        return hidden

    def prefill(
        self, tokens: Tensor, origin: Tensor, paths: int, steps: int
    ) -> tuple[Tensor, Decoding]:
        """Each person's state at the origin, and room for `steps` more years on each path."""
        histories = []
        for block in self.blocks:
            tokens, key, value = block(tokens)
            histories.append((key, value))
        decoding = Decoding(list(self.blocks), self.norm, histories, origin, paths, steps)
        return self.norm(tokens[torch.arange(len(tokens)), origin]), decoding

    def step(self, tokens: Tensor, decoding: Decoding) -> Tensor:
        """The state after one more token, [persons, paths, width]."""
        return decoding.step(tokens)
