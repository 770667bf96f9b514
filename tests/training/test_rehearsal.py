"""Whose years a rehearsal draws, and so to whom its correction applies."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from saga_core.forecasters.aligned_amounts import AlignedAmounts
from saga_core.forecasters.completion import Completion
from saga_core.forecasters.rehearsal import rehearse
from saga_core.sample.histories import AGES
from saga_core.sample.wage_level import Yearly
from tests.helpers import histories_of

PERSONS, FIRST_YEAR, LAST_YEAR, LAST_AGE_OF_DROPOUTS = 6_000, 1980, 2014, 33
SCALING = SimpleNamespace(
    years=list(range(FIRST_YEAR + 1, LAST_YEAR + 1)),
    ages=AGES[1:].tolist(),
    discrete=[],
    is_drawn=[],
    wage_level=Yearly(years=[LAST_YEAR], values=[0.0]),
)


def panel(cohorts):
    """Pay is lognormal in every year, and one person in three drops out."""
    random = np.random.default_rng(0)
    born = random.choice(cohorts, PERSONS)
    years, drops_out = born[:, None] + AGES, random.random((PERSONS, 1)) < 1 / 3
    is_seen = (years >= FIRST_YEAR) & (years <= LAST_YEAR)
    is_seen &= ~drops_out | (AGES <= LAST_AGE_OF_DROPOUTS)
    earnings = np.where(is_seen, random.lognormal(0, 0.5, years.shape), np.nan)
    careers = replace(histories_of(earnings, AGES[0], 0), birth_year=born, first_year=years[:, 0])
    return careers[is_seen.any(axis=1)]


def fill(careers, noise, hidden):
    """It is right for anyone with a history, and a third too low for an entrant."""
    random = np.random.default_rng(int(hidden.sum()))
    is_entrant = careers.observed.sum(axis=1, keepdims=True) == 1
    earnings = random.lognormal(0, 0.5, hidden.shape) * np.where(is_entrant, 2 / 3, 1)
    return Completion(earnings[:, None], np.zeros((len(careers), 1, len(AGES), 0), int))


def test_in_a_panel_of_few_cohorts_dropouts_do_not_get_the_correction_of_entrants():
    careers = panel(range(1958, 1964))
    short, long = (
        [rehearse(fill, careers, SCALING, False, is_long, seed) for seed in range(3)]
        for is_long in (False, True)
    )
    amounts, ages = AlignedAmounts.fit(short, long), np.arange(44, 54)
    of_dropouts, of_entrants = (
        amounts.factors(np.ones((len(ages), 1)), ages - origin, ages).mean()
        for origin in (LAST_AGE_OF_DROPOUTS, AGES[0])
    )
    assert of_dropouts == pytest.approx(1, abs=0.1)
    assert of_entrants == pytest.approx(1.5, abs=0.15)


def test_in_a_register_of_all_ages_only_entrants_are_drawn_from_long_ago():
    careers = panel(range(1940, 1995))
    rehearsal = rehearse(fill, careers, SCALING, False, True, 0)
    is_first_drawn = (rehearsal.drawn.weights > 0) & (rehearsal.horizons == 1)
    early = is_first_drawn & (rehearsal.years < LAST_YEAR - 1)
    assert set(AGES[np.nonzero(early)[1]]) == {AGES[1]}
