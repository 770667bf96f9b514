"""[compute]: where the work is done, and within which limits. No result depends on it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, Self, TypeVar

from pydantic import model_validator

from saga_core.support.settings import Count, Positive, Section

Item = TypeVar("Item")
Result = TypeVar("Result")


class Compute(Section):
    workers: Count | None = None
    """Processes that fit seeds and draw paths. One a core, up to 8. Results do not depend on it."""
    executor: Literal["local", "ray"] = "local"
    """Where seeds, studies and paths run. Ray's cluster is the one started here, or RAY_ADDRESS."""
    ranks: Count = 1
    """The GPUs to use on each node. They train one network together under torchrun, and each
    draws its share of the lives."""
    nodes: Count = 1
    """Machines that take part in that. They must share the output folder."""
    launcher: list[str] = []
    """A command that runs its arguments once on each node, as in `["srun", "--nodes", "2"]`."""
    memory_gb: Positive = 3
    """The most that DuckDB holds in memory. It spills the rest to the output folder."""
    block_size: Count | None = None
    """Paths that a network draws at a time. 4,096 on a CPU, 1,024 at the paper's size, and 8,192
    on a GPU. Lower it if memory runs out."""

    @model_validator(mode="after")
    def _can_reach_the_nodes(self) -> Self:
        if self.nodes > 1 and not self.launcher:
            raise ValueError("several nodes need a launcher")
        return self


_limits = ContextVar[Compute | None]("limits", default=None)


def limits() -> Compute:
    """Those of the work at hand, which lies too many calls above to hand them down."""
    return _limits.get() or Compute()


@contextmanager
def within_limits(compute: Compute) -> Iterator[None]:
    token = _limits.set(compute)
    try:
        yield
    finally:
        _limits.reset(token)


def _threads() -> int:
    return limits().workers or min(os.cpu_count() or 1, 8)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """For work on arrays, during which NumPy lets other threads run."""
    with ThreadPoolExecutor(_threads()) as pool:
        return list(pool.map(function, items))


def streamed_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """The same in order, with only a few results in memory at a time."""
    with ThreadPoolExecutor(threads := _threads()) as pool:
        waiting = deque[Future[Result]]()
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
