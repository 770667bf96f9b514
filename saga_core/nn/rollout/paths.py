"""Sample paths: encode each history once, then decode all of its paths a year at a time."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.forward_fill import carry_forward
from saga_core.nn.heads import Uniforms
from saga_core.nn.network import Network
from saga_core.nn.rollout.noise import DeviceNoise
from saga_core.nn.tokenizer import Context, Tables
from saga_core.sample.histories import Histories
from saga_core.support.arrays import Floats
from saga_core.support.randomness import PathNoise


def _yearly_uniforms(noise: DeviceNoise, horizon: int, wait: Tensor | None) -> list[Uniforms]:
    """A year uses its own random numbers, unless the panel skips it and waits for a later one.

    The network has never read a skipped year, so its draw is not fed back. On half the paths it
    shares the next year's numbers instead, which ties it to both of its neighbours.
    """
    horizons = torch.arange(1, horizon + 1, device=noise.paths.device)[:, None, None]
    if wait is not None:
        horizons = horizons + wait * (noise.uniform("skipped year", horizons) < 0.5)
    return noise.by_step(horizons)


def earnings_tokens(matrix: Tensor, summaries: Tensor) -> Tensor:
    """[persons, paths, width], with the paths last in memory as the decoder wants them."""
    inputs = summaries[..., : matrix.shape[1]].flatten(0, 1)
    return (matrix @ inputs.T).T.unflatten(0, summaries.shape[:2])


class CrossSection(Protocol):
    """What the population adds to the tokens of a network with a set layer."""

    def history(self, years: Tensor) -> Tensor: ...

    def advance(self, step: int, earnings: Tensor, positive: Tensor) -> Tensor: ...


class _LaterYears:
    """All that a drawn year's token holds beside earnings. It is asked for each year in turn."""

    def __init__(
        self,
        network: Network,
        tables: Tables,
        past: Histories,
        after: Context,
        categories: Tensor,
        horizon: int,
    ) -> None:
        """`after` is each person's context in the year after the origin."""
        self.auxiliary, self.tables = network.auxiliary, tables
        self.after, self.categories = after, categories
        steps = np.arange(1, horizon + 1)[:, None]
        rows = network.encoder.calendar_rows(past.origin_age + steps, past.origin_year + steps)
        self.age_rows, self.year_rows = (tensor.to(network.device)[..., None] for tensor in rows)
        # Nothing more is observed, so only the age and the year change from here on.
        lasting = tables.context(after) - tables.calendar(after.age_row, after.year_row)
        self.unobserved = tables.calendar(self.age_rows, self.year_rows).add_(lasting)

    def tokens(self, step: int, summaries: Tensor, uniforms: Uniforms) -> Tensor:
        if self.auxiliary is None:
            return self.unobserved[step]
        now = self.after._replace(age_row=self.age_rows[step], year_row=self.year_rows[step])
        now = Context(*(tensor.expand(*summaries.shape[:2], *tensor.shape[2:]) for tensor in now))
        previous = self.categories.expand_as(now.categorical)
        self.categories, values = self.auxiliary.draw(summaries, now.age_row, previous, uniforms)
        continuous, is_known = now.continuous, now.observed[..., : now.continuous.shape[-1]]
        if values:
            continuous, is_known = continuous.clone(), is_known.clone()
        for index, value in zip(self.auxiliary.indicators, values, strict=True):
            continuous[..., index], is_known[..., index] = value, True
        flags = torch.cat([is_known, self.categories > 0], dim=-1)
        return self.tables.context(
            now._replace(continuous=continuous, categorical=self.categories, observed=flags)
        )


@torch.inference_mode()
def rollout(
    network: Network,
    past: Histories,
    horizon: int,
    noise: PathNoise,
    others: CrossSection | None = None,
) -> Floats:
    """[persons, paths, horizon] real earnings for the years after each origin."""
    device, paths, encoder = network.device, len(noise.paths), network.encoder
    batch = encoder.encode(past.resized(past.width + 1)).to(device)
    persons, origin = torch.arange(len(past), device=device), batch.origin
    context, known = network.context(batch), slice(0, past.width)
    summaries, states = network.memory(batch.earnings[:, known], batch.positive[:, known])
    tables, to_token = network.tokenizer.folded(), network.tokenizer.earnings_matrix()
    history = tables.context(Context(*(tensor[:, known] for tensor in context)))
    history.flatten(0, 1).addmm_(summaries[..., : to_token.shape[1]].flatten(0, 1), to_token.T)
    if others:
        history += others.history(batch.year[:, known])
    hidden, cache = network.backbone.prefill(history, origin, paths, horizon - 1)
    outputs = network.outputs(hidden, summaries[persons, origin])[:, None].expand(-1, paths, -1)
    state = states[:, :, persons, origin, None]

    after = Context(*(tensor[persons, origin + 1, None] for tensor in context))
    categories = after.categorical
    if network.auxiliary is not None:
        latest, _ = carry_forward(batch.categorical, batch.categorical > 0)
        categories = latest[persons, origin, None].long()
    later = _LaterYears(network, tables, past, after, categories, horizon)
    years = past.origin_year[:, None] + np.arange(1, horizon + 1)[:, None, None]
    lowest, highest = encoder.limits(years).to(device)
    waits = encoder.scaling.wait_for_data(years)
    wait = torch.from_numpy(waits).to(device) if waits.any() else None
    values, positives = [], []

    for step, uniforms in enumerate(_yearly_uniforms(DeviceNoise(noise, device), horizon, wait)):
        value, positive = network.head.draw(outputs, uniforms)
        value = value.clamp(lowest[step], highest[step])
        if network.recipe.head != "mixture":  # such a head reaches zero by falling to log 1
            positive = value > lowest[step]
        values.append(value)
        positives.append(positive)
        if step == horizon - 1:
            break
        if wait is not None:
            value = value.masked_fill(wait[step] > 0, torch.nan)
        summaries, state = network.memory.step(state, value, positive)
        tokens = later.tokens(step, summaries, uniforms)
        if others:
            tokens = tokens + others.advance(step, value, positive)
        tokens = earnings_tokens(to_token, summaries).add_(tokens)
        outputs = network.outputs(network.backbone.step(tokens, cache), summaries)

    drawn, employed = (torch.stack(by_year).cpu().numpy() for by_year in (values, positives))
    return encoder.to_money(drawn, employed, years).transpose(1, 2, 0)
