"""Training, drawing and resuming on CUDA, beside the CPU. `make test-gpu` runs them.

With SAGA_TEST_DEVICE=cpu the CPU stands in for the GPU, which only tests these tests.
"""

import os

import numpy as np
import pytest
import torch

from saga_core.forecasters.base import Start
from saga_core.forecasters.catalog import CATALOG
from saga_core.nn.training import loop
from saga_core.study.file import changed

DEVICE = os.environ.get("SAGA_TEST_DEVICE", "cuda")
pytestmark = pytest.mark.skipif(
    DEVICE == "cuda" and not torch.cuda.is_available(), reason="torch finds no GPU"
)


@pytest.fixture
def fit(small_study, small_sample):
    def fit(name, device, completing=False, checkpoints=None):
        training = {"device": device, "steps": 120, "validate_every": 20}
        study = changed(small_study, {"training": training, "models": {"seeds": 1}})
        kind = CATALOG[name].forecaster(completing)
        forecaster, tables = kind.fit(name, study, small_sample, Start(checkpoints))
        return forecaster, tables["curve"]

    return fit


@pytest.mark.parametrize(
    ("name", "completing"),
    [(name, False) for name in ("saga", "saga_paper", "saga_set", "lstm", "ff")] + [("saga", True)],
)
def test_training_ends_near_the_cpus_loss(fit, name, completing):
    """Dropout and bfloat16 differ, so the two are not equal."""
    (_, on_cpu), (_, on_gpu) = (fit(name, device, completing) for device in ("cpu", DEVICE))
    best = on_cpu.validation_loss.min()
    assert on_gpu.validation_loss.min() == pytest.approx(best, rel=0.1, abs=0.1)


@pytest.mark.parametrize("name", ["saga", "saga_paper", "saga_set", "lstm", "ff"])
def test_the_same_weights_draw_the_same_earnings(fit, small_sample, name):
    """Rounding may tip a few paths onto another branch."""
    forecaster, past = fit(name, "cpu")[0], small_sample.shard("test", 0).past()
    on_cpu = forecaster.draw(past, 5, 20, 0)
    forecaster.wanted_device = DEVICE
    assert np.isclose(forecaster.draw(past, 5, 20, 0), on_cpu, rtol=0.02).mean() > 0.97
    assert forecaster.networks[0].device.type == DEVICE


@pytest.mark.parametrize("resumed_on", [DEVICE, "cpu"], ids=["there", "on the CPU"])
def test_interrupted_training_resumes(fit, tmp_path, monkeypatch, resumed_on):
    whole, update, steps = fit("saga", DEVICE)[1], loop._update, []

    def stopping_once(state, schedule):
        steps.append(state.course.step)
        if len(steps) == 70:
            raise KeyboardInterrupt
        update(state, schedule)

    monkeypatch.setattr(loop, "_update", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        fit("saga", DEVICE, checkpoints=tmp_path)
    resumed = fit("saga", resumed_on, checkpoints=tmp_path)[1]
    assert steps[70] > 60
    np.testing.assert_allclose(resumed.validation_loss, whole.validation_loss, atol=0.05)
