"""Faults of the machine, simulated: held files and network drives on Windows, memory and pipes."""

import os
import subprocess
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import torch

import pipelines
from pipelines.tracking import store
from saga_core.forecasters import neural
from saga_core.nn.training.plan import fit_network, plan_for
from saga_core.support import storage
from saga_core.support.compute import Compute, within_limits
from saga_core.support.database import database
from saga_core.support.errors import InputError, without_data
from saga_core.support.workers import run_all
from tests.helpers import SAGA, small_panel, study_of
from tests.training.test_network import random_network


@pytest.fixture
def hold(monkeypatch):
    """As on Windows, an open file cannot be moved or replaced, and nor can a folder above it."""
    held, rename = {}, Path.replace

    def refusing(source, target):
        for file, refusals in held.items():
            if refusals and file.exists() and (file.is_relative_to(source) or file == target):
                held[file] -= 1
                raise PermissionError(13, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(storage, "_PAUSES", (0, 0, 0))
    return lambda file, refusals=np.inf: held.update({file: refusals})


def test_a_refused_rename_is_tried_again_and_loses_nothing(tmp_path, hold):
    storage.write_json(file := tmp_path / "a.json", {"n": 1})
    hold(file, 3)
    storage.write_json(file, {"n": 2})
    hold(file)
    with pytest.raises(InputError, match=r"a\.json is open in another program") as error:
        storage.write_json(file, {"n": 3})
    assert [storage.read_json(path)["n"] for path in (file, error.value.draft)] == [2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("held", ["panel/summary.json", ".panel.draft/summary.json"])
def test_a_finished_asset_waits_for_the_next_run(tmp_path, hold, caplog, held):
    def run(persons):
        pipelines.run(study_of(tmp_path, small_panel(persons)), tmp_path / "out", until="register")

    def stored():
        return storage.read_json(tmp_path / "out/private/register/panel/summary.json")["persons"]

    run(20)
    hold(file := tmp_path / "out/private/register" / held)
    with pytest.raises(InputError, match=f"{held} is open"):
        run(30)
    assert stored() == 20
    hold(file, 0)
    caplog.clear()
    run(30)
    assert stored() == 30
    assert "register/panel was finished by an earlier run." in caplog.messages
    assert "register/panel ..." not in caplog.messages


def test_a_held_checkpoint_does_not_end_the_training(small_sample, tmp_path, hold, caplog):
    study = study_of(tmp_path, training={"steps": 6, "validate_every": 2})
    hold(tmp_path / "checkpoint-0.safetensors")
    curve = fit_network(plan_for("saga", study, small_sample), small_sample, 0, tmp_path)[1]
    assert curve.step.max() == 6
    assert "checkpoint is skipped" in caplog.text


def test_mlflow_keeps_files_on_a_network_drive(tmp_path):
    assert store.artifact_uri(PureWindowsPath(r"\\server\share\a b")) == "//server/share/a%20b"
    # Here a path with two slashes is local, but MLflow parses it as it would a server's.
    client, folder = store.Tracking(str(tmp_path), "").client(), tmp_path / "50% å"
    experiment = client.create_experiment("on a share", store.artifact_uri(Path(f"/{folder}")))
    (tmp_path / "a.txt").write_text("kept")
    client.log_artifact(client.create_run(experiment).info.run_id, str(tmp_path / "a.txt"))
    assert [file.read_text() for file in folder.rglob("a.txt")] == ["kept"]


def sorted_numbers(folder):
    with database(folder) as db:
        return db.connection.sql(
            "SELECT len(list(i ORDER BY -i)) FROM range(3000000) AS own (i)"
        ).fetchall()


def test_duckdb_keeps_to_its_limit_and_says_so(tmp_path):
    assert list(run_all(sorted_numbers, [tmp_path], Compute(workers=1))) == [[(3_000_000,)]]
    with pytest.raises(Exception, match="Out of Memory") as error:
        list(run_all(sorted_numbers, [tmp_path], Compute(workers=1, memory_gb=0.01)))
    assert "[compute] memory_gb" in str(without_data(error.value, tmp_path))


def test_a_full_gpu_is_named_and_smaller_blocks_draw_the_same(small_sample):
    told = without_data(torch.OutOfMemoryError("Tried to allocate 2 GiB"), "")
    assert isinstance(told, InputError)
    assert "GPU ran out of memory. Lower [compute] block_size" in str(told)
    model = neural.SequenceForecaster([random_network(small_sample.scaling, "saga")])
    persons = small_sample.shard("test", 0)[:5]
    whole = model.draw(persons, 3, 4, 0)
    with within_limits(Compute(block_size=3)):
        assert neural.paths_at_a_time(model.networks[0]) == 3
        np.testing.assert_allclose(model.draw(persons, 3, 4, 0), whole, rtol=1e-3)


def test_a_closed_pipe_is_no_fault_of_sagas():
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run(
        [SAGA, "tax", "300000"], stdout=writing, stderr=subprocess.PIPE, text=True
    )
    os.close(writing)
    assert (result.returncode, result.stderr) == (
        141,
        "The output was closed before all of it was written.\n",
    )
