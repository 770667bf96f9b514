"""Running tasks in worker processes, here or on Ray. A small network keeps only one core busy."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from logging.handlers import QueueHandler
from typing import Any, TypeVar

import loky
import psutil

from saga_core.support.compute import Compute, within_limits
from saga_core.support.errors import SetupError
from saga_core.support.progress import log

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
_IDLE_SECONDS = 60


def end_with(process_id: int) -> None:
    """Leave when that process does, even if it is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(process_id)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_worker(queue: Any, parent: int) -> None:
    end_with(parent)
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
        initializer=_start_worker,
        initargs=(_log_queue(), os.getpid()),
        env=_ONE_THREAD,
    )


def _locally(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int, apart: bool
) -> Iterator[Result]:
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


def _connected_ray() -> Any:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    try:
        import ray
    except ImportError:
        raise SetupError('[compute] executor = "ray" needs saga-earnings[ray].') from None
    if not ray.is_initialized():
        try:
            ray.init(
                os.environ.get("RAY_ADDRESS", "auto"), log_to_driver=False, logging_level="ERROR"
            )
        except ConnectionError:
            raise SetupError(
                "No Ray cluster answers. Run `ray start`, or set RAY_ADDRESS."
            ) from None
    return ray


def _apply(function: Callable[[Task], Result], task: Task) -> Result:
    return function(task)


def _on_ray(
    function: Callable[[Task], Result], tasks: Iterable[Task], large: bool
) -> Iterator[Result]:
    """Ray runs a lost task again, and keyed random numbers give it the same result."""
    ray, running = _connected_ray(), deque[Any]()
    needs = {"num_cpus": 1}
    if large and ray.cluster_resources().get("GPU"):
        needs["num_gpus"] = 1
    remote, shared = ray.remote(max_retries=5, **needs)(_apply), ray.put(function)
    try:
        for task in tasks:
            running.append(remote.remote(shared, task))
            if len(running) > 2 * ray.cluster_resources().get("CPU", 1):
                yield ray.get(running.popleft())
        while running:
            yield ray.get(running.popleft())
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None
    finally:
        for task in running:
            ray.cancel(task)


def _limited(compute: Compute, function: Callable[[Task], Result], task: Task) -> Result:
    with within_limits(compute):
        return function(task)


def worker_count(compute: Compute) -> int:
    return compute.workers or min(loky.cpu_count(), 8)


def run_all(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    compute: Compute,
    *,
    large: bool = False,
    apart: bool = False,
) -> Iterator[Result]:
    """Results in the order of the tasks, of which only a few are in memory at a time.

    A `large` task uses a GPU or every core by itself. `apart` asks for processes that never load
    torch, which crashes beside LightGBM on macOS.
    """
    function = partial(_limited, compute, function)
    if compute.executor == "ray":
        return _on_ray(function, tasks, large)
    if not apart and (large or worker_count(compute) == 1):
        return map(function, tasks)
    return _locally(function, tasks, worker_count(compute), apart)
