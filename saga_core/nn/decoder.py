"""The causal, pre-norm transformer: a full pass for training, and a cached step for rollouts."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.config import Architecture


@dataclass
class LayerCache:
    """Keys and values of a history, held once, and of the years that each path has drawn since.

    Paths are the last dimension. One path's attention is too small for a matrix product, so it
    runs as elementwise work over long, contiguous vectors of paths.
    """

    history_keys: Tensor  # [heads, persons, history, head width]
    history_values: Tensor  # [heads, persons, head width, history]
    padding: Tensor  # [persons, history, 1]: minus infinity after a person's origin
    keys: Tensor  # [steps, heads, head width, persons, paths]
    values: Tensor
    scratch: Tensor  # as `keys`; shared between layers
    filled: int = 0

    def attend(self, query: Tensor, key: Tensor, value: Tensor) -> Tensor:
        """Append one year and attend over all. Each tensor is [heads, width, persons, paths]."""
        self.keys[self.filled], self.values[self.filled] = key, value
        self.filled += 1
        drawn, history = self.filled, self.padding.shape[1]
        scratch = self.scratch[:drawn]
        query = query * query.shape[1] ** -0.5

        shared = self.history_keys @ query.transpose(1, 2) + self.padding
        own = torch.mul(self.keys[:drawn], query, out=scratch).sum(dim=2)
        weights = torch.cat([shared.permute(2, 0, 1, 3), own]).softmax(dim=0)

        mixed = torch.mul(self.values[:drawn], weights[history:, :, None], out=scratch).sum(dim=0)
        from_history = self.history_values @ weights[:history].permute(1, 2, 0, 3)
        return mixed.add_(from_history.transpose(1, 2))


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

    def step(self, hidden: Tensor, cache: LayerCache) -> Tensor:
        """One more year for [persons * paths, width]."""
        layer = self.query_key_value
        projected = torch.addmm(layer.bias[:, None], layer.weight, self.attention_norm(hidden).T)
        mixed = cache.attend(*projected.view(3, *cache.keys.shape[1:]))
        hidden = hidden + self.attention_out(mixed.view(hidden.shape[1], -1).T)
        return hidden.add_(self.feed_forward(hidden))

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

    def _blocks(self) -> list[Block]:
        return [block for block in self.blocks if isinstance(block, Block)]

    def forward(self, tokens: Tensor) -> Tensor:
        for block in self.blocks:
            tokens, _, _ = block(tokens)
        hidden: Tensor = self.norm(tokens)
        return hidden

    def prefill(
        self, tokens: Tensor, origin: Tensor, paths: int, steps: int
    ) -> tuple[Tensor, list[LayerCache]]:
        """Each person's state at the origin, and a cache with room for `steps` years a path."""
        persons, history, width = tokens.shape
        padded = torch.arange(history, device=tokens.device) > origin[:, None]
        padding = torch.where(padded, -torch.inf, 0.0)[..., None]
        heads = self._blocks()[0].heads
        scratch = tokens.new_empty(steps, heads, width // heads, persons, paths)
        caches = []
        for block in self.blocks:
            tokens, key, value = block(tokens)
            caches.append(
                LayerCache(
                    history_keys=key.transpose(0, 1).contiguous(),
                    history_values=value.permute(1, 0, 3, 2).contiguous(),
                    padding=padding,
                    keys=torch.empty_like(scratch),
                    values=torch.empty_like(scratch),
                    scratch=scratch,
                )
            )
        return self.norm(tokens[torch.arange(persons), origin]), caches

    def step(self, tokens: Tensor, caches: list[LayerCache]) -> Tensor:
        """The state after one more token, [persons, paths, width]."""
        hidden = tokens.flatten(0, 1)
        for block, cache in zip(self._blocks(), caches, strict=True):
            hidden = block.step(hidden, cache)
        state: Tensor = self.norm(hidden).view_as(tokens)
        return state
