"""What a network is not shown while it learns."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from saga_core.nn.design import Recipe
from saga_core.nn.inputs import UNKNOWN_YEAR, Batch

_SHARE_AT_WINDOW = 0.25  # of training persons, whose origin stays at the end of their window
_SHARE_BACKWARD, _SHARE_FROM_NOTHING = 0.45, 0.03


def as_in_rollout(batch: Batch, recipe: Recipe, training: bool) -> Batch:
    """Hide what a rollout will lack: the time-varying features after the origin.

    In training the origin is random, so that a history of any length can be continued.
    """
    device, features = batch.origin.device, batch.continuous.shape[-1] + batch.categorical.shape[-1]
    persons, years = batch.earnings.shape
    split = batch.continuous.shape[-1]

    def chance(*shape: int) -> Tensor:
        return torch.rand(shape, device=device)

    origin = batch.origin
    if training:
        anywhere = (chance(persons) * batch.length).long()
        origin = torch.where(chance(persons) < _SHARE_AT_WINDOW, origin, anywhere)
    later = torch.arange(years, device=device) > origin[:, None]
    hidden = later[..., None].repeat(1, 1, features)
    if recipe.auxiliary:
        hidden[..., split:] = False
    earnings, year_row = batch.earnings, batch.year_row
    if training:
        hidden |= chance(persons, 1, features) < recipe.hide_feature
        # Half the persons lose some later years, which teaches the network to bridge gaps.
        rate = (2 * chance(persons, 1) - 1) * 2 * recipe.hide_earnings
        earnings = earnings.masked_fill(later & (chance(persons, years) < rate), torch.nan)
        # From a random year on, the calendar is unknown, as it is once the data end.
        unknown = torch.arange(years, device=device) >= (2 * chance(persons, 1) - 1) * years
        unknown &= chance(persons, 1) < recipe.hide_year
        year_row = year_row.masked_fill(unknown, UNKNOWN_YEAR)
    return replace(
        batch,
        earnings=earnings,
        continuous=batch.continuous.masked_fill(hidden[..., :split], torch.nan),
        categorical=batch.categorical.masked_fill(hidden[..., split:], 0),
        year_row=year_row,
    )


class Lesson(NamedTuple):
    batch: Batch  # in the order of reading
    whole: Batch  # the same, with nothing hidden
    backward: Tensor  # [persons]
    seen_ahead: Tensor  # [persons, years]: later years that may correct a prediction
    unseen: Tensor  # [persons, years]: earnings that it may not read at all


def as_in_completion(
    batch: Batch, recipe: Recipe, lots: torch.Generator | None, is_drawn: Tensor
) -> Lesson:
    """Treat a random stretch with holes as observed. Other years are as if they had been drawn.

    Those have earnings, and of the features only the ones for which `is_drawn` holds.
    """
    device, (persons, years) = batch.origin.device, batch.earnings.shape
    places, length = torch.arange(years, device=device), batch.length[:, None]

    def chance(*shape: int) -> Tensor:
        return torch.rand(persons, *shape, device=device, generator=lots)

    def stretch(overhang: float) -> Tensor:
        ends = ((1 + 2 * overhang) * chance(2) - overhang).clamp(0, 1) * (length - 1)
        return (places >= ends.amin(1, True).floor()) & (places <= ends.amax(1, True).ceil())

    backward = chance(1) < _SHARE_BACKWARD
    batch = batch.reordered(torch.where(backward & (places < length), length - 1 - places, places))
    # A forward reading starts at an observed year. A backward one may start at a drawn one.
    observed = stretch(0.3)
    observed |= ~backward & (observed.cumsum(dim=1) == 0)
    is_outside = ~observed
    observed &= chance(years) > 0.7 * chance(1) ** 3
    holes = (chance(years) < 0.7 * chance(1) ** 2) | (stretch(0.0) & (chance(1) < 0.3))
    unseen = (places == 0) & (chance(1) < _SHARE_FROM_NOTHING)

    split = batch.continuous.shape[-1]
    features = split + batch.categorical.shape[-1]
    hidden = ~(observed[..., None] | (is_outside[..., None] & is_drawn)) | unseen[..., None]
    hidden |= chance(1, features) < recipe.hide_feature
    is_unknown = (stretch(1.0) ^ (chance(1) < 0.5)) & (chance(1) < recipe.hide_year)
    shown = replace(
        batch,
        continuous=batch.continuous.masked_fill(hidden[..., :split], torch.nan),
        categorical=batch.categorical.masked_fill(hidden[..., split:], 0),
        year_row=batch.year_row.masked_fill(is_unknown, UNKNOWN_YEAR),
    )
    return Lesson(shown, batch, backward[:, 0], ~holes & ~backward, unseen)
