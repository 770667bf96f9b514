"""Whole lives from a two-way network: forward through gaps to the end, then back to age 20."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.inputs import Batch
from saga_core.nn.rollout.paths import keyed_uniforms
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.histories import AGES, Histories
from saga_core.support.arrays import Bools, Floats, last_known
from saga_core.support.randomness import PathNoise


@dataclass(frozen=True, repr=False)
class _Route:
    """Lives in the order of reading. Tensors are [rows, years, ...]."""

    context: Tensor
    earnings: Tensor  # on the head's scale
    positive: Tensor
    wanted: Tensor  # the years to draw
    backward: bool

    def for_each_path(self, earnings: Tensor, positive: Tensor) -> Self:
        """With a row for each path of [rows, paths, years] earnings."""
        context, wanted = (
            own.repeat_interleave(earnings.shape[1], dim=0) for own in (self.context, self.wanted)
        )
        return type(self)(
            context, earnings.flatten(0, 1), positive.flatten(0, 1), wanted, self.backward
        )


def _walk(
    network: TwoWayNetwork, route: _Route, paths: int, uniforms: Callable[[Tensor, str], Tensor]
) -> tuple[Tensor, Tensor]:
    """[rows, paths, years] earnings and employment. `uniforms` takes each row's place."""
    count, years = route.earnings.shape
    rows, places = (torch.arange(size, device=network.device) for size in (count, years))
    values, positives = (
        own[:, None].repeat(1, paths, 1) for own in (route.earnings, route.positive)
    )
    # All before the first wanted year is read in one pass, which the paths share.
    origin = torch.where(route.wanted, places, years).amin(dim=1) - 1
    origin = origin * route.wanted.any(dim=1)
    steps = int((torch.where(route.wanted, places, 0).amax(dim=1) - origin).max())
    if steps <= 0:
        return values, positives
    backward, known = torch.tensor([route.backward], device=network.device), int(origin.max()) + 1
    summaries, states = network.memory(route.earnings[:, :known], route.positive[:, :known])
    hidden, cache = network.backbone.prefill(
        network.reading(summaries) + route.context[:, :known], origin, paths, steps - 1
    )
    hidden, summaries = hidden[:, None], summaries[rows, origin, None]
    state, scores = states[:, :, rows, origin, None], network.encoder.scaling.earnings_scores.scores
    last_observed = torch.where(route.earnings.isnan(), 0, places).amax(dim=1)
    to_come = network.still_to_come(route.earnings, route.positive)
    steps_in_gaps = int((last_observed - origin)[route.wanted.any(dim=1)].max())
    for step in range(1, steps + 1):
        place = (origin + step).clamp(max=years - 1)
        outputs = network.predicted(hidden, summaries, backward)
        if step < steps_in_gaps:
            outputs = outputs + network.correction(
                hidden, summaries, to_come[rows, place - 1, None]
            )
        value, positive = network.head.draw(outputs.expand(-1, paths, -1), partial(uniforms, place))
        is_drawn = (route.wanted[rows, place] & (origin + step < years))[:, None]
        value = torch.where(is_drawn, value.clamp(scores[0], scores[-1]), values[rows, :, place])
        positive = torch.where(is_drawn, positive, positives[rows, :, place])
        values[rows, :, place], positives[rows, :, place] = value, positive
        if step < steps:
            summaries, state = network.memory.step(state, value, positive)
            token = network.reading(summaries) + route.context[rows, place, None]
            hidden = network.backbone.step(token, cache)
    return values, positives


def _route(
    network: TwoWayNetwork, batch: Batch, order: Tensor, wanted: Tensor, backward: bool
) -> _Route:
    """`order` lists each person's positions as they are read, and -1 once they run out."""
    read, is_over = batch.reordered(order.clamp(min=0)), order < 0
    context = network.context_tokens(read, torch.tensor([backward], device=network.device))
    earnings = read.earnings.masked_fill(is_over, torch.nan)
    wanted = wanted.gather(1, order.clamp(min=0)) & ~is_over
    return _Route(context, earnings, read.positive, wanted, backward)


def _from_neighbours(values: Floats, missing: Bools, takes_later: Bools) -> Floats:
    """Along axis 1, each missing value as the one before it or after it."""
    before = np.take_along_axis(values, last_known(~missing), axis=1)
    after = np.take_along_axis(values[:, ::-1], last_known(~missing[:, ::-1]), axis=1)[:, ::-1]
    return np.where((takes_later & ~np.isnan(after)) | np.isnan(before), after, before)


@torch.inference_mode()
def fill(network: TwoWayNetwork, careers: Histories, noise: PathNoise) -> Floats:
    """[persons, paths, ages] real earnings, from careers that all start at the same age."""
    device, paths, scaling = network.device, len(noise.paths), network.encoder.scaling
    batch, positions = network.encoder.encode(careers).to(device), np.arange(careers.width)
    first = careers.observed.argmax(axis=1)[:, None]  # 0 for a person who was never seen
    is_skipped = scaling.is_skipped(careers.years) & ~careers.observed
    wanted = ~careers.observed & ~is_skipped

    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(device)

    def forward_uniforms(place: Tensor, purpose: str) -> Tensor:
        return keyed_uniforms(noise, first + place.cpu().numpy()[:, None], device, purpose)

    order = first + positions[: careers.width - first.min()]
    order = tensor(np.where(order < careers.width, order, -1))
    route = _route(network, batch, order, tensor(wanted & (positions > first)), backward=False)
    back = tensor((positions - first).clip(min=0))[:, None].expand(-1, paths, -1)
    values, positive = (
        own.gather(2, back) for own in _walk(network, route, paths, forward_uniforms)
    )
    values = values.masked_fill(tensor(positions < first)[:, None], torch.nan)

    wanted &= (positions < first) & (careers.ages >= AGES[0])
    if len(who := np.flatnonzero(wanted.any(axis=1))):
        own_noise, late = noise.select(who, slice(None)), tensor(who)

        # Drawn years are read too, but a longer reading than any in training would mislead.
        start = np.maximum(careers.origin[who, None], first[who] + scaling.horizons[-1])
        start = start.clip(max=careers.width - 1)

        def backward_uniforms(place: Tensor, purpose: str) -> Tensor:
            position = (start - place[::paths, None].cpu().numpy()).clip(min=0)
            return keyed_uniforms(own_noise, position, device, purpose).view(-1, 1)

        order = tensor((start - positions[: start.max() + 1]).clip(min=-1))
        route = _route(network, batch.rows(late), order, tensor(wanted[who]), backward=True)
        places = order.clamp(min=0)[:, None].expand(-1, paths, -1)
        route = route.for_each_path(*(own[late].gather(2, places) for own in (values, positive)))
        back = tensor((start - positions).clip(min=0))[:, None].expand(-1, paths, -1)
        is_earlier = tensor(wanted[who])[:, None]
        for own, drawn in zip(
            (values, positive), _walk(network, route, 1, backward_uniforms), strict=True
        ):
            own[late] = torch.where(
                is_earlier, drawn.view(len(who), paths, -1).gather(2, back), own[late]
            )

    # -inf stands for a year without earnings.
    scores = values.masked_fill(~positive & ~values.isnan(), -torch.inf).cpu().numpy()
    if is_skipped.any():  # the network has never read such a year
        lots = np.stack([noise.uniform("skipped year", int(own)) for own in positions], axis=1)
        scores = scores.swapaxes(1, 2)
        scores = _from_neighbours(scores, np.isnan(scores), lots < 0.5).swapaxes(1, 2)
    return network.encoder.to_money(scores, scores > -np.inf, careers.years[:, None])
