"""Whole lives from a two-way network: forward through gaps to the end, then back to age 20."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.forward_fill import carry_forward
from saga_core.nn.heads import Uniforms
from saga_core.nn.inputs import UNKNOWN_YEAR, Batch
from saga_core.nn.rollout.noise import DeviceNoise
from saga_core.nn.rollout.paths import earnings_tokens
from saga_core.nn.rollout.shifts import Shifts
from saga_core.nn.runtime.row_sums import row_sums
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.histories import AGES, Histories
from saga_core.support.arrays import Bools, Floats, Ints, last_known
from saga_core.support.randomness import PathNoise


class _Lives(NamedTuple):
    """[rows, paths, years, ...]."""

    earnings: Tensor  # on the head's scale
    positive: Tensor
    features: Tensor  # the codes of those that are drawn, and 0 in a year that was not

    def at(self, places: Tensor) -> Self:
        """At each row's [rows, years] places."""
        rows, paths = (torch.arange(n, device=places.device) for n in self.earnings.shape[:2])
        index = (rows[:, None, None], paths[:, None], places.clamp(min=0)[:, None])
        return type(self)(*(tensor[index] for tensor in self))


@dataclass(frozen=True, repr=False)
class _Route:
    """Lives in the order of reading. Tensors are [rows, years, ...]."""

    context: Tensor
    earnings: Tensor  # on the head's scale
    positive: Tensor
    features: Tensor  # the last known codes of those that are drawn, as `context` holds them
    age_row: Tensor
    wanted: Tensor  # the years to draw
    backward: bool

    def for_each_path(self, network: TwoWayNetwork, lives: _Lives) -> Self:
        """With a row for each path, which reads its own drawn years."""
        context, features, age_row, wanted = (
            tensor.repeat_interleave(lives.earnings.shape[1], dim=0)
            for tensor in (self.context, self.features, self.age_row, self.wanted)
        )
        earnings, positive, drawn = (tensor.flatten(0, 1) for tensor in lives)
        if network.transitions:
            context += _FeatureTokens(network)(drawn, features)
        return type(self)(context, earnings, positive, features, age_row, wanted, self.backward)


class _FeatureTokens:
    """What it changes in a token that features are drawn, and not carried from a known year."""

    def __init__(self, network: TwoWayNetwork) -> None:
        assert network.transitions
        self.starts = network.transitions.starts
        self.states, self.flags = network.transitions.token_parts(network.tokenizer.folded())

    def __call__(self, drawn: Tensor, carried: Tensor) -> Tensor:
        new, old = (
            row_sums((codes + self.starts).flatten(0, -2), self.states).unflatten(
                0, codes.shape[:-1]
            )
            for codes in (torch.where(drawn > 0, drawn, carried), carried)
        )
        return new - old + (drawn > 0).float() @ self.flags


def _walk(
    network: TwoWayNetwork,
    route: _Route,
    paths: int,
    uniforms: Callable[[Tensor], list[Uniforms]],
    shifts: Shifts | None,
) -> _Lives:
    """`uniforms` takes [steps, rows] places."""
    count, years = route.earnings.shape
    rows, places = (torch.arange(size, device=network.device) for size in (count, years))
    values, positives = (
        tensor[:, None].repeat(1, paths, 1) for tensor in (route.earnings, route.positive)
    )
    features = route.features.new_zeros(count, paths, *route.features.shape[1:])
    # All before the first wanted year is read in one pass, which the paths share.
    origin = torch.where(route.wanted, places, years).amin(dim=1) - 1
    origin = origin * route.wanted.any(dim=1)
    steps = int((torch.where(route.wanted, places, 0).amax(dim=1) - origin).max())
    if steps <= 0:
        return _Lives(values, positives, features)
    backward, known = torch.tensor([route.backward], device=network.device), int(origin.max()) + 1
    summaries, states = network.memory(route.earnings[:, :known], route.positive[:, :known])
    hidden, cache = network.backbone.prefill(
        network.tokenizer.earnings(summaries) + route.context[:, :known], origin, paths, steps - 1
    )
    hidden, summaries = hidden[:, None], summaries[rows, origin, None]
    state, scores = states[:, :, rows, origin, None], network.encoder.scaling.earnings_scores.scores
    last_observed = torch.where(route.earnings.isnan(), 0, places).amax(dim=1)
    to_come = network.still_to_come(route.earnings, route.positive)
    steps_in_gaps = int((last_observed - origin)[route.wanted.any(dim=1)].max())
    ahead = origin + torch.arange(1, steps + 1, device=network.device)[:, None]
    walked, to_token = ahead.clamp(max=years - 1), network.tokenizer.earnings_matrix()
    are_drawn = (route.wanted[rows, walked] & (ahead < years))[..., None]
    # In a gap, features keep their last value, since a draw could contradict the later ones.
    are_beyond = (are_drawn & (ahead > last_observed)[..., None])[..., None]
    codes = route.features[rows, last_observed, None].expand(-1, paths, -1)
    feature_tokens = _FeatureTokens(network) if network.transitions else None
    for step, lots in enumerate(uniforms(walked), 1):
        place, is_drawn = walked[step - 1], are_drawn[step - 1]
        outputs, age_row = (
            network.predicted(hidden, summaries, backward),
            route.age_row[rows, place - 1, None],
        )
        now = codes + network.transitions.starts if network.transitions else codes
        horizon = (place - last_observed)[:, None]
        if shifts:
            outputs = outputs.expand(-1, paths, -1).clone()
            outputs[..., 0] += shifts.of_zero(age_row, horizon, now) * are_beyond[step - 1, ..., 0]
        if step < steps_in_gaps:
            outputs = outputs + network.correction(
                hidden, summaries, to_come[rows, place - 1, None]
            )
        value, positive = network.head.draw(outputs.expand(-1, paths, -1), lots)
        value = torch.where(is_drawn, value.clamp(scores[0], scores[-1]), values[rows, :, place])
        positive = torch.where(is_drawn, positive, positives[rows, :, place])
        values[rows, :, place], positives[rows, :, place] = value, positive
        summaries, state = network.memory.step(state, value, positive)
        token = earnings_tokens(to_token, summaries).add_(route.context[rows, place, None])
        if network.transitions and feature_tokens:
            year = (hidden.expand(-1, paths, -1), summaries, backward, age_row, codes)
            changed = network.transitions.draw(
                *year, lots, shifts.of_changes(age_row, horizon, now) if shifts else 0
            )
            codes = torch.where(are_beyond[step - 1], changed, codes)
            drawn = torch.where(are_beyond[step - 1], codes, features[rows, :, place])
            features[rows, :, place] = drawn
            token += feature_tokens(drawn, route.features[rows, place, None])
        if step < steps:
            hidden = network.backbone.step(token, cache)
    return _Lives(values, positives, features)


def _route(
    network: TwoWayNetwork, batch: Batch, order: Tensor, wanted: Tensor, backward: bool
) -> _Route:
    """`order` lists each person's positions as they are read, and -1 once they run out."""
    read, is_over = batch.reordered(order.clamp(min=0)), order < 0
    context = network.context_tokens(read, torch.tensor([backward], device=network.device))
    earnings = read.earnings.masked_fill(is_over, torch.nan)
    wanted = wanted.gather(1, order.clamp(min=0)) & ~is_over
    codes = order.new_zeros(*order.shape, 0)
    if network.transitions:
        codes = network.transitions.codes_in(read)
        codes = carry_forward(codes, codes > 0)[0]
    return _Route(context, earnings, read.positive, codes, read.age_row, wanted, backward)


def _from_neighbours(values: Floats, missing: Bools, takes_later: Bools) -> Floats:
    """Along axis 1, each missing value as the one before it or after it."""
    before = np.take_along_axis(values, last_known(~missing), axis=1)
    after = np.take_along_axis(values[:, ::-1], last_known(~missing[:, ::-1]), axis=1)[:, ::-1]
    return np.where((takes_later & ~np.isnan(after)) | np.isnan(before), after, before)


def _from(start: Ints, direction: int, width: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """The positions in the order of reading from [persons, 1] `start`, and each one's place in it.

    A position that is not read has the place 0.
    """
    order = start + direction * np.arange(width - start.min() if direction > 0 else start.max() + 1)
    order = np.where((order >= 0) & (order < width), order, -1)
    places = (direction * (np.arange(width) - start)).clip(min=0)
    return torch.from_numpy(order).to(device), torch.from_numpy(places).to(device)


def _forward(
    network: TwoWayNetwork,
    batch: Batch,
    first: Ints,
    wanted: Tensor,
    noise: PathNoise,
    shifts: Shifts | None,
) -> _Lives:
    def uniforms(places: Tensor) -> list[Uniforms]:
        positions = torch.from_numpy(first).to(network.device) + places[..., None]
        return DeviceNoise(noise, network.device).by_step(positions)

    order, places = _from(first, 1, wanted.shape[1], network.device)
    route = _route(network, batch, order, wanted, backward=False)
    return _walk(network, route, len(noise.paths), uniforms, shifts).at(places)


def _backward(
    network: TwoWayNetwork,
    batch: Batch,
    start: Ints,
    wanted: Tensor,
    noise: PathNoise,
    lives: _Lives,
    shifts: Shifts | None,
) -> _Lives:
    """Each path reads its own later years, so it is a row of its own."""
    paths = len(noise.paths)

    def uniforms(places: Tensor) -> list[Uniforms]:
        positions = torch.from_numpy(start).to(network.device) - places[:, ::paths, None]
        return DeviceNoise(noise, network.device).by_step(positions.clamp(min=0), -1, 1)

    order, places = _from(start, -1, wanted.shape[1], network.device)
    route = _route(network, batch, order, wanted, backward=True)
    walked = _walk(network, route.for_each_path(network, lives.at(order)), 1, uniforms, shifts)
    drawn = _Lives(*(tensor[:, 0].unflatten(0, (len(batch), paths)) for tensor in walked)).at(
        places
    )
    is_new = wanted[:, None]
    return _Lives(
        torch.where(is_new, drawn.earnings, lives.earnings),
        torch.where(is_new, drawn.positive, lives.positive),
        torch.where(is_new[..., None], drawn.features, lives.features),
    )


@torch.inference_mode()
def fill(
    network: TwoWayNetwork,
    careers: Histories,
    noise: PathNoise,
    shifts: Sequence[Shifts | None] = (None, None),
    within: Bools | None = None,
) -> tuple[Floats, Ints]:
    """[persons, paths, ages] real earnings and drawn features. Careers all start at one age.

    `shifts` are for the forward and the backward reading. A rehearsal draws only `within`.
    """
    device, scaling = network.device, network.encoder.scaling
    batch, positions = network.encoder.encode(careers).to(device), np.arange(careers.width)
    first = careers.observed.argmax(axis=1)[:, None]  # 0 for a person who was never seen
    is_skipped = scaling.is_skipped(careers.years) & ~careers.observed
    wanted = ~careers.observed & ~is_skipped
    if within is not None:  # as beyond the data, the network is not told which years they are
        wanted &= within
        is_unknown = torch.from_numpy(within | np.roll(within, -1, axis=1)).to(device)
        batch = replace(batch, year_row=batch.year_row.masked_fill(is_unknown, UNKNOWN_YEAR))

    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(device)

    lives = _forward(network, batch, first, tensor(wanted & (positions > first)), noise, shifts[0])
    values, positive, features = lives
    values.masked_fill_(tensor(positions < first)[:, None], torch.nan)
    wanted &= (positions < first) & (careers.ages >= AGES[0])
    if len(who := np.flatnonzero(wanted.any(axis=1))):
        # Drawn years are read too, but a longer reading than any in training would mislead.
        start = np.maximum(careers.origin[:, None], first + scaling.horizons[-1])
        start, late = start[who].clip(max=careers.width - 1), tensor(who)
        values[late], positive[late], features[late] = _backward(
            network,
            batch.rows(late),
            start,
            tensor(wanted[who]),
            noise.select(who, slice(None)),
            _Lives(*(each[late] for each in lives)),
            shifts[1],
        )

    # -inf stands for a year without earnings.
    scores = values.masked_fill(~positive & ~values.isnan(), -torch.inf).cpu().numpy()
    if is_skipped.any():  # the network has never read such a year
        lots = np.stack(
            [noise.uniform("skipped year", int(position)) for position in positions], axis=1
        )
        scores = scores.swapaxes(1, 2)
        scores = _from_neighbours(scores, np.isnan(scores), lots < 0.5).swapaxes(1, 2)
    scores = scores + scaling.age_profile.at(careers.ages)[:, None]
    earnings = network.encoder.to_money(scores, scores > -np.inf, careers.years[:, None])
    return earnings, features.to(torch.int8).cpu().numpy()
