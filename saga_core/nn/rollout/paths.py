"""Sample paths: encode each history once, then decode all of its paths a year at a time."""

from functools import partial
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.network import Network, carry_forward
from saga_core.nn.tokenizer import Context
from saga_core.sample.histories import Histories
from saga_core.support.arrays import Floats, Ints
from saga_core.support.randomness import PathNoise

# float32 would round the most extreme uniforms to 0 or 1, whose normal quantiles are infinite.
_EDGE = 2.0**-24


def noise_horizon(noise: PathNoise, horizon: int, wait: Ints) -> Ints:
    """Whose random numbers a year uses: its own, unless the panel skips that year.

    The network has never read a skipped year, so its draw is not fed back. On half the paths it
    shares the next year's numbers instead, which ties it to both of its neighbours.
    """
    years = wait[:, horizon - 1, None]
    if years.any():
        years = years * (noise.uniform("skipped year", horizon) < 0.5)
    return horizon + years


def keyed_uniforms(
    noise: PathNoise, horizon: int | Ints, device: torch.device, purpose: str
) -> Tensor:
    uniform = noise.uniform(purpose, horizon).clip(_EDGE, 1 - _EDGE)
    return torch.from_numpy(uniform).to(device, torch.float32)


def _times(matrix: Tensor, vectors: Tensor) -> Tensor:
    """For [persons, paths, size], with the paths last in memory as the decoder wants them."""
    return (matrix @ vectors.flatten(0, 1).T).T.unflatten(0, vectors.shape[:2])


class CrossSection(Protocol):
    """What the population adds to the tokens of a network with a set layer."""

    def history(self, years: Tensor) -> Tensor: ...

    def advance(self, step: int, earnings: Tensor, positive: Tensor) -> Tensor: ...


@torch.inference_mode()
def rollout(
    network: Network,
    past: Histories,
    horizon: int,
    noise: PathNoise,
    others: CrossSection | None = None,
) -> Floats:
    """[persons, paths, horizon] real earnings for the years after each origin."""
    device, paths = network.device, len(noise.paths)
    batch = network.encoder.encode(past.resized(past.width + horizon)).to(device)
    persons, origin = torch.arange(len(past), device=device), batch.origin
    context = network.context(batch)
    context_tokens = network.tokenizer.context(context)

    def for_each_path(tensor: Tensor) -> Tensor:
        return tensor[:, None].expand(-1, paths, *tensor.shape[1:])

    known = slice(0, past.width)
    summaries, states = network.memory(batch.earnings[:, known], batch.positive[:, known])
    history = context_tokens[:, known] + network.tokenizer.earnings(summaries)
    if others:
        history += others.history(batch.year[:, known])
    hidden, cache = network.backbone.prefill(history, origin, paths, horizon - 1)
    outputs = for_each_path(network.outputs(hidden, summaries[persons, origin]))
    state = states[:, :, persons, origin, None]
    categories = carry_forward(batch.categorical, batch.categorical > 0)[persons, origin]
    categories = for_each_path(categories.long())

    years = past.origin_year[:, None] + np.arange(1, horizon + 1)
    wait = network.encoder.scaling.wait_for_data(years)
    values = torch.empty(horizon, len(past), paths, device=device)
    positives = torch.empty_like(values, dtype=torch.bool)
    to_token = network.tokenizer.earnings_matrix()
    for step in range(horizon):
        now = (persons, origin + step + 1)
        uniforms = partial(keyed_uniforms, noise, noise_horizon(noise, step + 1, wait), device)
        value, positive = network.head.draw(outputs, uniforms)
        lowest = batch.lowest[now][:, None]
        value = value.clamp(lowest, batch.highest[now][:, None])
        if network.recipe.head != "mixture":  # such a head reaches zero by falling to log 1
            positive = value > lowest
        values[step], positives[step] = value, positive
        if step == horizon - 1:
            break
        value = value.masked_fill(torch.from_numpy(wait[:, step, None] > 0).to(device), torch.nan)
        summaries, state = network.memory.step(state, value, positive)
        if network.auxiliary is None:
            tokens = context_tokens[now][:, None]
        else:
            this_year = Context(*(for_each_path(part[now]) for part in context))
            categories = network.auxiliary.draw(summaries, this_year.age_row, categories, uniforms)
            split = this_year.continuous.shape[-1]
            observed = torch.cat([this_year.observed[..., :split], categories > 0], dim=-1)
            this_year = this_year._replace(categorical=categories, observed=observed)
            tokens = network.tokenizer.context(this_year)
        if others:
            tokens = tokens + others.advance(step, value, positive)
        tokens = _times(to_token, summaries[..., : to_token.shape[1]]).add_(tokens)
        outputs = network.outputs(network.backbone.step(tokens, cache), summaries)

    drawn, employed = (x.permute(1, 2, 0).cpu().numpy() for x in (values, positives))
    return network.encoder.to_money(drawn, employed, years[:, None])
