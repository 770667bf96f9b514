"""Drawing years of the register's own persons, to set them beside the years that it has."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from saga_core.forecasters.completion import Completion
from saga_core.sample.discrete import carried_forward, codes_of
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Bools, Floats, Ints, last_known
from saga_core.support.randomness import PathNoise, uniform

Fill = Callable[[Histories, PathNoise, Bools], Completion]  # the years to draw come last
_LAST_YEARS = 3  # among which a long rehearsal starts
_SETTLED = 12  # years after an arrival


@dataclass(frozen=True, repr=False)
class Years:
    """Arrays are [persons, ages, ...] in the order of reading."""

    earnings: Floats  # at the last wage level
    codes: Ints  # of the discrete features, carried over gaps
    weights: Floats  # 0 for a year that does not count


@dataclass(frozen=True, repr=False)
class Rehearsal:
    ages: Ints  # [ages]
    years: Ints
    horizons: Ints  # years since the last one that was shown
    tenure: Ints  # years since a late arrival. Everyone else counts as settled.
    real: Years
    drawn: Years


def _hiding(careers: Histories, hidden: Bools) -> Histories:
    earnings = np.where(hidden, np.nan, careers.earnings)
    return replace(
        careers,
        earnings=earnings,
        origin=last_known(~np.isnan(earnings))[:, -1],
        continuous=np.where(hidden[..., None], np.nan, careers.continuous),
        categorical=careers.categorical * ~hidden[..., None],
    )


def _early_exits(last: Ints, stayed: Bools, lots: Floats) -> Ints:
    """For some persons, the place at which a dropout was last seen, and -1 for the others.

    In a panel of few cohorts, dropouts are drawn from ages at which nobody is left when the data
    end. Without stayers who stand in for them, they would get the correction of the entrants.
    """
    exits = np.sort(last[last < last[stayed].min(initial=last.max())])
    picks = (lots * len(last)).astype(int)  # so that stand-ins are as common as such dropouts
    return np.append(exits, -1)[picks.clip(max=len(exits))]


def _real_and_drawn_codes(
    careers: Histories, drawn: Completion, hidden: Bools, scaling: Scaling, reading: slice
) -> tuple[Ints, Ints]:
    """0 means not yet known. In a constant feature, unknown is a value like any other."""
    real, changes = codes_of(scaling.discrete, careers), scaling.is_drawn
    ours = real.copy()
    ours[..., changes] = np.where(hidden[..., None], drawn.features[:, 0], real[..., changes])
    is_constant = np.logical_not(changes)
    real, ours = (carried_forward(codes[:, reading]) + is_constant for codes in (real, ours))
    return real, ours


def rehearse(
    fill: Fill, careers: Histories, scaling: Scaling, backward: bool, is_long: bool, seed: int
) -> Rehearsal:
    """Each person is shown up to a random year. Half of the newcomers show only their first.

    A short rehearsal draws the years that were hidden, and only those count on both sides. A long
    one starts near the last row and draws the rest of the life, beside all the observed years. It
    is of those who are there when the data end: those who left are unlike those who stayed.
    """
    reading = slice(None, None, -1 if backward else 1)
    observed, positions = careers.observed[:, reading], np.arange(careers.width)
    first, last = observed.argmax(axis=1), last_known(observed)[:, -1]
    lots = uniform(seed, "rehearsal", careers.person_key[:, None], np.arange(3))
    years_hidden = lots[:, 0] * _LAST_YEARS if is_long else 1 + lots[:, 0] * (last - first)
    origin = (last - years_hidden.astype(int)).clip(min=first)
    is_newcomer = (careers.first_year + first >= scaling.years[0]) & (not backward)
    origin = np.where(is_newcomer & (lots[:, 1] < 0.5), first, origin)
    last_year = careers.years[:, reading][np.arange(len(careers)), last]
    stayed = last_year < scaling.years[0] if backward else last_year >= scaling.years[-1]
    if is_long:
        exits = _early_exits(last, stayed, lots[:, 2])
        origin = np.where(exits >= first, exits, origin)
    origin = last_known(observed)[np.arange(len(careers)), origin]
    is_counted = stayed[:, None] if is_long else positions <= last[:, None]
    is_hidden = (positions > origin[:, None]) & is_counted

    hidden, ages = is_hidden[:, reading], careers.ages[0, reading]
    noise = PathNoise(seed, careers.person_key, careers.first_year, np.zeros(1, int))
    drawn = fill(_hiding(careers, hidden), noise, hidden)
    real_codes, drawn_codes = _real_and_drawn_codes(careers, drawn, hidden, scaling, reading)
    if not is_long:  # a feature that is unknown when the drawing starts stays so on both sides
        real_codes = real_codes * (drawn_codes > 0)
    wages, weights = (
        np.exp(scaling.wage_level.at(careers.years)),
        careers.weight[:, None] / careers.weight.mean(),
    )
    is_drawn = is_hidden & ~np.isnan(drawn.earnings[:, 0, reading]) & (ages >= AGES[0] * backward)
    counts = (observed, is_drawn) if is_long else (observed & is_drawn,) * 2
    real, ours = (
        Years((earnings / wages)[:, reading], codes, weights * counted)
        for earnings, codes, counted in zip(
            (careers.earnings, drawn.earnings[:, 0]), (real_codes, drawn_codes), counts, strict=True
        )
    )
    came_late = is_newcomer & (ages[first] > max(scaling.ages[0], AGES[0]))
    tenure = np.where(came_late[:, None], positions - first[:, None], _SETTLED).clip(0, _SETTLED)
    return Rehearsal(
        ages, careers.years[:, reading], positions - origin[:, None], tenure, real, ours
    )


def by_nearness(rehearsal: Rehearsal, half_life: float) -> Floats:
    """The real years' weights, tilted within each age towards the years that are drawn next."""
    years, weights = (
        np.sign(rehearsal.ages[-1] - rehearsal.ages[0]) * rehearsal.years,
        rehearsal.real.weights,
    )
    tilted = weights * 2.0 ** ((years - years.max()) / half_life)
    return tilted * weights.sum(axis=0) / tilted.sum(axis=0).clip(min=1e-300)
