"""What a GPU would run, on the CPU or on torch's device without data. None of it ran on a GPU."""

import os
import pickle
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from ipaddress import ip_address

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from saga_core.forecasters.neural import SequenceForecaster
from saga_core.nn import transformer
from saga_core.nn.design import PAPER_ARCHITECTURE, RECIPES, default_architecture
from saga_core.nn.rivals.lstm import Lstm
from saga_core.nn.rollout.fused import FusedDecoding
from saga_core.nn.rollout.noise import DeviceNoise
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.runtime import device
from saga_core.nn.training.node import loopback_address
from saga_core.nn.training.plan import new_network
from saga_core.support.compute import Compute
from saga_core.support.errors import InputError
from saga_core.support.randomness import PathNoise
from saga_core.support.workers import Needs, run_all
from tests.helpers import study_of
from tests.training.test_network import CPU, random_network

FIRST_RELEASE_OPERATIONS = 22_853  # counted in the same way


def test_random_numbers_made_by_torch_are_numpys_to_the_bit():
    keys = np.random.default_rng(0).integers(0, 2**64, 50, np.uint64)
    noise = PathNoise(2**32 - 1, keys, np.arange(1980, 2030), np.arange(0, 900, 7))
    made = DeviceNoise(noise, CPU).uniform("amount", torch.arange(1, 6)[:, None, None])
    np.testing.assert_array_equal(made, [noise.uniform("amount", step) for step in range(1, 6)])


@pytest.mark.parametrize(("persons", "paths"), [(150, 2), (3, 140), (1, 1)])
def test_fused_attention_draws_what_the_compiled_loops_draw(
    small_sample, monkeypatch, persons, paths
):
    model = SequenceForecaster([random_network(small_sample.scaling, "saga")])
    histories = small_sample.shard("train", 0)[:persons]
    histories = replace(histories, origin=np.arange(persons) % 7)
    compiled = model.draw(histories, 6, paths, 0)
    monkeypatch.setattr(transformer, "Decoding", FusedDecoding)
    np.testing.assert_allclose(model.draw(histories, 6, paths, 0), compiled, rtol=1e-3)


class Counting(TorchDispatchMode):
    """Operations that are not views, and tensors that cross between the host and the device."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        given = [leaf for leaf in torch.utils._pytree.tree_leaves(args) if torch.is_tensor(leaf)]
        self.counts["operations"] += not operation.is_view
        if (kwargs or {}).get("device") == CPU and given and given[0].is_meta:
            self.counts["copies"] += 1
            return torch.zeros(given[0].shape, dtype=given[0].dtype)
        result = operation(*args, **kwargs or {})
        if torch.is_tensor(result) and result.is_meta:
            self.counts["copies"] += any(tensor.is_cpu and tensor.ndim for tensor in given)
        return result


def counted(sample, name, size, horizon):
    """On that device, reading a tensor's value would raise an error."""
    network = new_network(sample.scaling, RECIPES[name], size).eval().to("meta")
    past = sample.shard("train", 0)[:2].past()
    noise = PathNoise(0, past.person_key, past.origin_year, np.arange(500))
    with Counting() as counting:
        rollout(network, past, horizon, noise)
    return counting.counts


def test_a_gpu_gets_few_operations_and_no_copy_in_the_loop(small_sample, monkeypatch):
    monkeypatch.setattr(torch, "autocast", lambda *_, enabled: nullcontext())
    whole = counted(small_sample, "saga", PAPER_ARCHITECTURE, 39)
    assert whole["operations"] <= FIRST_RELEASE_OPERATIONS / 5
    for name in ("saga", "saga_paper"):
        _, short, long = (
            counted(small_sample, name, default_architecture(0), years) for years in (2, 2, 4)
        )
        assert 0 < short["copies"] == long["copies"]


def test_the_lstm_never_runs_in_half_precision():
    lstm, seen = Lstm(default_architecture(0)), []
    lstm.cells.register_forward_hook(lambda *_: seen.append(torch.is_autocast_enabled("cpu")))
    with torch.autocast("cpu", torch.bfloat16):
        assert lstm(torch.zeros(2, 3, 32, dtype=torch.bfloat16)).dtype == torch.float32
    assert seen == [False]


@pytest.mark.parametrize(
    ("listed", "visible", "warns"),
    [("GPU 0: A card", None, True), ("GPU 0: A card", "", False), ("No devices", None, False)],
)
@pytest.mark.skipif(os.name == "nt", reason="the driver's stand-in is a shell script")
def test_a_gpu_that_torch_cannot_use_gets_a_warning(
    tmp_path, monkeypatch, caplog, listed, visible, warns
):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho {listed}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0" if visible is None else visible)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", None)
    assert device.usable_gpus.__wrapped__() == 0
    assert ("has a GPU, but this torch was built without CUDA" in caplog.text) == warns


def test_a_fit_logs_and_records_its_device(small_sample, tmp_path, caplog):
    study = study_of(tmp_path, training={"steps": 2, "device": "cpu"}, models={"seeds": 1})
    with caplog.at_level("INFO", "saga"):
        _, tables = SequenceForecaster.fit("saga", study, small_sample)
    assert tables["hyperparameters"].device.item() == "CPU"
    assert "trained on the CPU" in caplog.text


def test_the_process_that_draws_chooses_the_device(small_sample, monkeypatch):
    sent = pickle.dumps(SequenceForecaster([random_network(small_sample.scaling, "saga")], "cuda"))
    assert pickle.loads(sent).needs.wants_gpu
    monkeypatch.setattr(
        "saga_core.forecasters.neural.choose_device", lambda _: torch.device("meta")
    )
    assert pickle.loads(sent).placed(0).device.type == "meta"


def test_each_gpu_has_a_process_that_keeps_the_model(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,3,4")
    done = []

    def work(task):
        done.append(task)
        return os.environ["CUDA_VISIBLE_DEVICES"], list(done)

    results = list(run_all(work, range(4), Compute(ranks=2), Needs(wants_gpu=True, gpus_here=3)))
    assert results == [("5", [0]), ("3", [1]), ("5", [0, 2]), ("3", [1, 3])]


@pytest.mark.parametrize(
    ("capability", "built", "is_used"),
    [
        ((7, 0), ["sm_75", "sm_80", "sm_120", "compute_120"], False),  # a V100
        ((8, 9), ["sm_75", "sm_86"], True),
        ((12, 0), ["sm_86", "sm_90"], False),
        ((12, 0), ["sm_90a", "compute_90"], True),
    ],
)
def test_a_gpu_is_used_only_if_torch_has_code_for_it(monkeypatch, capability, built, is_used):
    answers = {"is_available": True, "device_count": 1, "get_device_name": "card"}
    answers |= {"get_device_capability": capability, "get_arch_list": built}
    for name, answer in answers.items():
        monkeypatch.setattr(torch.cuda, name, lambda *_, answer=answer: answer)
    assert (device.choose_device().type == "cuda") == device.usable_gpus.__wrapped__() == is_used
    with nullcontext() if is_used else pytest.raises(InputError, match="no code for the card"):
        device.choose_device("cuda")


def test_a_fit_on_the_cpu_never_starts_cuda(small_sample, tmp_path, monkeypatch):
    """Under an old driver, torch counts the GPU and fails when it is asked anything of it."""

    def fail(*_):
        raise RuntimeError("The NVIDIA driver on your system is too old")

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_rng_state", fail)
    study = study_of(tmp_path, training={"steps": 2}, models={"seeds": 1})
    assert SequenceForecaster.fit("saga", study, small_sample)[0].members == 1


def test_nodes_with_equal_process_ids_get_different_loopback_addresses():
    addresses = {loopback_address() for _ in range(4)}
    assert len(addresses) > 1
    assert all(ip_address(address).is_loopback for address in addresses)
