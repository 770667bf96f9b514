"""Running tasks in worker processes. A small network keeps only one core busy."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import cache
from logging.handlers import QueueHandler
from typing import Any, TypeVar

import loky

from saga_core.progress import log

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
_IDLE_SECONDS = 60


def _send_log_to(queue: Any) -> None:
    log.addHandler(QueueHandler(queue))
    log.setLevel(logging.INFO)
    log.propagate = False


@cache
def _log_queue() -> Any:
    queue = loky.backend.get_context("loky").Queue()

    def relay() -> None:
        while record := queue.get():
            log.log(record.levelno, "%s", record.getMessage())

    threading.Thread(target=relay, daemon=True).start()
    return queue


@cache
def _pool(workers: int, apart: bool) -> Any:
    return loky.ProcessPoolExecutor(
        workers,
        timeout=_IDLE_SECONDS,
        initializer=_send_log_to,
        initargs=(_log_queue(),),
        env=_ONE_THREAD,
    )


def run_all(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int | None,
    apart: bool = False,
) -> Iterator[Result]:
    """Results in the order of the tasks, of which only a few are in memory at a time.

    `apart` asks for processes that never load torch: it crashes beside LightGBM on macOS.
    """
    workers = workers or min(loky.cpu_count(), 8)
    if workers == 1 and not apart:
        yield from map(function, tasks)
        return
    pool, running = _pool(workers, apart), deque[Future[Result]]()
    try:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BaseException:
        pool.shutdown(kill_workers=True)
        _pool.cache_clear()
        raise
