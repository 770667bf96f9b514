from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from crepes import ConformalRegressor
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from saga_core.conformal.calibrate import Calibration
from saga_core.conformal.cqr import Corrections, cutoff
from saga_core.conformal.forecast_tables import forecast_tables
from saga_core.conformal.joint import joint_table
from saga_core.conformal.quantiles import LEVELS, PERCENTILES, column, of_draws
from saga_core.evaluation.coverage import coverage_tables, joint_coverage
from tests.helpers import histories_of


def overconfident_rows(persons, seed, zero_share=0.0):
    """A forecaster whose spread is 1 at every horizon, while the truth's grows."""
    random = np.random.default_rng(seed)
    horizon = np.tile([1, 2, 3], persons)
    outcome = 12 + random.normal(0, 0.6 * horizon)
    rows = {
        "person_key": np.arange(persons).repeat(3),
        "horizon": horizon,
        "year": 2000 + horizon,
        "weight": 1.0,
        "log_outcome": outcome * (random.random(len(outcome)) >= zero_share),
    }
    quantiles = {
        column(p): (12 + stats.norm.ppf(p / 100)) * (p / 100 > zero_share) for p in PERCENTILES
    }
    return pd.DataFrame(rows | quantiles)


def calibration_from(rows, min_scores=30):
    return Corrections.fit(rows, min_scores)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("count", [23, 100, 333])
def test_the_correction_is_that_of_crepes(level, count):
    residuals = np.random.default_rng(count).standard_t(3, count)
    theirs = ConformalRegressor().fit(residuals).predict_int(np.zeros(1), confidence=level)
    assert cutoff(np.abs(residuals), np.ones(count), level).correction == theirs[0, 1]


def test_a_whole_rank_is_not_rounded_past():
    assert cutoff(np.arange(1.0, 25), np.ones(24), 0.8).correction == 20  # 0.8 * 25


def test_the_coverage_theorem_holds_with_its_exact_distribution():
    """Given n scores, coverage is Beta(k, n + 1 - k) with k = ceil((n + 1) level)."""
    random, count, rank = np.random.default_rng(0), 44, 41
    covered = [cutoff(random.random(count), np.ones(count), 0.9).correction for _ in range(4_000)]
    assert 0.9 <= np.mean(covered) <= 0.9 + 1 / (count + 1)
    assert stats.kstest(covered, stats.beta(rank, count + 1 - rank).cdf).pvalue > 0.01


def test_every_horizon_of_a_wrong_model_gets_its_level():
    calibration = calibration_from(overconfident_rows(20_000, 0))
    table = coverage_tables(overconfident_rows(20_000, 1), calibration, 0)["coverage"]
    assert (table.coverage - table.level).abs().max() < 0.015
    assert (table.raw_coverage - table.level).abs().max() > 0.2


def test_ties_at_zero_lift_coverage_unless_they_are_broken():
    def rows(seed):
        return overconfident_rows(30_000, seed, zero_share=0.2).query("horizon == 1")

    pooled = coverage_tables(rows(1), calibration_from(rows(0)), 0)["pooled_coverage"].set_index(
        "level"
    )
    assert pooled.coverage[0.9] > 0.95
    assert pooled.coverage_ties_broken[0.9] == pytest.approx(0.9, abs=0.008)


def test_weights_calibrate_for_the_population_and_not_the_sample():
    random = np.random.default_rng(0)
    scores, weights = (
        np.r_[random.random(9_000), 1 + random.random(1_000)],
        np.r_[np.ones(9_000), np.full(1_000, 9.0)],
    )
    assert cutoff(scores, weights, 0.9).correction == pytest.approx(1.8, abs=0.03)


def test_too_few_scores_leave_the_raw_interval_marked():
    rows = overconfident_rows(12, 0)
    calibration = calibration_from(rows[rows.horizon < 3], min_scores=10)
    assert calibration.table.calibrated.tolist() == [True, True, True, False] * 2  # 95% needs 19
    beyond = rows[rows.horizon == 3]
    lower, upper, calibrated = calibration.intervals(beyond)[0.9]
    assert not calibrated.any()
    np.testing.assert_allclose([lower, upper], [beyond.log_p5, beyond.log_p95])
    assert not calibration_from(rows, min_scores=13).table.calibrated.any()


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4))
def test_intervals_are_nested_whatever_the_corrections(corrections):
    table = pd.DataFrame({"horizon": 1, "level": LEVELS, "correction": corrections, "tie_share": 1})
    rows = pd.DataFrame(
        of_draws(np.sort(np.random.default_rng(0).normal(1, 1, (20, 50))).clip(min=0))
    )
    intervals = list(
        Corrections(table.assign(cell="all"), []).intervals(rows.assign(horizon=1)).values()
    )
    edges = [i.lower for i in intervals[::-1]] + [i.upper for i in intervals]
    assert (np.diff(edges, axis=0) >= 0).all()
    assert (edges[0] >= 0).all()


def rows_in_two_groups(persons, seed):
    """A fifth of the persons are far harder to forecast, and one in 200 is in a rare subgroup."""
    rows = overconfident_rows(persons, seed).query("horizon == 1")
    hard = rows.person_key % 5 == 0
    outcome = 12 + (rows.log_outcome - 12) * np.where(hard, 4, 1)
    kinds = {
        "group_kind": np.where(hard, "hard", "easy"),
        "group_rare": np.where(rows.person_key % 200, "no", "yes"),
    }
    return rows.assign(log_outcome=outcome, **kinds)


def test_groups_get_their_level_and_small_ones_fall_back():
    fit, test = rows_in_two_groups(15_000, 0), rows_in_two_groups(15_000, 1)

    def worst(corrections):
        table = coverage_tables(test, corrections, 0, ["kind"])["subgroup_coverage"]
        return (table.coverage - table.level).abs().max()

    within = Corrections.fit(fit, 30, ["kind", "rare"], 200)
    assert worst(within) < 0.03
    assert worst(Corrections.fit(fit, 30)) > 0.25
    parent = within.table.query("cell == 'all / kind = hard' and level == 0.9").correction.item()
    assert set(within.cutoffs(test[test.group_rare == "yes"], 0.9)[0]) == {parent}


def test_stretched_draws_have_the_calibrated_quantiles():
    ordered = np.sort(np.random.default_rng(0).normal(12, 1, (50, 200)))
    rows = pd.DataFrame(of_draws(ordered)).assign(horizon=3)
    corrections = calibration_from(overconfident_rows(2_000, 0))
    moved, (lower, upper, _) = (
        of_draws(corrections.stretched(rows, ordered)),
        corrections.intervals(rows)[0.8],
    )
    np.testing.assert_allclose([moved["log_p10"], moved["log_p90"]], [lower, upper])


def test_sums_and_bands_hold_although_the_model_ignores_persistence():
    random = np.random.default_rng(0)

    def persons_and_draws():
        truth = np.exp(10 + random.normal(0, 0.4, (6_000, 1)) + random.normal(0, 0.2, (6_000, 6)))
        draws = np.exp(10 + random.normal(0, 0.45, (6_000, 40, 5)))
        return histories_of(truth, first_age=25, origin=0), draws

    rows = joint_table(*persons_and_draws(), 0.02)
    sums, bands = (
        Corrections.fit(rows, 30),
        Corrections.fit(rows, 30, score=lambda cell, _: cell.band_score.to_numpy()),
    )
    persons, draws = persons_and_draws()
    calibration = Calibration(40, 0.02, sums, sums, bands)
    scaling = SimpleNamespace(quintile_edges=[], codebook=SimpleNamespace(codes={}))
    tables = forecast_tables(["sums", "bands"], 1, calibration, scaling, np.inf, persons, draws)
    future = persons.earnings[:, 1:]
    summed = tables["sums"].query("level == 0.9 and year == year.max()")
    assert pd.Series(future @ 1.02 ** -np.arange(1.0, 6), summed.index).between(
        summed.lower, summed.upper
    ).mean() == pytest.approx(0.9, abs=0.02)
    band = tables["bands"].query("level == 0.9")
    inside = (
        ((band.lower <= future.ravel()) & (future.ravel() <= band.upper))
        .groupby(band.person_id)
        .all()
    )
    reported = (
        joint_coverage(joint_table(persons, draws, 0.02).assign(crps=0.0), sums, bands, 0)
        .query("level == 0.9")
        .iloc[-1]
    )
    assert inside.mean() == pytest.approx(0.9, abs=0.02)
    assert reported.band_coverage == pytest.approx(inside.mean())
    assert reported.sum_raw_coverage < 0.7
