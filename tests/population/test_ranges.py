from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saga_core.lives.evidence import Evidence
from saga_core.lives.totals import Totals
from saga_core.population import ranges
from saga_core.population.demography import away_later
from saga_core.population.histograms import Histograms
from saga_core.register.noise import NO_FACTORS

ONE_CELL = np.zeros((1, 1, 1), int)


def mean_with_range(amounts, keys, is_certain=False, reach=0, figure="mean"):
    """`amounts` is [wage cases, persons, paths]."""
    totals, counted = Totals(1, ranges.REPLICATES), np.ones((*amounts.shape[1:], 1), bool)
    persons = SimpleNamespace(
        weights=np.ones(len(keys)),
        keys=keys,
        is_certain=is_certain,
        factors=NO_FACTORS,
        wage_case_factor=1,
    )
    totals.add(persons, ONE_CELL, counted, {"amount": amounts[..., None]})
    return [end.item() for end in ranges.range_of(figure, totals.ratio("amount"), reach).values()]


def test_a_range_holds_the_mean_of_the_persons_population_nine_times_in_ten():
    random, held = np.random.default_rng(0), []
    for _ in range(600):
        keys = random.integers(0, 2**60, 1_000).astype(np.uint64)
        _, low, high = mean_with_range(random.gamma(2, 1, (1, 1_000, 1)).repeat(2, axis=2), keys)
        held.append(low <= 2 <= high)
    assert np.mean(held) == pytest.approx(0.9, abs=0.035)


@pytest.mark.parametrize("ahead", [1, 30])
def test_a_censuss_range_holds_a_random_walks_future_nine_times_in_ten(ahead):
    """Persons differ widely, but all were seen. The walk's drift is estimated from 20 years."""
    random, held, widths, persons = np.random.default_rng(ahead), [], [], 500
    keys, levels = np.arange(persons, dtype=np.uint64), random.normal(500, 50, (persons, 1))
    for _ in range(600):
        drift = random.normal(0, 1 / np.sqrt(20 * persons))
        lives = levels + random.normal(ahead * drift, np.sqrt(ahead), (1, persons, 4))
        _, low, high = mean_with_range(lives, keys, is_certain=True, reach=ahead / 20)
        held.append(low <= levels.mean() + random.normal(0, np.sqrt(ahead / persons)) <= high)
        widths.append(high - low)
    assert 0.88 < np.mean(held) < 0.96
    narrowest = 2 * 1.645 * np.sqrt(ahead * (1 + 1 / 4 + ahead / 20) / persons)
    assert 1 < np.mean(widths) / narrowest < 1.2


def test_a_range_passes_zero_only_if_its_figure_can():
    keys, amounts = np.arange(200, dtype=np.uint64), np.zeros((1, 200, 2))
    amounts[0, :2] = 1
    assert mean_with_range(amounts, keys, figure="revenue_change")[1] < 0
    assert mean_with_range(amounts, keys, figure="earnings")[1] == 0
    assert mean_with_range(1 - amounts, keys, figure="employment")[2] == 1


def test_what_all_persons_share_does_not_average_out():
    keys = np.arange(5_000, dtype=np.uint64)
    wages = np.array([1, 1.1, 0.95, 1])[:, None, None] * np.ones((1, 5_000, 2))
    assert mean_with_range(wages, keys) == pytest.approx([1, 0.95, 1.1])
    value, low, high = mean_with_range(np.ones((1, 5_000, 1)) * [0.9, 1.1], keys)
    assert value == pytest.approx(1)
    assert low < 0.9 < 1.1 < high


@given(
    st.lists(st.floats(0, 1e8), min_size=2, max_size=50).filter(lambda amounts: sum(amounts) > 100)
)
def test_a_histogram_keeps_the_mean_and_the_gini(amounts):
    amounts, histograms = np.array(amounts), Histograms(1)
    histograms.add(ONE_CELL[0, 0], amounts, np.ones(1), np.ones(1))
    gini = np.abs(amounts - amounts[:, None]).mean() / (2 * amounts.mean())
    assert histograms.distribution(0).mean() == pytest.approx(amounts.mean())
    assert histograms.distribution(0).gini() == pytest.approx(gini, abs=0.002)


def test_a_donor_and_the_newcomers_made_from_them_are_one_person_for_the_gate():
    evidence, keys = Evidence(1), np.array([7, 7, 7, 8], np.uint64)
    counted = np.ones((4, 2, 1), bool)
    evidence.add(keys, np.ones(4), ONE_CELL, counted, {"earnings": 1.0 * counted})
    assert evidence.columns("earnings").row(0) == (2, 0.75, 0.25, 2)


def test_moves_follow_their_rates():
    lots = np.random.default_rng(0).random((20_000, 1, 45))
    start = (np.full(20_000, 30), np.zeros(20_000, int))
    away = away_later(np.full(45, 0.1), [0.5], *start, lots).mean(axis=(0, 1))
    assert not away[:11].any()
    assert away[11:14] == pytest.approx([0.1, 0.14, 0.181], abs=0.007)
