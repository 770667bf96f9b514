"""The synthetic panel, and attacks that must tell a sound model from one that memorizes."""

import numpy as np
import pandas as pd
import pytest

from saga_core.disclosure.privacy import membership, record_attacks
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
    assert all(
        abs(s - 0.5) < 3 * se for s, se in record_attacks(others, members, strangers).values()
    )


@pytest.mark.slow
def test_a_sound_model_is_released_beside_its_tests(tmp_path):
    split = {"calibration": 0.2, "test": 0.2}
    exported, tests = assessed(
        tmp_path,
        small_panel(3_000),
        split=split,
        training={"steps": 250},
        calibration={"paths": 20},
        lifetime={"paths": 1},
    )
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
