"""Contenders timed in turns, so that a machine's changing load falls on all of them alike."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from saga_core.support.arrays import Floats


def in_turns(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, Floats]:
    """Each one's seconds in each round."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for number in range(rounds):
        for name in list(contenders)[:: -1 if number % 2 else 1]:
            started = time.perf_counter()
            contenders[name]()
            seconds[name].append(time.perf_counter() - started)
    return {name: np.array(times) for name, times in seconds.items()}


def spread(ratios: Floats) -> str:
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
