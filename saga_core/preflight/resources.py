"""A first run's time, memory and disk, roughly. The rates were measured on two cores."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from saga_core.forecasters.catalog import CATALOG, completers, path_models
from saga_core.nn.design import architecture_for
from saga_core.nn.training.schedule import schedule_for
from saga_core.policy.study import all_reforms
from saga_core.population.roster import last_year_of_totals
from saga_core.population.simulation import default_paths
from saga_core.preflight.facts import PanelFacts
from saga_core.sample.histories import AGES
from saga_core.study.settings import Study
from saga_core.support.progress import duration
from saga_core.support.workers import ONE_CORE

_GB = 1e9
_SECONDS_AT_LEAST, _SECONDS_A_PASS, _SECONDS_A_CELL = 40, 5, 1e-6
_OPERATIONS_A_SECOND = 3e10  # of one core, on a small network. A wide one does three times that.
_WEIGHTS_BESIDE_THE_BLOCKS = 40_000
_SECONDS_A_PLAIN_FIT, _SECONDS_A_PLAIN_YEAR = 10, 1e-6  # for the models that are no networks
_SECONDS_A_LIFE_AND_PASS = 3e-5  # of summing it, or of one law
_BYTES_A_CELL, _BYTES_A_LIFE = 16, 400
_MEMORY_AT_LEAST, _MEMORY_A_WORKER, _MEMORY_A_WEIGHT = 1.2 * _GB, 0.9 * _GB, 16
_MEMORY_A_REHEARSED_PERSON = 60_000
_MEMORY_A_PATH = 100_000  # a person's paths, and those of their newcomers, are never split
_USUAL_TEST_PATHS = 200
_REHEARSED_PERSONS, _REHEARSED_LIVES_EACH = 20_000, 7  # to align a network to the register


@dataclass(frozen=True)
class Estimate:
    seconds: float
    memory: float  # bytes, as are those below
    disk: float
    lives_on_disk: float  # the part that grows with the paths
    memory_for_paths: float  # and with the network
    workers: int

    @classmethod
    def of(cls, study: Study, facts: PanelFacts) -> Self:
        workers, cells = (
            ONE_CORE.processes(study.compute),
            facts.rows * (len(study.features.names) + 4),
        )
        sampled, paths = _population(study, facts)
        tested = facts.persons * study.split.test
        test_paths = study.lifetime.paths or _USUAL_TEST_PATHS
        scored = (
            facts.persons * (study.split.calibration + study.split.test) * study.calibration.paths
        )
        passes = 2 + (1 + len(all_reforms(study))) * 2 * sum(
            map(bool, (study.tax.schedule, study.pension.scheme))
        )
        work = lives = 0.0
        name: str
        for name in study.models.use:
            drawn = tested * test_paths * (name in path_models(study))
            work += _fitting(name, study, facts, False) + _drawing(
                name, study, facts, scored / 2 + drawn
            )
            lives += drawn
        for number, name in enumerate(completers(study)):
            backtests = number == 0 and sampled and study.population.hidden_years
            work += _fitting(name, study, facts, True) * (
                1 + bool(backtests) / study.models.members
            )
            work += _drawing(name, study, facts, sampled * paths)
            lives += sampled * paths * (2 if number == 0 and study.lifetime.projections else 1)
        most_paths = max(paths, test_paths, study.calibration.paths)
        weights = max(_weights(name, study, facts) for name in study.models.use)
        growing = most_paths * _MEMORY_A_PATH + weights * _MEMORY_A_WEIGHT
        reading = min(study.compute.memory_gb * _GB, cells * _BYTES_A_CELL)
        rehearsing = min(facts.persons, _REHEARSED_PERSONS) * _MEMORY_A_REHEARSED_PERSON
        return cls(
            _SECONDS_AT_LEAST
            + passes * _SECONDS_A_PASS
            + cells * _SECONDS_A_CELL
            + (work + lives * passes * _SECONDS_A_LIFE_AND_PASS) / workers,
            _MEMORY_AT_LEAST + max(reading, workers * (_MEMORY_A_WORKER + rehearsing + growing)),
            cells * _BYTES_A_CELL + lives * _BYTES_A_LIFE,
            lives * _BYTES_A_LIFE,
            workers * growing,
            workers,
        )

    @property
    def in_words(self) -> str:
        cores = f"{self.workers} cores" if self.workers > 1 else "one core"
        return (
            f"about {duration(self.seconds)} on {cores} without a GPU, "
            f"{_size(self.memory)} of memory and {_size(self.disk)} of disk"
        )


def _size(size: float) -> str:
    return f"{size / _GB:,.1f} GB" if size >= _GB / 10 else f"{max(size / 1e6, 1):.0f} MB"


def _population(study: Study, facts: PanelFacts) -> tuple[float, int]:
    """Its persons with newcomers, and the paths of each."""
    if not study.population.enabled:
        return 0, 0
    most = study.population.persons
    sampled = facts.persons if most == "all" else min(most, facts.persons)
    years_ahead = last_year_of_totals(study, facts.last_year) - facts.last_year
    newcomers = years_ahead * facts.totals.persons / len(AGES) / facts.persons
    paths = study.population.paths or default_paths(sampled, study.models.members)
    return sampled * (1 + newcomers), paths


def _weights(name: str, study: Study, facts: PanelFacts) -> int:
    if "network" not in CATALOG[name].settings:
        return 0
    size = architecture_for(study, facts.persons)
    return 12 * size.layers * size.width**2 + _WEIGHTS_BESIDE_THE_BLOCKS


def _seconds_a_year(weights: int) -> float:
    return 2 * weights / _OPERATIONS_A_SECOND / (3 if weights > 1e6 else 1)


def _fitting(name: str, study: Study, facts: PanelFacts, completing: bool) -> float:
    if not (weights := _weights(name, study, facts)):
        return _SECONDS_A_PLAIN_FIT
    schedule = schedule_for(study, facts.persons, False, completing)
    persons = schedule.steps * schedule.batch_size * schedule.accumulation * study.models.members
    years = 3 * persons * facts.rows / facts.persons  # forward and back
    rehearsed = min(facts.persons, _REHEARSED_PERSONS) * _REHEARSED_LIVES_EACH * completing
    return years * _seconds_a_year(weights) + _drawing(
        name, study, facts, rehearsed * study.models.members
    )


def _drawing(name: str, study: Study, facts: PanelFacts, lives: float) -> float:
    return (
        lives * len(AGES) * (_seconds_a_year(_weights(name, study, facts)) + _SECONDS_A_PLAIN_YEAR)
    )


def _memory_here() -> int:
    """A container may have less than its machine."""
    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def lacking_room(study: Study, estimate: Estimate, folder: Path, stored: int = 0) -> Iterator[str]:
    """Only for the parts that are sure to be needed. `stored` bytes of lives are there already."""
    lower = "Lower the paths in [population], [lifetime] or [calibration]"
    if estimate.lives_on_disk - stored > (free := shutil.disk_usage(folder).free):
        yield (
            f"The lives need about {_size(estimate.lives_on_disk)}, and the disk of {folder} has "
            f"{_size(free)} free. {lower}, or [population] persons, or choose another disk."
        )
    if study.compute.executor == "local" and estimate.memory_for_paths > (here := _memory_here()):
        yield (
            f"The run needs about {_size(estimate.memory)} of memory, and this machine has "
            f"{_size(here)}. {lower}, or [compute] workers, or the size of the [network]."
        )
