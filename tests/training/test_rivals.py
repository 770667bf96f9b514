from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from benchmarks.gaussian import Process as Gaussian
from benchmarks.gaussian import as_panel, normal_crps
from saga_core.evaluation.scores import crps
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.parametric.gkos import process_of
from saga_core.forecasters.parametric.kalman_filter import filtered
from saga_core.forecasters.parametric.process import Mixture, Process
from saga_core.forecasters.store import fit_model, load_model
from saga_core.nn.design import PAPER_ARCHITECTURE, default_architecture
from saga_core.nn.rivals.lstm import Lstm
from saga_core.nn.transformer import Decoder
from saga_core.register.prices import PriceLevel
from saga_core.study.file import changed
from saga_core.support.arrays import log_earnings
from tests.helpers import sample_of, study_of

# Guvenen, Karahan, Ozkan and Song (2021), Table IV, column 6.
PUBLISHED = {
    "persistence": 0.959, "initial_sd": 0.714,
    "shock_weight_1": 0.407, "shock_mean_1": -0.085, "shock_sd_1": 0.364, "shock_sd_rest": 0.069,
    "noise_weight_1": 0.130, "noise_mean_1": 0.271, "noise_sd_1": 0.285, "noise_sd_rest": 0.037,
    "level_sd": 0.300, "slope_sd": 0.196, "level_slope_correlation": 0.768,
    "zero_intercept": -3.353, "zero_age": -0.859, "zero_state": -5.034, "zero_age_state": -2.895,
}  # fmt: skip
GKOS = process_of(PUBLISHED, 25, 60)
NO_PRICES = PriceLevel(index="none", levels=None, base_year=None, currency=None)


def published_lives(persons, seed):
    """Earnings at ages 25 to 60, in thousands of dollars."""
    random, time = np.random.default_rng(seed), np.arange(1, 37) / 10
    latent = random.multivariate_normal(np.zeros(3), GKOS.prior(np.array([24]))[0], (1, persons))
    relative = GKOS.continue_from(
        latent, np.array([24]), 36, lambda *_: random.random((1, persons))
    )
    return relative[0] * np.exp(2.581 + 0.812 * time - 0.185 * time**2)


@pytest.mark.parametrize(
    ("part", "skewness", "kurtosis"), [("shock", -0.87, 6.3), ("noise", 3.2, 15.4)]
)
def test_the_shocks_have_the_published_shape(part, skewness, kurtosis):
    mixture, uniforms = getattr(GKOS, part), np.random.default_rng(0).random((2, 1_000_000))
    for values in (mixture.draw(*uniforms), mixture.quantiles(uniforms[0])):
        assert stats.skew(values) == pytest.approx(skewness, rel=0.03)
        assert stats.kurtosis(values, fisher=False) == pytest.approx(kurtosis, rel=0.03)


def test_the_process_gives_back_the_published_nonemployment_risk():
    earnings = published_lives(60_000, 0)
    above = earnings > 1.5
    for (first, last), published in {(28, 34): 0.069, (35, 44): 0.061, (45, 54): 0.055}.items():
        at_risk = [
            earnings[above[:, t - 1] & (above[:, max(t - 5, 0) : t - 1].sum(axis=1) >= 2), t] == 0
            for t in range(first - 25, last - 24)
        ]
        assert np.concatenate(at_risk).mean() == pytest.approx(published, abs=0.003)


@pytest.mark.slow
def test_gkos_recovers_known_parameters(tmp_path):
    with np.errstate(divide="ignore"):
        panel = as_panel(np.log(1_000 * published_lives(8_000, 1)[:, :30]))
    settings = {
        "gkos": {"shock_components": 2, "starts": 1, "tolerance": 0.0},
        "models": {"seeds": 1},
    }
    study = study_of(tmp_path, panel, sample={"restrictions": []}, **settings)
    with pytest.MonkeyPatch.context() as patch:  # the usual first start would be the answer itself
        patch.setattr(
            "saga_core.forecasters.parametric.gkos._starts", lambda p, *_: [0.75 * p.bounds[1]]
        )
        _, tables = CATALOG["gkos"].forecaster().fit("gkos", study, sample_of(study, tmp_path))
    found = tables["estimates"].set_index("parameter")
    errors = (found.estimate - pd.Series(PUBLISHED)) / found.standard_error
    assert errors.abs().max() < 4
    for name in ("persistence", "shock_sd_1", "zero_intercept", "zero_state"):
        assert found.estimate[name] == pytest.approx(
            PUBLISHED[name], rel=0.02 if name == "persistence" else 0.15
        )


def test_the_papers_version_has_neither_profiles_nor_zeros(small_study, small_sample):
    parts = {"profiles": False, "nonemployment": False, "starts": 1, "steps": 2}
    forecaster, _ = (
        CATALOG["gkos"]
        .forecaster()
        .fit("gkos", changed(small_study, {"gkos": parts}), small_sample)
    )
    process = forecaster.fits[0].process
    assert (process.slope_sd, len(process.shock.sds), len(process.noise.sds)) == (0, 3, 2)
    assert forecaster.draw(small_sample.shard("test", 0), 5, 20, 0).min() > 0


def belief_after(process, history, copies=1):
    ages, keys = np.tile(25 + np.arange(len(history)), (copies, 1)), np.arange(copies)
    return filtered(
        process, np.tile(history, (copies, 1)), ages, np.full(copies, len(history) - 1), keys, 0
    )


def test_the_filter_is_exact_for_a_normal_process_with_gaps():
    truth, logs = Gaussian(years=7), np.array([0.3, np.nan, -0.2, 0.1, np.nan, 0.6])
    process = Process(
        first_age=25, last_age=60, persistence=0.9, initial_sd=0.15 / np.sqrt(0.19), level_sd=0.35,
        shock=Mixture.centred([], [], [0.15]), noise=Mixture.centred([], [], [0.2]),
    )  # fmt: skip
    belief, seen, ahead = (
        belief_after(process, np.exp(logs)),
        np.flatnonzero(~np.isnan(logs)),
        np.array([1, 0, 0.9]),
    )
    gain = np.linalg.solve(truth.covariance[np.ix_(seen, seen)], truth.covariance[seen, 6])
    assert belief.mean[0, 0] @ ahead == pytest.approx(gain @ logs[seen])
    variance = ahead @ belief.covariance[0, 0] @ ahead + 0.15**2 + 0.2**2
    assert variance == pytest.approx(truth.covariance[6, 6] - gain @ truth.covariance[seen, 6])


@pytest.mark.parametrize(
    "history", [[1.2, 0.9, np.nan, 0.0], [0.0, 0.0, 0.7, np.nan], [0.8, np.nan, 1.6, 1.1]]
)
def test_the_filter_agrees_with_importance_sampling_through_zeros_and_gaps(history):
    random, count = np.random.default_rng(0), 600_000
    level, slope, state = random.multivariate_normal(
        np.zeros(3), GKOS.prior(np.array([24]))[0], count
    ).T
    weights = np.ones(count)
    for year, earnings in enumerate(history, 1):
        state = 0.959 * state + GKOS.shock.draw(*random.random((2, count)))
        idle = expit(-3.353 - 0.0859 * year - (5.034 + 0.2895 * year) * state)
        if earnings == 0:
            weights *= idle
        elif earnings > 0:
            noise = (np.log(earnings) - level - slope * year / 10 - state)[:, None]
            weights *= (1 - idle) * (
                stats.norm.pdf(noise, GKOS.noise.means, GKOS.noise.sds) @ GKOS.noise.weights
            )
    drawn = belief_after(GKOS, np.array(history), 200).draw(lambda *_: random.random((200, 100)))
    for ours, exact in ((drawn[..., 0], level), (drawn[..., 2], state)):
        mean = np.average(exact, weights=weights)
        assert ours.mean() == pytest.approx(mean, abs=0.04)
        assert ours.std() == pytest.approx(
            np.sqrt(np.average((exact - mean) ** 2, weights=weights)), rel=0.1
        )


def test_ar1_is_nearly_optimal_on_its_own_kind_of_panel(tmp_path):
    truth = Gaussian()
    logs = truth.logs(5_000, 0)
    study = study_of(tmp_path, as_panel(logs), sample={"window": 10}, split={"test": 0.3})
    sample = sample_of(study, tmp_path)
    forecaster, tables = CATALOG["ar1"].forecaster().fit("ar1", study, sample)
    found = tables["estimates"].set_index("parameter")
    for name, value in {
        "persistence": 0.9,
        "shock_sd": 0.15,
        "noise_sd": 0.2,
        "level_sd": 0.35,
    }.items():
        assert found.estimate[name] == pytest.approx(
            value, abs=min(3.5 * found.standard_error[name], 0.03)
        )
    persons = sample.shard("test", 0)
    past, future = np.split(logs[persons.person_id.astype(int)], [10], axis=1)
    draws = np.log(forecaster.draw(persons, 20, 100, 0)).swapaxes(1, 2).reshape(future.size, -1)
    assert (
        crps(np.sort(draws), future.ravel()).mean()
        < 1.015 * normal_crps(*truth.optimal(past), future).mean()
    )


@pytest.mark.parametrize("size", [default_architecture(0), PAPER_ARCHITECTURE])
def test_the_lstm_has_as_many_parameters_as_the_decoder(size):
    lstm, decoder = (sum(p.numel() for p in kind(size).parameters()) for kind in (Lstm, Decoder))
    assert lstm == pytest.approx(decoder, rel=0.02)


@pytest.mark.parametrize("name", CATALOG)
def test_every_forecaster_survives_storage_and_uses_the_history(
    small_study, small_sample, tmp_path, name
):
    quick = {
        "training": {"steps": 60},
        "gkos": {"starts": 1, "steps": 6},
        "gbt": {"horizons": [1, 4]},
    }
    study = changed(small_study, quick | {"models": {"seeds": 1}})
    fit_model(name, study, small_sample, NO_PRICES, tmp_path)
    forecaster, persons = load_model(tmp_path).forecaster, small_sample.shard("calibration", 0)
    assert (
        isinstance(forecaster, PathForecaster)
        == CATALOG[name].draws_paths
        == (name not in ("gbt", "ff"))
    )
    draws = forecaster.draw(persons, 30, 40, 0)
    assert np.isfinite(draws).all()
    outcome = persons.outcomes(2)[:, 1]
    positive = outcome > 0
    assert np.corrcoef(np.median(draws[positive, :, 1], axis=1), outcome[positive])[0, 1] > 0.6
    later = np.arange(persons.width) > persons.origin[:, None]
    blind = replace(persons, earnings=np.where(later, 1.0, persons.earnings))[5:9]
    np.testing.assert_allclose(
        log_earnings(forecaster.draw(blind, 3, 7, 0)), log_earnings(draws[5:9, :7, :3]), atol=1e-3
    )
    whole = replace(persons, origin=persons.origin + persons.last_horizon)
    assert np.isfinite(forecaster.draw(whole, 2, 2, 0)).all()
    assert np.isfinite(forecaster.draw(replace(persons, origin=0 * persons.origin), 2, 2, 0)).all()
