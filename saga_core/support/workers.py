"""Running tasks in worker processes, here or on Ray. A small network keeps only one core busy."""

import ctypes
import gc
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle
from logging.handlers import QueueHandler
from typing import Any, TypeVar

import loky
import psutil

from saga_core.support.cluster import on_ray
from saga_core.support.compute import Compute, within_limits
from saga_core.support.garbage import collect_less_often
from saga_core.support.progress import log

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
# glibc would hand each freed array back, and pay page faults for the next one.
_KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_IDLE_SECONDS = 60


@dataclass(frozen=True)
class Needs:
    """What each of some tasks needs beyond one core."""

    all_cores: bool = False
    wants_gpu: bool = False  # it takes one if the machine that runs it has one
    gpus_here: int = 0  # that it could take on this machine
    apart: bool = False  # a process that never loads torch, which crashes beside LightGBM on macOS

    def processes(self, compute: Compute) -> int:
        """How many of them this machine runs at a time."""
        if self.gpus_here:
            return min(self.gpus_here, compute.ranks)
        return 1 if self.all_cores else compute.workers or min(loky.cpu_count(), 8)


ONE_CORE = Needs()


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
    collect_less_often()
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


def _new_pool(workers: int, idle_seconds: int | None, **environment: str) -> Any:
    return loky.ProcessPoolExecutor(
        workers,
        timeout=idle_seconds,
        initializer=_start_worker,
        initargs=(_log_queue(), os.getpid()),
        env=_ONE_THREAD | _KEEPING_MEMORY | environment,
    )


@cache
def _pool(workers: int, apart: bool) -> Any:
    return _new_pool(workers, _IDLE_SECONDS)


def give_memory_back() -> None:
    """A process would keep gigabytes that it has freed, while the next step fills another."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _tidy_up() -> None:
    gc.collect()
    give_memory_back()


def _in_order(futures: Iterable[Future[Result]], workers: int) -> Iterator[Result]:
    running = deque[Future[Result]]()
    for future in futures:
        running.append(future)
        if len(running) > 2 * workers:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def _locally(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int, apart: bool
) -> Iterator[Result]:
    pool = _pool(workers, apart)
    try:
        yield from _in_order((pool.submit(function, task) for task in tasks), workers)
    except BaseException:
        pool.shutdown(kill_workers=True)
        _pool.cache_clear()
        raise
    for _ in range(workers):
        pool.submit(_tidy_up)


_kept: list[Callable[[Any], Any]] = []  # in a GPU's process, the function for all its tasks


def _keep(function: Callable[[Any], Any]) -> None:
    _kept.append(function)


def _run_kept(task: Any) -> Any:
    return _kept[0](task)


def _on_gpus(
    function: Callable[[Task], Result], tasks: Iterable[Task], count: int
) -> Iterator[Result]:
    """A process for each GPU, which sees that one alone and is sent the model only once."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    gpus = visible.split(",") if visible else [str(number) for number in range(count)]
    pools = [_new_pool(1, None, CUDA_VISIBLE_DEVICES=gpu) for gpu in gpus[:count]]
    try:
        sent = [pool.submit(_keep, function) for pool in pools]
        for sending in sent:
            sending.result()
        futures = (pool.submit(_run_kept, task) for task, pool in zip(tasks, cycle(pools)))
        yield from _in_order(futures, len(pools))
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _limited(compute: Compute, function: Callable[[Task], Result], task: Task) -> Result:
    with within_limits(compute):
        return function(task)


def run_all(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    compute: Compute,
    needs: Needs = ONE_CORE,
) -> Iterator[Result]:
    """Results in the order of the tasks, of which only a few are in memory at a time."""
    function, processes = partial(_limited, compute, function), needs.processes(compute)
    if compute.executor == "ray":
        return on_ray(function, tasks, needs.wants_gpu)
    if processes == 1 and not needs.apart:
        return map(function, tasks)
    if needs.gpus_here:
        return _on_gpus(function, tasks, processes)
    return _locally(function, tasks, processes, needs.apart)


def start_early(load: object, compute: Compute, needs: Needs) -> None:
    """Have this machine's workers import what `load` needs, while other work goes on here."""
    if not needs.gpus_here and (processes := needs.processes(compute)) > 1:
        for _ in range(processes):
            _pool(processes, needs.apart).submit(id, load)
