"""Running tasks on Ray. A lost task runs again, and keyed random numbers give the same result."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from saga_core.support.errors import SetupError

_RETRIES = 5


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


def _without_gpu(function: Callable[[Any], Any], task: Any) -> Any:
    os.environ["CUDA_VISIBLE_DEVICES"] = ""  # or all such tasks could crowd on the first
    return function(task)


class _OnGpu:
    """An actor keeps its process and the model on its GPU. A GPU task would start both anew."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def ready(self) -> None: ...

    def run(self, task: Any) -> Any:
        return self.function(task)


class _Gpus:
    """An actor for each of the cluster's GPUs. One that is busy elsewhere joins when it is free."""

    def __init__(self, ray: Any, shared: Any, count: int) -> None:
        needs = {"num_cpus": 1, "num_gpus": 1}
        kind = ray.remote(max_restarts=_RETRIES, max_task_retries=_RETRIES, **needs)(_OnGpu)
        self.ray, self.actors = ray, [kind.remote(shared) for _ in range(count)]
        # What each was last asked. It is free once that is done.
        self.latest = {actor.ready.remote(): actor for actor in self.actors}

    def submit(self, task: Any) -> Any:
        (done,), _ = self.ray.wait(list(self.latest), fetch_local=False)
        actor = self.latest.pop(done)
        result = actor.run.remote(task)
        self.latest[result] = actor
        return result


def on_ray(function: Callable[[Any], Any], tasks: Iterable[Any], wants_gpu: bool) -> Iterator[Any]:
    """The cluster's GPUs count, whether or not this machine has one."""
    ray, running = _connected_ray(), deque[Any]()
    shared, count = ray.put(function), int(ray.cluster_resources().get("GPU", 0))
    gpus = _Gpus(ray, shared, count) if wants_gpu and count else None
    on_cpu = ray.remote(max_retries=_RETRIES, num_cpus=1)(_without_gpu)
    try:
        for task in tasks:
            running.append(gpus.submit(task) if gpus else on_cpu.remote(shared, task))
            if len(running) > 2 * (count if gpus else ray.cluster_resources().get("CPU", 1)):
                yield ray.get(running.popleft())
        while running:
            yield ray.get(running.popleft())
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None
    finally:
        for task in running:
            ray.cancel(task)
        for actor in gpus.actors if gpus else ():
            ray.kill(actor)
