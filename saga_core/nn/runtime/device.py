"""Where a network runs, and how that processor is set up for it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import torch

from saga_core.nn.design import Architecture
from saga_core.support.errors import InputError


def choose_device(wanted: str = "auto") -> torch.device:
    if wanted == "cuda" and not torch.cuda.is_available():
        raise InputError('[training] device is "cuda", but torch finds no GPU. Use "auto".')
    use_gpu = wanted != "cpu" and torch.cuda.is_available()
    return torch.device("cuda" if use_gpu else "cpu")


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
