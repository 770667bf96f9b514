"""Where a network runs, and how that processor is set up for it."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import torch

from saga_core.nn.design import Architecture
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.workers import Needs

_INSTALL = 'See "Using a GPU" in docs/operations.md.'


def choose_device(wanted: str = "auto") -> torch.device:
    """For this process. Each worker chooses for itself."""
    if wanted == "cuda" and not torch.cuda.is_available():
        raise InputError(f'[training] device is "cuda", but torch finds no GPU. {_INSTALL}')
    use_gpu = wanted != "cpu" and torch.cuda.is_available()
    return torch.device("cuda" if use_gpu else "cpu")


def device_name(device: torch.device) -> str:
    return torch.cuda.get_device_name(device) if device.type == "cuda" else "CPU"


def _driver_lists_a_gpu() -> bool:
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1") or not shutil.which("nvidia-smi"):
        return False
    try:
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=20, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return listed.stdout.startswith(b"GPU ")


@cache
def usable_gpus() -> int:
    """On this machine. It warns once if there is one that torch cannot use."""
    if torch.cuda.is_available():
        return torch.cuda.device_count()
    if _driver_lists_a_gpu():
        cause = (
            f"its driver does not work with torch's CUDA {torch.version.cuda}"
            if torch.version.cuda
            else "this torch was built without CUDA"
        )
        log.warning("This machine has a GPU, but %s. The CPU is used. %s", cause, _INSTALL)
    return 0


def needs_of(size: Architecture, wanted: str) -> Needs:
    """Of a task that fits a network, or draws from one."""
    wants_gpu, all_cores = wanted != "cpu", not is_small(size, torch.device("cpu"))
    return Needs(all_cores, wants_gpu, gpus_here=usable_gpus() if wants_gpu else 0)


def seed_device(seed: int, device: torch.device) -> None:
    """Far quicker than `torch.manual_seed`, which visits every kind of device."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        torch.cuda.manual_seed(seed)


def uses_bfloat16(device: torch.device) -> bool:
    """Emulated bfloat16, on a CPU or an old GPU, is slower than float32."""
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)


def is_small(size: Architecture, device: torch.device) -> bool:
    """Whether several processes with a thread each are quicker than one with all threads."""
    return device.type == "cpu" and size.width <= 128


@contextmanager
def _on_threads(count: int) -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    torch.set_flush_denormal(True)  # vanishing attention weights are slow otherwise
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def one_thread() -> AbstractContextManager[None]:
    return _on_threads(1)


def tuned_for(size: Architecture, device: torch.device) -> AbstractContextManager[None]:
    """A small network gets one thread, which also makes its sums the same in any process."""
    return _on_threads(1 if is_small(size, device) else torch.get_num_threads())
