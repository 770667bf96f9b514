"""A training run's whole state, so that it can go on as if it had never stopped."""

import copy
import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import nn

from saga_core.nn.training.optimizer import Optimizer
from saga_core.nn.training.schedule import Schedule
from saga_core.support.errors import HeldError
from saga_core.support.progress import log
from saga_core.support.storage import FORMAT_KEY, FORMAT_VERSION, replacing_file


@dataclass
class Course:
    step: int = 0
    finished: bool = False
    device: str = ""  # the name of the one that took the latest step
    best_score: float = math.inf
    checks_since_best: int = 0
    recent_losses: list[float] = field(default_factory=list)
    curve: list[list[float]] = field(default_factory=list)


class State:
    def __init__(self, network: nn.Module, schedule: Schedule) -> None:
        self.network, self.course = network, Course()
        self.average, self.best = copy.deepcopy(network), copy.deepcopy(network)
        self.optimizer = Optimizer(network, self.average, schedule)

    @property
    def _weights(self) -> nn.Module:
        return nn.ModuleDict({"network": self.network, "average": self.average, "best": self.best})

    def save(self, path: Path) -> None:
        self.optimizer.write_average()
        tensors = {**self._weights.state_dict(), "moments": self.optimizer.moments}
        about = {FORMAT_KEY: str(FORMAT_VERSION), "course": json.dumps(asdict(self.course))}
        try:
            with replacing_file(path) as draft:
                draft.write_bytes(
                    save({n: t.cpu().contiguous() for n, t in tensors.items()}, about)
                )
        except HeldError:
            log.warning("  %s is open in another program, so this checkpoint is skipped.", path)

    def restore(self, path: Path) -> None:
        try:
            with safe_open(path, "pt") as file:
                tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
                course = Course(**json.loads(file.metadata()["course"]))
        except (SafetensorError, ValueError):
            log.warning("  %s is damaged, so this seed starts again.", path)
            return
        self.optimizer.moments.copy_(tensors.pop("moments"))
        self._weights.load_state_dict(tensors)
        self.optimizer.read()
        self.course = course
