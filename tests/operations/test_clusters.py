"""torchrun and Ray against one process. Each runs where the only network is its own loopback."""

import json

import pandas as pd
import pytest
from safetensors.torch import load_file
from torch.testing import assert_close

import pipelines
from tests.helpers import UNTAXED_STUDY, build, hashes, in_namespace, small_panel

pytestmark = pytest.mark.slow

TWO_NODES = """nodes = 2
launcher = ["bash", "-c", '"$@" & "$@" && wait $!', "-"]"""


@pytest.mark.parametrize("ranks", ["ranks = 2", TWO_NODES], ids=["one node", "two nodes"])
@pytest.mark.exhaustive
def test_two_ranks_train_as_one_does_on_the_same_global_batch(tmp_path, ranks):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    text = UNTAXED_STUDY.replace("steps = 8", "steps = 20\nbatch_size = 16\naccumulation = 4")
    text = text.replace("seeds = 2", "seeds = 1")
    (tmp_path / "alone.toml").write_text(text)
    (tmp_path / "study.toml").write_text(text.replace("workers = 1", ranks))
    script = (
        "ip link set lo up; GLOO_SOCKET_IFNAME=lo saga run study.toml --out out --until training"
    )
    in_namespace(script, folder=tmp_path)
    alone = build(
        pipelines.load_study(tmp_path / "alone.toml"), tmp_path / "alone", "training/saga"
    )
    folders = (alone.asset("training/saga"), tmp_path / "out/private/training/saga")
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(f / "curve.parquet") for f in folders), rtol=1e-4
    )
    ours, theirs = (load_file(folder / "weights-0.safetensors") for folder in folders)
    # A key's bias has no effect, so Adam turns the rounding noise in its gradient into steps.
    assert_close(
        *(
            {n: w for n, w in weights.items() if "key_value.bias" not in n}
            for weights in (ours, theirs)
        ),
        atol=1e-4,
        rtol=0,
    )


ON_RAY = """
ip link set lo up
export RAY_USAGE_STATS_ENABLED=0 RAY_TMPDIR=$(mktemp -d)
export HOME=$PWD && ray get-auth-token --generate >/dev/null
node="--num-cpus 1 --object-store-memory 200000000"
ray start --head --node-ip-address 127.0.0.2 --include-dashboard false $node
ray start --address 127.0.0.2:6379 --node-ip-address 127.0.0.3 $node
python -c 'import ray; ray.init("auto"); assert len(ray.nodes()) == 2'
saga study study.toml A5 --out out & run=$!
until compgen -G 'out/private/work/training-saga/checkpoint-*'; do kill -0 $run; sleep 0.05; done
pkill -9 -n -f '^ray::_without_gpu'
wait $run
"""


@pytest.mark.longest
@pytest.mark.exhaustive
def test_ray_gives_the_local_results_although_a_worker_is_killed(tmp_path):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    text = UNTAXED_STUDY.replace("steps = 8", "steps = 60")
    (tmp_path / "study.toml").write_text(text.replace("workers = 1", 'executor = "ray"'))
    in_namespace(ON_RAY, folder=tmp_path)
    (tmp_path / "study.toml").write_text(text)
    pipelines.run_studies(tmp_path / "study.toml", tmp_path / "local", ["A5"])
    assert hashes(tmp_path / "out/export/tables") == hashes(tmp_path / "local/export/tables")


ON_RAYS_GPUS = """
ip link set lo up
export RAY_USAGE_STATS_ENABLED=0 RAY_TMPDIR=$(mktemp -d)
export HOME=$PWD && ray get-auth-token --generate >/dev/null
memory="--object-store-memory 200000000"
ray start --head --node-ip-address 127.0.0.2 --include-dashboard false --num-cpus 0 $memory
ray start --address 127.0.0.2:6379 --node-ip-address 127.0.0.3 --num-cpus 2 --num-gpus 2 $memory
python tasks.py
"""
GPU_TASKS = """
import json, os, pathlib, time
from saga_core.support.compute import Compute
from saga_core.support.workers import Needs, run_all
def where(task):
    time.sleep(0.2)
    return os.environ["CUDA_VISIBLE_DEVICES"], os.getpid()
found = [
    sorted(set(run_all(where, range(count), Compute(executor="ray"), Needs(wants_gpu=wanted))))
    for wanted, count in ((True, 30), (False, 2))
]
pathlib.Path("found.json").write_text(json.dumps(found))
"""


def test_a_head_without_a_gpu_keeps_one_process_on_each_of_the_workers_gpus(tmp_path):
    """Ray is only told of these GPUs."""
    (tmp_path / "tasks.py").write_text(GPU_TASKS)
    in_namespace(ON_RAYS_GPUS, folder=tmp_path)
    with_gpu, without = json.loads((tmp_path / "found.json").read_text())
    assert [gpu for gpu, _ in with_gpu] == ["0", "1"]
    assert {gpu for gpu, _ in without} == {""}
