"""What a network is not shown while it learns."""

from dataclasses import replace

import torch
from torch import Tensor

from saga_core.nn.design import Recipe
from saga_core.nn.inputs import UNKNOWN_YEAR, Batch

_SHARE_AT_WINDOW = 0.25  # of training persons, whose origin stays at the end of their window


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
