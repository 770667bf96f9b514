"""Completing a life, against the exact answer and as a user meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch

import pipelines
from benchmarks.building import build_only
from benchmarks.gaussian import Process as Gaussian
from saga_core.forecasters.parametric.ar1 import Ar1Forecaster
from saga_core.forecasters.parametric.forecaster import Member
from saga_core.forecasters.parametric.process import Mixture, Process
from saga_core.forecasters.store import load_model
from saga_core.nn.design import SAGA, default_architecture
from saga_core.nn.training.masking import as_in_completion
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.wage_level import Yearly
from saga_core.sample.wage_path import WagePath
from saga_core.study.file import changed
from saga_core.support.arrays import log_earnings
from tests.helpers import histories_of, saga, small_panel, study_of

FLAT = Yearly(years=[1900, 2100], values=[0, 0])
NO_GROWTH = WagePath(
    level=FLAT,
    growth=0,
    is_own_trend=False,
    last_year_correction=0,
    yearly_sd=0,
    growth_sd=0,
    retirement_rate=0,
)


def test_ar1_draws_from_the_exact_conditional_distribution(small_sample):
    truth, seen = Gaussian(years=45), [12, 13, 15, 19, 20]
    process = Process(
        first_age=20,
        last_age=64,
        persistence=0.9,
        initial_sd=0.15 / np.sqrt(1 - 0.9**2),
        shock=Mixture.centred([], [], [0.15]),
        noise=Mixture.centred([], [], [0.2]),
        level_sd=0.35,
    )
    fit = Member(process=process, profile=truth.mean.tolist(), estimated=0)
    model = Ar1Forecaster(
        [fit], small_sample.scaling.model_copy(update={"wage_level": FLAT, "discrete": []})
    )
    logs = np.full(45, np.nan)
    logs[seen] = truth.mean[seen] + [0.9, 0.6, 0.7, -0.2, 0.1]
    history = histories_of([np.exp(logs[12:21])], first_age=32, origin=8)
    draws = np.log(model.complete(history, NO_GROWTH, 20_000, seed=0).earnings[0])
    gain = np.linalg.solve(truth.covariance[np.ix_(seen, seen)], truth.covariance[seen])
    mean = truth.mean + (logs - truth.mean)[seen] @ gain
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.012)
    np.testing.assert_allclose(
        np.cov(draws.T), truth.covariance - truth.covariance[:, seen] @ gain, atol=0.008
    )


@pytest.mark.parametrize("name", ["saga", "lstm", "gkos", "ar1"])
def test_each_model_keeps_what_was_seen_and_draws_the_rest_to_fit(
    small_study, small_sample, tmp_path, name
):
    quick = {"training": {"steps": 120}, "gkos": {"starts": 1, "steps": 4}}
    study = changed(small_study, quick | {"models": {"use": [name], "seeds": 1}})
    key = f"training/completion_{name}"
    model = load_model(build_only(study, tmp_path, key).asset(key)).forecaster
    whole = small_sample.shard("train", 0)[:150]
    is_shown = np.isin(whole.ages, [26, 27, 30, 31])
    persons = replace(whole, earnings=np.where(is_shown, whole.earnings, np.nan))
    lives, truth = (
        model.complete(persons, NO_GROWTH, 10, 0).earnings,
        whole.on_ages(20, 64).earnings,
    )
    assert np.isfinite(lives).all()
    shown = persons.on_ages(20, 64)
    assert (lives.swapaxes(0, 1)[:, shown.observed] == shown.earnings[shown.observed]).all()
    for age in (24, 28, 33):
        works = truth[:, age - 20] > 0
        drawn = np.median(lives[works, :, age - 20], axis=1)
        assert np.corrcoef(drawn, truth[works, age - 20])[0, 1] > 0.7
    alone = model.complete(persons[5:8], NO_GROWTH, 3, 0).earnings
    np.testing.assert_allclose(log_earnings(alone), log_earnings(lives[5:8, :3]), atol=2e-3)


def test_the_model_learns_from_those_whom_the_restrictions_drop(tmp_path):
    panel = small_panel()
    panel.loc[panel.birth_year == 1960, "earnings"] = 0
    layout = build_only(study_of(tmp_path, panel), tmp_path, "sample/everyone", "sample/histories")
    everyone, kept = (
        set(pd.read_parquet(file).person_id)
        for key in ("sample/everyone", "sample/histories")
        for file in layout.asset(key).glob("split=train/*/*.parquet")
    )
    dropped = set(panel.person_id[panel.birth_year == 1960])
    assert not dropped & kept
    assert len(dropped & everyone) > 0.85 * len(dropped)


@pytest.mark.xdist_group("pipeline")
def test_the_command_and_python_give_the_same_lives_from_any_kind_of_table(finished, tmp_path):
    out, file = finished / "out", finished / "histories.csv"
    assert saga("complete", out, file, "--paths", 3, "--out", tmp_path / "lives.parquet") == 0
    lives, given = (
        pd.read_parquet(tmp_path / "lives.parquet"),
        pd.read_csv(file, dtype={"sector": str}),
    )
    assert list(lives) == ["person_id", "path", "year", "earnings", "observed", "feature_sector"]
    assert len(lives) == 8 * 3 * 45
    seen = lives[lives.observed & (lives.path == 2)].sort_values(["person_id", "year"])
    assert seen.earnings.tolist() == given.earnings.tolist()
    for frame in (given, pl.from_pandas(given), pl.from_pandas(given).lazy()):
        pd.testing.assert_frame_equal(pipelines.complete(out, frame, paths=3), lives)
    with pytest.raises(pipelines.InputError, match="saga_paper cannot complete a life"):
        pipelines.complete(out, given, model="saga_paper")


def test_no_later_year_reaches_the_prediction_of_itself(small_sample):
    """A correction for year t + 1 may rest on t + 2, which must not then reach its own."""
    torch.manual_seed(0)
    recipe = SAGA.model_copy(update={"two_way": True})
    network = TwoWayNetwork(small_sample.scaling, recipe, default_architecture(0)).eval()
    for weights in network.parameters():
        weights.data.normal_(0, 0.1)
    batch, seen = network.encoder.encode(small_sample.shard("train", 0)[:50]), []
    batch = batch.rows(batch.length == batch.earnings.shape[1])
    loss = network.head.loss
    network.head.loss = lambda outputs, *rest: seen.append(outputs) or loss(outputs, *rest)
    network.loss(batch)
    network.loss(replace(batch, earnings=batch.earnings + (torch.arange(12) == 6)))
    moved = (seen[0] - seen[1]).abs().amax(dim=(0, 3)) > 1e-6
    backward = as_in_completion(
        batch, recipe, torch.Generator().manual_seed(0), network.is_drawn
    ).backward
    assert not moved[~backward, 5].any()
    assert moved[~backward, 4].any()
    assert not moved[backward, :5].any()
