"""Where a network runs, and how that processor is set up for it."""

import os
import re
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
_NO_GPU = "torch finds no GPU"


def _lacks_kernels(gpu: int) -> bool:
    """A GPU that is older than this torch was built for passes `is_available`, and then fails."""
    major, minor = torch.cuda.get_device_capability(gpu)
    built = [re.match(r"(sm|compute)_(\d+)(\d)", name) for name in torch.cuda.get_arch_list()]
    # Machine code serves its own generation, and intermediate code every later one.
    fits = [
        (int(b[2]), int(b[3])) <= (major, minor) and (b[1] == "compute" or int(b[2]) == major)
        for b in built
        if b
    ]
    return bool(fits) and not any(fits)


def _why_no_gpu() -> str | None:
    if not torch.cuda.is_available():
        if not _driver_lists_a_gpu():
            return _NO_GPU
        if torch.version.cuda:
            return f"the GPU's driver does not work with torch's CUDA {torch.version.cuda}"
        return "this torch was built without CUDA"
    for gpu in filter(_lacks_kernels, range(torch.cuda.device_count())):
        return f"this torch has no code for the {torch.cuda.get_device_name(gpu)}"
    return None


def choose_device(wanted: str = "auto") -> torch.device:
    """For this process. Each worker chooses for itself."""
    if wanted == "cpu" or (wanted == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    if (cause := _why_no_gpu()) and wanted == "cuda":
        raise InputError(f'[training] device is "cuda", but {cause}. {_INSTALL}')
    return torch.device("cpu" if cause else "cuda")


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
    if not (cause := _why_no_gpu()):
        return torch.cuda.device_count()
    if cause != _NO_GPU:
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
