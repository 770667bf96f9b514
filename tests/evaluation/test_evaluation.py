import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

from saga_core.evaluation.comparison import diebold_mariano, newey_west_error
from saga_core.evaluation.realism import Realism
from saga_core.evaluation.scores import crps, losses, mean_losses, seed_sums, seeds_table


def test_crps_is_that_of_scoringrules():
    random = np.random.default_rng(0)
    draws, outcome = random.normal(size=(50, 31)).clip(min=0), random.normal(size=50).clip(min=0)
    theirs = scoringrules.crps_ensemble(outcome, draws, estimator="fair", backend="numpy")
    np.testing.assert_allclose(crps(np.sort(draws), outcome), theirs, atol=1e-12)


@pytest.mark.parametrize("paths", [5, 200])
def test_crps_is_unbiased_at_any_number_of_paths(paths):
    random = np.random.default_rng(paths)
    scores = crps(np.sort(random.normal(size=(30_000, paths))), random.normal(size=30_000))
    assert scores.mean() == pytest.approx(1 / np.sqrt(np.pi), abs=3 * stats.sem(scores))


def test_losses_of_a_perfect_normal_forecast_match_their_closed_forms():
    random, persons = np.random.default_rng(0), 10_000
    each = losses(random.normal(size=(persons, 400)), random.normal(size=persons))
    means = mean_losses(pd.DataFrame(each).assign(weight=1.0, person_key=range(persons)))
    pinball = stats.norm.pdf(stats.norm.ppf([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])).mean()
    for name, expected in {"mae": np.sqrt(2 / np.pi), "rmse": 1, "pinball": pinball}.items():
        assert means[name] == pytest.approx(expected, abs=3 * means[f"{name}_se"])
    assert means["rmse_se"] == pytest.approx(1 / np.sqrt(2 * persons), rel=0.05)


def test_realism_compares_the_same_person_years(small_sample):
    persons, realism = small_sample.shard("train", 0), Realism(has_paths=True)
    for part in (persons[:100], persons[100:]):
        realism.add(
            part, 2 * np.nan_to_num(part.outcomes(3), nan=1e9)[:, None], small_sample.scaling
        )
    table = realism.table().query("horizon == 2").set_index("statistic")
    outcome = persons.outcomes(2)[:, 1]
    seen = ~np.isnan(outcome)
    logs = np.log(np.maximum([outcome[seen], persons.earnings[seen, persons.origin[seen]]], 1))
    assert table.observed["mean"] == pytest.approx(outcome[seen].mean())
    assert table.simulated["mean"] == pytest.approx(2 * outcome[seen].mean())
    assert table.observed["zero_share"] == pytest.approx((outcome[seen] == 0).mean())
    assert table.observed["log_variance"] == pytest.approx(logs[0].var())
    assert table.observed["autocorrelation_origin"] == pytest.approx(np.corrcoef(logs)[0, 1])


def paired_losses(random, persons=300, years=12, advantage=0.0):
    """Loss differences that persist within a person."""
    person, year = np.indices((persons, years)).reshape(2, -1)
    difference = advantage + random.normal(size=persons)[person] + random.normal(size=len(year))
    rows = {"person_key": person, "year": year, "weight": random.uniform(1, 3, persons)[person]}
    return pd.DataFrame(rows | {"crps": 10.0, "crps_rival": 10 + difference})


def test_diebold_mariano_keeps_its_size_and_finds_a_real_gain():
    random = np.random.default_rng(0)
    p_values = [diebold_mariano(paired_losses(random), "crps")["p_value"] for _ in range(200)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    better = diebold_mariano(paired_losses(random, advantage=1), "crps")
    assert min(better["statistic"], better["statistic_along_time"]) > 5
    assert better["gain"] == pytest.approx(1 / 11, abs=3 * better["gain_se"])


def test_newey_west_matches_the_closed_form_for_a_moving_average():
    shocks = np.random.default_rng(0).normal(size=200_001)
    variance = 2 + 2 * (5 / 6)  # the autocovariances are 2 and 1
    assert newey_west_error(shocks[1:] + shocks[:-1]) == pytest.approx(
        np.sqrt(variance / 200_000), rel=0.01
    )


def test_a_weight_counts_as_copies_in_every_score():
    random = np.random.default_rng(0)
    logs, outcome, weights = (
        random.normal(size=(40, 8)),
        random.normal(size=40),
        random.integers(1, 4, 40),
    )
    rows = pd.DataFrame(losses(logs, outcome)).assign(
        log_outcome=outcome, horizon=1, person_key=range(40)
    )
    copies = rows.loc[rows.index.repeat(weights)].reset_index(drop=True).assign(weight=1.0)
    rows = rows.assign(weight=weights)
    seeds = [
        seeds_table(seed_sums(*pair, 2)).iloc[0]
        for pair in ((rows, logs), (copies, logs.repeat(weights, 0)))
    ]
    for measure in ("mae", "rmse", "crps", "pinball"):
        assert mean_losses(rows)[measure] == pytest.approx(mean_losses(copies)[measure])
        assert seeds[0][f"{measure}_sd"] == pytest.approx(seeds[1][f"{measure}_sd"])
