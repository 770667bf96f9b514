import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

from saga_core.evaluation.realism import Realism
from saga_core.evaluation.scores import crps, losses, mean_losses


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
        realism.add(part, 2 * np.nan_to_num(part.outcomes(3), nan=1e9)[:, None])
    table = realism.table().query("horizon == 2").set_index("statistic")
    outcome = persons.outcomes(2)[:, 1]
    seen = ~np.isnan(outcome)
    logs = np.log(np.maximum([outcome[seen], persons.earnings[seen, persons.origin[seen]]], 1))
    assert table.observed["mean"] == pytest.approx(outcome[seen].mean())
    assert table.simulated["mean"] == pytest.approx(2 * outcome[seen].mean())
    assert table.observed["zero_share"] == pytest.approx((outcome[seen] == 0).mean())
    assert table.observed["log_variance"] == pytest.approx(logs[0].var())
    assert table.observed["autocorrelation_origin"] == pytest.approx(np.corrcoef(logs)[0, 1])
