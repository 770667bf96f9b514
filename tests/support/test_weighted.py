import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from saga_core.support import weighted
from saga_core.support.randomness import PathNoise, uniform


def distribution_of(values, weights=1.0, pieces=1):
    distribution = weighted.Distribution()
    values, weights = np.broadcast_arrays(np.asarray(values, float), weights)
    for part in zip(np.array_split(values, pieces), np.array_split(weights, pieces), strict=True):
        distribution.add(*part)
    return distribution


def test_lognormal_statistics_match_their_closed_forms():
    sd, count = 0.8, 400_000
    values = np.exp(13 + sd * stats.norm.ppf((np.arange(count) + 0.5) / count))
    distribution = distribution_of(np.random.default_rng(0).permutation(values), pieces=7)
    assert distribution.gini() == pytest.approx(2 * stats.norm.cdf(sd / np.sqrt(2)) - 1, abs=1e-4)
    assert distribution.top_share(0.01) == pytest.approx(stats.norm.sf(2.326348 - sd), abs=1e-4)
    assert distribution.quantile(0.9) == pytest.approx(np.exp(13 + sd * 1.281552), rel=2e-4)
    assert len(distribution.weights) < count / 5


@given(st.lists(st.tuples(st.integers(0, 10**9), st.integers(1, 5)), min_size=2, max_size=30))
def test_a_weight_counts_as_so_many_copies(pairs):
    values, weights = np.array([*pairs, (1, 1)], float).T
    copies, distribution = values.repeat(weights.astype(int)), distribution_of(values, weights, 2)
    gini = np.abs(copies[:, None] - copies).mean() / (2 * copies.mean())
    assert distribution.gini() == pytest.approx(gini, abs=1e-4)
    assert distribution.mean() == pytest.approx(copies.mean())
    assert distribution.quantile(0.5) == pytest.approx(
        np.quantile(copies, 0.5, method="inverted_cdf"), rel=2e-4
    )


def test_standard_errors_cluster_by_person():
    values = np.random.default_rng(0).normal(size=50)
    assert weighted.standard_error(values, np.ones(50)) == pytest.approx(stats.sem(values))
    repeated = weighted.standard_error(values.repeat(3), np.ones(150), np.arange(50).repeat(3))
    assert repeated == pytest.approx(stats.sem(values))


def test_keyed_draws_are_uniform_and_unrelated_between_neighbouring_keys():
    draws = uniform(1, "a", np.arange(300)[:, None], np.arange(300))
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    other_seed = uniform(2, "a", np.arange(300)[:, None], np.arange(300))
    for other in (np.roll(draws, 1, 0), np.roll(draws, 1, 1), draws.T, other_seed):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.015


@given(st.integers(1, 40))
def test_blocks_of_any_size_give_the_same_draws(size):
    noise = PathNoise(3, np.arange(5), np.full(5, 2000), np.arange(7))
    pieced = np.zeros((5, 7))
    for persons, paths in noise.blocks(size):
        pieced[persons, paths] += noise.select(persons, paths).uniform("a", 2)
    np.testing.assert_array_equal(pieced, noise.uniform("a", 2))
