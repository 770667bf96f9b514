"""The alignment undoes the known faults of a toy model, whose truth has a closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logit

from saga_core.forecasters.register_alignment import Alignment
from saga_core.forecasters.rehearsal import Rehearsal, Years
from saga_core.nn.rollout.shifts import YEARS_TO_FAR

AGES, PERSONS = np.arange(20, 65), 3_000
SCALING = SimpleNamespace(ages=AGES[1:].tolist(), is_drawn=[True], state_starts=[0, 3])  # schooling
ZERO_SHARE, SD, PREMIUM = 0.1, 0.5, 0.4


def years_of(seed, zero_share, graduation, sd):
    """Years are independent but for schooling, which is gained at 21 to 30."""
    random, shape = np.random.default_rng(seed), (PERSONS, len(AGES))
    graduates = (random.random(shape) < graduation) & (AGES > 20) & (AGES <= 30)
    is_schooled = graduates.cumsum(axis=1) > 0
    earnings = np.exp(PREMIUM * is_schooled + sd * random.standard_normal(shape))
    earnings *= random.random(shape) >= zero_share
    return Years(earnings, 1 + is_schooled[..., None], np.ones(shape))


def drawn(alignment, seed):
    """Its zeros grow with the horizon, its graduations are too few, and its top thins."""
    tables = {name: np.array(table) for name, table in alignment.logits.items()}
    rows, far = np.arange(-1, len(AGES) - 1).clip(min=0), ((AGES - 20) / YEARS_TO_FAR).clip(max=1)
    zero = tables["zero"][rows, 0] + far * tables["far_zero"][rows, 0]
    change = tables["change_by_age"][rows, 1] + far * tables["far_change_by_age"][rows, 1]
    zero_share = expit(logit(ZERO_SHARE) + 0.4 * far + 2 * zero)  # spells would double a shift
    # As for a change that the history all but settles, a shift has only a third of its effect.
    return years_of(seed, zero_share, expit(logit(0.05) + change / 3), SD * (1 - 0.3 * far))


@pytest.fixture(scope="module")
def aligned():
    real, horizons = years_of(0, ZERO_SHARE, 0.07, SD), np.tile(AGES - 20, (PERSONS, 1))

    def rehearse(alignment, is_long, number):
        same = np.zeros_like(horizons)
        return Rehearsal(AGES, same, horizons, same, real, drawn(alignment, 1 + number))

    alignment = Alignment.fit(rehearse, SCALING)
    years = drawn(alignment, seed=99)
    factors = alignment.amounts.factors(years.earnings.T, AGES - 20, AGES)
    return years.earnings * factors.T, years.codes[..., 0] == 2


def test_employment_far_ahead_is_the_registers(aligned):
    assert (aligned[0][:, 15:] == 0).mean() == pytest.approx(ZERO_SHARE, abs=0.006)  # not 0.14


def test_a_change_that_hardly_responds_still_reaches_the_registers_rate(aligned):
    assert aligned[1][:, -1].mean() == pytest.approx(1 - 0.93**10, abs=0.025)  # 0.52, not 0.40


def test_the_mean_and_the_top_are_restored(aligned):
    earnings, is_schooled = (each[:, 15:] for each in aligned)
    true = years_of(1_000, 0, 0.07, SD).earnings[:, 15:]
    schooled = np.exp(PREMIUM * is_schooled).mean()
    assert earnings[earnings > 0].mean() == pytest.approx(schooled * np.exp(SD**2 / 2), rel=0.01)
    top, true_top = ((each[each > 0] - 3.5).clip(min=0).mean() for each in (earnings, true))
    assert top == pytest.approx(true_top, rel=0.15)
