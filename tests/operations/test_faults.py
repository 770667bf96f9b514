"""Kills, a full disk, and two runs on one folder."""

import subprocess

import dagster as dg
import pandas as pd
import psutil
import pytest
import torch

import pipelines
from saga_core.nn.training import loop
from saga_core.nn.training.plan import fit_network, plan_for
from tests.helpers import (
    SAGA,
    UNTAXED_STUDY,
    build,
    hashes,
    in_namespace,
    small_panel,
    study_of,
    until,
)


@pytest.mark.parametrize("name", ["saga", "saga_paper"])
def test_training_resumes_to_the_same_bits(small_sample, tmp_path, monkeypatch, name):
    plan = plan_for(
        name, study_of(tmp_path, training={"steps": 12, "validate_every": 4}), small_sample
    )
    whole, curve = fit_network(plan, small_sample, 0)
    update, steps = loop._update, []

    def failing(state, schedule):
        steps.append(state.course.step)
        if len(steps) == 7:
            raise KeyboardInterrupt
        update(state, schedule)

    monkeypatch.setattr(loop, "_update", failing)
    with pytest.raises(KeyboardInterrupt):
        fit_network(plan, small_sample, 0, tmp_path)
    resumed, resumed_curve = fit_network(plan, small_sample, 0, tmp_path)
    assert steps[7:] == list(range(5, 13))
    pd.testing.assert_frame_equal(resumed_curve, curve)
    assert all(map(torch.equal, whole.parameters(), resumed.parameters()))


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.exhaustive
def test_killed_runs_end_in_the_uninterrupted_result(tmp_path):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    text = UNTAXED_STUDY.replace("steps = 8", "steps = 60")
    (tmp_path / "study.toml").write_text(
        text.replace("paths = 4\n", "paths = 1200\n").replace("workers = 1", "workers = 2")
    )
    private, command = tmp_path / "out/private", [SAGA, "run", "study.toml", "--out", "out"]
    said = ""
    for sign in (
        "register/.rows.draft/part-*",
        "work/training-saga/checkpoint-*",
        "work/lifetime-saga/paths-00000.*",  # the second worker can finish its shard first
    ):
        with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
            until(lambda sign=sign: list(private.glob(sign)))
            run.suspend()  # or it could finish the asset before it is killed
            with pytest.raises(pipelines.InputError, match="Another run is working"):
                pipelines.rollback(tmp_path / "out")
            workers = run.children(recursive=True)
            run.kill()
            said += run.stderr.read()
        assert psutil.wait_procs(workers, timeout=10)[1] == []
    said += subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert "resuming after step" in said
    assert "finished shards" in said
    calm = build(pipelines.load_study(tmp_path / "study.toml"), tmp_path / "calm", "export/report")
    assert hashes(tmp_path / "out/export/tables") == hashes(calm.asset("export/report") / "tables")
    assert not list(private.glob("work/*"))
    with dg.DagsterInstance.from_config(str(private / "dagster")) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["SUCCESS", *["FAILURE"] * 3]


FULL_DISK = """
mkdir disk && mount -t tmpfs -o size=12m none disk
saga run study.toml --out disk/out && cp -r disk/out/export before
sed -i 's/paths = 4$/paths = 1000/' study.toml
saga run study.toml --out disk/out && exit 9 || test $? = 2
sed -i 's/paths = 1000$/paths = 8/' study.toml
fallocate -l $(( $(df --output=avail -B1 disk | tail -1) - 400000 )) disk/filler
saga run study.toml --out disk/out && exit 9 || test $? = 2
diff -r before disk/out/export
mount -o remount,size=200m disk
saga run study.toml --out disk/out && saga audit disk/out
"""


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_full_disk_is_named_and_loses_nothing(tmp_path):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    (tmp_path / "study.toml").write_text(UNTAXED_STUDY.replace('"saga"', '"ar1"'))
    said = in_namespace(FULL_DISK, folder=tmp_path, kinds="--mount").stderr
    assert "The lives need about" in said
    assert "is full. Free some space" in said
    assert "Traceback" not in said
    assert said.count("training/ar1 ...") == 1
