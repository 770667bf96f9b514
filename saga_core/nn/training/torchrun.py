"""Training under torchrun: the launch, and what each rank runs.

Ranks find each other through files in the output folder, so no store listens on a port.
"""

import os
import subprocess
import sys
import tempfile
from logging import INFO, Formatter, StreamHandler
from pathlib import Path

import torch

from saga_core.nn.training.plan import TrainingPlan, fit_network
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.support.compute import Compute
from saga_core.support.errors import SetupError, without_data
from saga_core.support.garbage import collect_less_often
from saga_core.support.progress import log
from saga_core.support.storage import read_json, write_json
from saga_core.support.workers import end_with

_SPOKEN = "saga: "  # marks the lines that are ours among those of torchrun


def _command(compute: Compute, meeting: Path) -> list[str]:
    return [
        *compute.launcher,
        *(sys.executable, "-m", "saga_core.nn.training.node"),
        f"--nnodes={compute.nodes}",
        f"--nproc-per-node={compute.ranks}",
        "--rdzv-backend=c10d",
        "--rdzv-conf=store_type=file",
        f"--rdzv-endpoint={meeting / 'nodes'}",
        *("--module", __name__, str(meeting)),
    ]


def train_on_ranks(
    plan: TrainingPlan, sample: Sample, seeds: list[int], compute: Compute, work: Path
) -> None:
    """Leave a finished checkpoint for each seed in `work`."""
    is_here = not compute.launcher  # or else the nodes may have other GPUs than this machine
    if is_here and plan.device.type == "cuda" and compute.ranks > torch.cuda.device_count():
        raise SetupError(f"[compute] ranks = {compute.ranks} is more than this node's GPUs.")
    environment = os.environ | {"TORCH_DISABLE_SHARE_RDZV_TCP_STORE": "1"}
    if compute.nodes == 1 and sys.platform == "linux":
        environment |= {"GLOO_SOCKET_IFNAME": "lo", "NCCL_SOCKET_IFNAME": "lo"}
    work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=work) as name, (work / "torchrun.log").open("w") as rest:
        meeting = Path(name).resolve()
        job = {"plan": plan.model_dump(mode="json"), "histories": str(sample.folder.resolve())}
        parent = None if compute.launcher else os.getpid()
        write_json(meeting / "job.json", job | {"seeds": seeds, "parent": parent})
        sample.scaling.save(meeting)
        with subprocess.Popen(
            _command(compute, meeting),
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            for line in process.stdout or ():
                if line.startswith(_SPOKEN):
                    log.info("%s", line.removeprefix(_SPOKEN).rstrip())
                else:
                    rest.write(line)
    if process.returncode:
        raise SetupError(f"Training under torchrun failed. See {rest.name}. A new run resumes it.")


def _run_rank(meeting: Path) -> None:
    job = read_json(meeting / "job.json")
    if job["parent"]:
        end_with(job["parent"])
    plan, rank = TrainingPlan.model_validate(job["plan"]), int(os.environ["RANK"])
    if rank == 0:
        console = StreamHandler(sys.stdout)
        console.setFormatter(Formatter(_SPOKEN + "%(message)s"))
        log.addHandler(console)
        log.setLevel(INFO)
    if plan.device.type == "cuda":
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
    ranks = int(os.environ["WORLD_SIZE"])
    torch.distributed.init_process_group(
        "nccl" if plan.device.type == "cuda" and torch.distributed.is_nccl_available() else "gloo",
        init_method=f"file://{(meeting / 'ranks').as_posix()}",
        rank=rank,
        world_size=ranks,
    )
    sample = Sample(Path(job["histories"]), Scaling.load(meeting))
    for seed in job["seeds"]:
        fit_network(plan, sample, seed, meeting.parent)
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()


if __name__ == "__main__":
    collect_less_often()
    try:
        _run_rank(Path(sys.argv[1]))
    except Exception as error:
        sys.exit(_SPOKEN + str(without_data(error, sys.argv[1])))
