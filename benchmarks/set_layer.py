"""Time and memory of a forward and backward pass through the mean layer, by the number of units."""

import timeit

import torch
from torch.profiler import ProfilerActivity, profile

from saga_core.nn.runtime.device import one_thread
from saga_core.nn.set_sequence.model import Design, SetSequenceLayer


def measure(units: int) -> tuple[float, float]:
    layer, design = SetSequenceLayer(Design()), Design()
    states, present = (
        torch.randn(1, units, 50, design.width),
        torch.ones(1, units, 50, dtype=torch.bool),
    )

    def step() -> None:
        layer(states, present)[0].sum().backward()

    seconds = min(timeit.repeat(step, number=1, repeat=7))
    with profile(activities=[ProfilerActivity.CPU], profile_memory=True) as profiler:
        step()
    return seconds, sum(max(event.self_cpu_memory_usage, 0) for event in profiler.events())


if __name__ == "__main__":
    with one_thread():
        costs = {units: measure(units) for units in (100, 1_000, 10_000)}
    for units, (seconds, allocated) in costs.items():
        print(f"{units:>6,} units: {1e3 * seconds:7.1f} ms, {allocated / 1e6:7.1f} MB allocated")
    time, memory = (large / small for large, small in zip(costs[10_000], costs[100], strict=True))
    print(f"100 times the units: {time:.0f} times the time, {memory:.0f} times the memory")
