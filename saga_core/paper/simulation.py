"""Drawing the test persons' lives: the window as observed, and later years from a forecaster."""

import shutil
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.completion import Completer
from saga_core.forecasters.path_sampler import PathSampler
from saga_core.lives.lives import (
    Lives,
    collect_shards,
    finished_shards,
    present_value,
    write_ceilings,
)
from saga_core.lives.mortality import LifeTable, ending_at, with_deaths
from saga_core.paper import path_count
from saga_core.sample.groups import group_columns
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.presence import LIFE, Whereabouts
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.sample.wage_path import WagePath
from saga_core.study.data import DERIVED_GROUPS
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints, last_known
from saga_core.support.progress import duration, log
from saga_core.support.storage import read_table, write_json

_PILOT_PERSONS, _PILOT_PATHS = 300, 20
_MOST_PASTS = 20  # a person. They are a small part of a life, and costly to draw.
_LONG_SECONDS, _MUCH_SPACE = 20, 1e8


def assemble(histories: Histories, pasts: Floats, draws: Floats, wages: Floats) -> Lives:
    """`pasts` is [persons, some paths, ages] up to each origin, and its paths take turns.

    `draws` is by horizon, and is multiplied by `wages`, which is [persons, ages].
    """
    horizons = (AGES - histories.origin_age[:, None])[:, None]
    drawn = np.take_along_axis(draws, (horizons - 1).clip(0, draws.shape[2] - 1), axis=2)
    persons = pd.DataFrame(
        {
            "person_id": histories.person_id,
            "person_key": histories.person_key,
            "birth_year": histories.birth_year,
            "weight": histories.weight,
            "origin_age": histories.origin_age,
            "first_seen_after_20": histories.first_year > histories.birth_year + AGES[0],
        }
    )
    pasts = pasts[:, np.arange(draws.shape[1]) % pasts.shape[1]]
    simulated = np.where(horizons > 0, drawn * wages[:, None], pasts)
    observed = histories.on_ages(AGES[0], AGES[-1]).earnings
    return Lives(persons, simulated, observed, np.full(simulated.shape[:2], AGES[-1]))


@dataclass(frozen=True)
class Assembly:
    """All that turns a forecaster's draws into whole lives."""

    scaling: Scaling  # the forecaster's
    completer: Completer
    wage_path: WagePath
    seed: int

    def _pasts(self, histories: Histories, paths: int) -> Floats:
        """The window, with the years before it and its gaps drawn from the window alone."""
        past = histories.past().recoded(self.scaling.codebook, self.completer.scaling.codebook)
        pasts = past.on_ages(AGES[0], AGES[-1]).earnings[:, None].repeat(paths, axis=1)
        is_lacking = np.isnan(pasts[:, 0]) & (past.origin_age[:, None] >= AGES)
        if len(who := np.flatnonzero(is_lacking.any(axis=1))):
            incomplete, until = past[who], min(int(past.origin_age.max()), int(AGES[-1]))
            pasts[who] = self.completer.complete(
                incomplete, self.wage_path, paths, self.seed, until
            ).earnings
        return pasts

    def __call__(self, histories: Histories, draws: Floats) -> Lives:
        wages = self.wage_path.beyond(self.scaling.wage_level, histories.birth_year[:, None] + AGES)
        pasts = self._pasts(histories, min(draws.shape[1], _MOST_PASTS))
        lives = assemble(histories, pasts, draws, wages)
        names = [*self.scaling.codebook.categorical, *DERIVED_GROUPS]
        groups = group_columns(histories, self.scaling, names)
        return replace(lives, persons=lives.persons.assign(**groups))


def with_known_fates(
    lives: Lives, whereabouts: Whereabouts, table: LifeTable | None, seed: int
) -> Lives:
    """Years up to the origin that were spent abroad earn nothing, and the dead stay dead."""
    persons, has_row = lives.persons, np.zeros((len(lives.persons), len(LIFE)), bool)
    has_row[:, AGES] = ~np.isnan(lives.observed)
    born = persons.birth_year.to_numpy()
    # The rows before 20 are not at hand, and their absence must not count.
    adults = replace(whereabouts, ages=(max(whereabouts.ages[0], AGES[0]), whereabouts.ages[1]))
    present, last_age = adults.of(persons.person_id.to_numpy(), born, has_row)
    was_away = ~present[:, AGES] & (persons.origin_age.to_numpy()[:, None] >= AGES)
    lives = replace(lives, simulated=lives.simulated * ~was_away[:, None])
    lives = ending_at(lives, last_age[:, None])
    if table is None:
        return lives
    last_seen = np.maximum(last_known(has_row)[:, -1], persons.origin_age.to_numpy())
    if whereabouts.knows_deaths:
        last_seen = np.maximum(last_seen, whereabouts.years[-1] - born)
    return with_deaths(lives, table.risks_of(persons)[:, None], last_seen, seed)


def _years_to_go(histories: Histories) -> Ints:
    return np.asarray(AGES[-1] - histories.origin_age)


def _plan(
    forecaster: PathForecaster, assembly: Assembly, study: Study, sample: Sample, folder: Path
) -> tuple[int, float]:
    """The paths a person and their Monte Carlo error, from a pilot. A long run is announced."""
    settings, persons = study.lifetime, sample.persons("test")
    pilot = sample.shard("test", 0)[:_PILOT_PERSONS]
    forecaster.draw(pilot, 1, forecaster.members, study.seed)  # what is done only once is not timed
    horizon, started = max(int(_years_to_go(pilot).max()), 1), time.perf_counter()
    draws = forecaster.draw(pilot, horizon, _PILOT_PATHS, study.seed)
    seconds_a_life = (time.perf_counter() - started) / len(pilot) / _PILOT_PATHS
    lives = assembly(pilot, draws)
    # At the paper's discount rate, so that another rate needs no new lives.
    variance = path_count.variance_of_one_path(present_value(lives.simulated, 0.02), lives.weights)
    paths = settings.paths or path_count.paths_for(
        settings.monte_carlo_error, variance, persons, forecaster.members
    )
    workers = forecaster.needs.processes(study.compute)
    seconds, space = (
        seconds_a_life * persons * paths / workers,
        path_count.bytes_for(persons * paths),
    )
    if seconds > _LONG_SECONDS or space > _MUCH_SPACE:
        log.info(
            "  %s persons x %d paths: about %s on this machine, and %.1f GB of the %.0f GB free",
            f"{persons:,}",
            paths,
            duration(seconds),
            space / 1e9,
            shutil.disk_usage(folder).free / 1e9,
        )
    error = float(np.sqrt(variance / persons / paths))
    if error > settings.monte_carlo_error and not settings.paths:
        log.warning(
            "  %d paths leave a Monte Carlo error of %.4f. Set [lifetime] paths for more.",
            paths,
            error,
        )
    return paths, error


def simulate_lives(
    forecaster: PathForecaster,
    assembly: Assembly,
    whereabouts: Whereabouts,
    study: Study,
    sample: Sample,
    folder: Path,
    work: Path,
) -> dict[str, Any]:
    """Shards are finished in `work`, where a later attempt finds them."""
    settings, scaling = study.lifetime, forecaster.scaling
    last_year = assembly.wage_path.last_year
    table = LifeTable(study, AGES.tolist(), last_year, folder) if settings.life_table else None
    paths, error = _plan(forecaster, assembly, study, sample, folder)
    sampler = PathSampler(forecaster, paths, study.seed, study.compute)
    done, work = finished_shards(work), work.resolve()

    def store(number: int, histories: Histories, draws: Floats) -> None:
        """Where the paths were drawn, so that no one process has to write them all."""
        lives = assembly(histories, draws)
        with_known_fates(lives, whereabouts, table, sampler.seed).save(work, number)

    list(sampler.numbered(sample, ("test",), _years_to_go, store, skip=done))
    collect_shards(work, folder)
    write_ceilings(folder, assembly.wage_path, scaling, assembly.completer.scaling)
    persons = map(read_table, folder.glob("persons-*.parquet"))
    late = sum(int(shard.first_seen_after_20.sum()) for shard in persons)
    summary = {
        "persons": sample.persons("test"),
        "paths": paths,
        "monte_carlo_error": error,
        "first_seen_after_20": late,
        "oldest_training_age": scaling.ages[-1],
    }
    write_json(folder / "summary.json", summary)
    return summary
