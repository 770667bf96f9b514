"""A register shows a commute only in years of work, and a drawn life never learns one."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logit

from saga_core.forecasters.completion import Completion
from saga_core.forecasters.register_alignment import Alignment
from saga_core.forecasters.rehearsal import rehearse
from saga_core.nn.rollout.shifts import YEARS_TO_FAR
from saga_core.sample.discrete import DiscreteFeature, carried_forward
from saga_core.sample.histories import AGES
from saga_core.sample.wage_level import Yearly
from saga_core.support.arrays import last_known
from tests.helpers import histories_of

PERSONS, FIRST_YEAR, LAST_YEAR = 8_000, 1980, 2014
NEVER_WORK, IDLE, IDLE_AT_20 = 0.02, 0.05, 0.4
SCALING = SimpleNamespace(
    years=list(range(FIRST_YEAR + 1, LAST_YEAR + 1)),
    ages=AGES[1:].tolist(),
    discrete=[DiscreteFeature(name="commute", column=0, labels=["short"], is_constant=False)],
    is_drawn=[True],
    state_starts=[0, 2],
    wage_level=Yearly(years=[LAST_YEAR], values=[0.0]),
)
IDLE_BY_AGE = np.array([IDLE_AT_20] + [IDLE] * (len(AGES) - 1))


def register(cohorts):
    random, shape = np.random.default_rng(0), (PERSONS, len(AGES))
    born = random.choice(cohorts, PERSONS)
    years = born[:, None] + AGES
    works = (random.random(shape) >= IDLE_BY_AGE) & (random.random((PERSONS, 1)) >= NEVER_WORK)
    is_seen = (years >= FIRST_YEAR) & (years <= LAST_YEAR)
    earnings = np.where(is_seen, works * random.lognormal(0, 0.5, shape), np.nan)
    return replace(
        histories_of(earnings, AGES[0], 0),
        birth_year=born,
        first_year=years[:, 0],
        categorical=(works & is_seen)[..., None].astype(int),
    )


def true_model(alignment, careers, noise=None, hidden=None):
    """The exact chances given the years shown, moved by the alignment's shifts."""
    random, shape = np.random.default_rng(int(careers.observed.sum())), careers.earnings.shape
    codes = carried_forward(careers.categorical)
    idle_by_chance = np.where(careers.observed, IDLE_BY_AGE, 1).prod(axis=1, keepdims=True)
    never = (codes[:, -1] == 0) * NEVER_WORK / (NEVER_WORK + (1 - NEVER_WORK) * idle_by_chance)
    horizons = np.arange(len(AGES)) - last_known(careers.observed)[:, -1:]
    rows = np.arange(-1, len(AGES) - 1).clip(min=0)
    near, far = (
        table[rows, 0] + table[rows, 1 + codes[..., 0]]
        for table in map(np.array, (alignment.logits["zero"], alignment.logits["far_zero"]))
    )
    idle = expit(logit(IDLE_BY_AGE) + near + (horizons / YEARS_TO_FAR).clip(0, 1) * far)
    works = (random.random(shape) >= idle) & (random.random(never.shape) >= never)
    return Completion((works * random.lognormal(0, 0.5, shape))[:, None], codes[:, None])


def test_entrants_who_have_not_yet_worked_are_not_aligned_to_those_who_never_do():
    careers = register(range(1917, 1995))

    def rehearsal(alignment, is_long, seed):
        return rehearse(partial(true_model, alignment), careers, SCALING, False, is_long, seed)

    entrants = register([LAST_YEAR - AGES[0]])
    lives = true_model(Alignment.fit(rehearsal, SCALING), entrants).earnings[:, 0]
    employment = (lives[:, (AGES >= 35) & (AGES < 55)] > 0).mean()
    assert employment == pytest.approx((1 - NEVER_WORK) * (1 - IDLE), abs=0.01)
