"""Other ways to decode, each in the place of the network's backbone. The rest stays the same."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.design import Architecture
from saga_core.nn.transformer import Decoder


class Recomputing(nn.Module):
    """A full forward pass over the whole prefix for each year, as the paper describes."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.decoder = decoder

    def prefill(self, tokens: Tensor, origin: Tensor, paths: int, steps: int) -> tuple[Tensor, Any]:
        prefix = tokens.repeat_interleave(paths, dim=0)
        return self.decoder(prefix)[::paths, -1], [prefix]

    def step(self, tokens: Tensor, state: list[Tensor]) -> Tensor:
        state[0] = torch.cat([state[0], tokens.flatten(0, 1).contiguous()[:, None]], dim=1)
        return self.decoder(state[0])[:, -1].view_as(tokens)


class PlainCache(nn.Module):
    """A preallocated cache in which every path has its own copy of the history."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.decoder = decoder

    def prefill(self, tokens: Tensor, origin: Tensor, paths: int, steps: int) -> tuple[Tensor, Any]:
        self.filled, caches = tokens.shape[1], []
        for block in self.decoder.blocks:
            tokens, *pair = block(tokens)
            known = torch.stack(pair).repeat_interleave(paths, dim=1)
            caches.append(known.new_empty(*known.shape[:3], self.filled + steps, known.shape[4]))
            caches[-1][..., : self.filled, :] = known
        return self.decoder.norm(tokens[:, -1]), caches

    def step(self, tokens: Tensor, caches: list[Tensor]) -> Tensor:
        hidden, self.filled = tokens.flatten(0, 1).contiguous()[:, None], self.filled + 1
        for block, cache in zip(self.decoder.blocks, caches, strict=True):
            projected = block.project(hidden)
            cache[..., self.filled - 1 : self.filled, :] = projected[1:]
            mixed = functional.scaled_dot_product_attention(
                projected[0], *cache[..., : self.filled, :]
            )
            hidden = hidden + block.attention_out(mixed.transpose(1, 2).flatten(2))
            hidden = hidden + block.feed_forward(hidden)
        return self.decoder.norm(hidden).view_as(tokens)


class Gpt2(nn.Module):
    """Hugging Face's model with its own cache and random weights. It too reads a history once."""

    def __init__(self, size: Architecture) -> None:
        from transformers import GPT2Config, GPT2Model

        super().__init__()
        shape = {"n_embd": size.width, "n_layer": size.layers, "n_head": size.heads}
        unused = {"vocab_size": 1, "bos_token_id": 0, "eos_token_id": 0}
        self.model = GPT2Model(
            GPT2Config(**shape, **unused, n_positions=64, activation_function="gelu")
        ).eval()

    def prefill(self, tokens: Tensor, origin: Tensor, paths: int, steps: int) -> tuple[Tensor, Any]:
        result = self.model(inputs_embeds=tokens, use_cache=True)
        result.past_key_values.batch_repeat_interleave(paths)
        return result.last_hidden_state[:, -1], result.past_key_values

    def step(self, tokens: Tensor, cache: Any) -> Tensor:
        before = cache.get_seq_length()
        result = self.model(inputs_embeds=tokens.flatten(0, 1).contiguous()[:, None], cache=cache)
        assert cache.get_seq_length() > before
        return result.last_hidden_state.view_as(tokens)
