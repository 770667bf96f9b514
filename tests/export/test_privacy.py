"""The synthetic panel, and attacks that must tell a sound model from one that memorizes."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules

import pipelines
from saga_core.disclosure.privacy import membership, record_attacks
from saga_core.study.file import changed
from tests.helpers import FEATURES, build, small_panel, study_of


def assessed(folder, panel, **settings):
    export = {"release": ["weights", "calibration", "synthetic_panel"], "synthetic_persons": 2_000}
    settings["population"] = {"enabled": False}
    study = study_of(
        folder, panel, features=FEATURES, models={"seeds": 1}, export=export, **settings
    )
    exported = build(study, folder, "export/report").asset("export/report")
    return exported, pd.read_csv(exported / "tables/privacy.csv").set_index("test")


def test_the_auc_of_two_normals():
    members, strangers = np.random.default_rng(0).normal([[0], [1]], 1, (2, 20_000))
    assert membership(members, strangers)[0] == pytest.approx(0.7602, abs=0.01)  # Phi(1 / sqrt 2)


def test_a_panel_of_copies_is_caught(small_sample):
    members, strangers, others = (small_sample.shard("train", 0)[start::3] for start in range(3))
    assert all(score > 0.95 for score, _ in record_attacks(members, members, strangers).values())
    with_other_earnings = replace(members, earnings=members.earnings[::-1])
    scores = record_attacks(with_other_earnings, members, strangers)
    assert scores["nearest_record_by_features"][0] > 0.95
    assert scores["membership_from_features"][0] > 0.95
    assert all(
        abs(s - 0.5) < 3 * se for s, se in record_attacks(others, members, strangers).values()
    )


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The output folder of a sound model, its export, and its tests."""
    folder = tmp_path_factory.mktemp("sound")
    exported, tests = assessed(
        folder,
        small_panel(3_000),
        split={"calibration": 0.2, "test": 0.2},
        training={"steps": 250},
        calibration={"paths": 20},
        lifetime={"paths": 1},
    )
    return folder, exported, tests


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_a_copy_of_the_export_forecasts_as_the_original_does(sound, tmp_path):
    original, outside = sound[0], shutil.copytree(sound[1], tmp_path / "export")
    rows = small_panel(400, seed=1)
    rows["position"] = rows.year - rows.birth_year - 22
    past, future = rows[rows.position < 6], rows[rows.position >= 6]

    def crps(folder):
        found = pipelines.forecast(folder, past, horizon=3, paths=100, intervals=True)
        assert (found.intervals.lower <= found.intervals.upper).all()
        draws = found.paths.pivot(index=["person_id", "year"], columns="path", values="earnings")
        outcomes, draws = future.set_index(["person_id", "year"]).earnings.align(draws, "inner")
        logs = (np.log(each.to_numpy().clip(1)) for each in (outcomes, draws))
        return scoringrules.crps_ensemble(*logs).mean()

    assert crps(outside) == pytest.approx(crps(original), rel=0.01)
    lives = pipelines.complete(outside, outside / "release/synthetic_panel.csv", paths=1)
    assert len(lives) == 45 * 2_000
    assert not any(
        'panel.csv"' in file.read_text().replace("synthetic_panel.csv", "")
        for file in outside.rglob("*.json")
    )


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_the_synthetic_panel_has_the_features_and_runs_to_a_report(sound, tmp_path):
    release = shutil.copytree(sound[1] / "release", tmp_path / "release")
    panel, real = pd.read_csv(release / "synthetic_panel.csv", dtype={"sector": str}), small_panel()
    assert panel.groupby("synthetic_id").sex.nunique().max() == 1
    assert panel.sector.value_counts(normalize=True).min() > 0.3
    assert panel.hours.mean() == pytest.approx(real.hours.mean(), rel=0.01)
    assert panel.query("earnings > 0").pipe(lambda p: p.hours.corr(np.log(p.earnings))) > 0.5
    quick = {"models": {"use": ["ar1"], "seeds": 1}, "population": {"enabled": False}}
    quick |= {"calibration": {"paths": 20}, "lifetime": {"paths": 1}, "compute": {"workers": 1}}
    study = changed(pipelines.load_study(release / "study.toml"), quick)
    assert "synthetic" in pipelines.run(study, tmp_path / "out").report.read_text("utf-8")


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_a_sound_model_is_released_beside_its_tests(sound):
    _, exported, tests = sound
    assert tests.passed.all()
    assert (exported / "release/model/weights-0.safetensors").exists()
    assert (exported / "tables/calibration.csv").exists()
    assert pd.read_csv(exported / "release/synthetic_panel.csv").synthetic_id.nunique() == 2_000
    moments = pd.read_csv(exported / "tables/synthetic_moments.csv").query("persons > 1000")
    assert len(moments) > 8
    np.testing.assert_allclose(moments.synthetic_mean, moments["mean"], atol=0.1)
    np.testing.assert_allclose(moments.synthetic_variance, moments.variance, rtol=0.3)


@pytest.mark.slow
def test_an_overfitted_model_is_flagged_and_withheld(tmp_path, monkeypatch):
    monkeypatch.setattr("saga_core.nn.training.loop.validation_score", lambda *_: next(ever_better))
    ever_better = iter(range(0, -999, -1))  # so that early stopping cannot save it
    exported, tests = assessed(
        tmp_path,
        small_panel(260),
        split={"calibration": 0.25, "test": 0.25},
        network={"width": 64, "stochastic_depth": 0.0},
        training={"steps": 500, "weight_decay": 0.0},
    )
    assert tests.score["membership_from_model"] > 0.7
    assert not (exported / "release").exists()
    assert not (exported / "tables/calibration.csv").exists()
