"""Where a network runs, and how that processor is set up for it."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from saga_core.errors import InputError
from saga_core.nn.config import Architecture


def choose_device(wanted: str = "auto") -> torch.device:
    if wanted == "cuda" and not torch.cuda.is_available():
        raise InputError('[training] device is "cuda", but torch finds no GPU. Use "auto".')
    use_gpu = wanted != "cpu" and torch.cuda.is_available()
    return torch.device("cuda" if use_gpu else "cpu")


def uses_bfloat16(device: torch.device) -> bool:
    """Emulated bfloat16, on a CPU or an old GPU, is slower than float32."""
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)


def is_small(size: Architecture, device: torch.device) -> bool:
    """Whether several processes with a thread each are quicker than one with all threads."""
    return device.type == "cpu" and size.width <= 128


@contextmanager
def tuned_for(size: Architecture, device: torch.device) -> Iterator[None]:
    """A small network gets one thread, which also makes its sums the same in any process."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1 if is_small(size, device) else threads)
    torch.set_flush_denormal(True)  # vanishing attention weights are slow otherwise
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
