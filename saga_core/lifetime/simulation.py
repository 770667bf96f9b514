"""Drawing the test persons' lives: the window as observed, and the rest from a forecaster."""

import shutil
import time
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.drawing import Drawing
from saga_core.lifetime import budget
from saga_core.lifetime.assumptions import LifeTable
from saga_core.lifetime.lives import AGES, Lives
from saga_core.lifetime.statistics import present_value
from saga_core.sample.groups import group_columns
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.data import DERIVED_GROUPS
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints, last_known
from saga_core.support.errors import InputError
from saga_core.support.progress import duration, log
from saga_core.support.randomness import uniform
from saga_core.support.storage import link_or_copy, read_table, write_json
from saga_core.support.workers import worker_count

_PILOT_PERSONS, _PILOT_PATHS = 300, 20
_LONG_SECONDS, _MUCH_SPACE = 20, 1e8


def _bridge_gaps(earnings: Floats) -> Floats:
    """Straight lines between observed years. The first year of each row is observed."""
    known, positions = ~np.isnan(earnings), np.arange(earnings.shape[1])
    before = last_known(known)
    after = positions[-1] - last_known(known[:, ::-1])[:, ::-1]
    low, high = (np.take_along_axis(earnings, place, axis=1) for place in (before, after))
    return np.asarray(low + (high - low) * (positions - before) / np.maximum(after - before, 1))


def _pick(values: Floats, positions: Ints, outside: float) -> Floats:
    inside = (positions >= 0) & (positions < values.shape[-1])
    picked = np.take_along_axis(values, positions.clip(0, values.shape[-1] - 1), axis=-1)
    return np.where(inside, picked, outside)


def assemble(histories: Histories, draws: Floats, last_year: int, growth: float) -> Lives:
    """Years before a person is first seen count as zero. Wages grow after `last_year`."""
    years = histories.birth_year[:, None] + AGES
    positions = years - histories.first_year[:, None]
    horizons = (years - histories.origin_year[:, None])[:, None]
    window = _pick(_bridge_gaps(histories.past().earnings), positions, 0.0)
    drawn = (
        _pick(draws, horizons - 1, 0.0) * (1 + growth) ** (years - last_year).clip(min=0)[:, None]
    )
    persons = pd.DataFrame(
        {
            "person_id": histories.person_id,
            "person_key": histories.person_key,
            "birth_year": histories.birth_year,
            "weight": histories.weight,
            "origin_age": histories.origin_age,
            "first_seen_after_20": histories.first_year > years[:, 0],
        }
    )
    simulated = np.where(horizons > 0, drawn, window[:, None])
    observed = _pick(histories.earnings, positions, np.nan)
    return Lives(persons, simulated, observed, np.full(simulated.shape[:2], AGES[-1]))


def with_deaths(lives: Lives, risks: Floats, last_seen: Ints, seed: int) -> Lives:
    """Nobody dies before the age `last_seen`. A death at an age leaves that year's earnings."""
    survival = np.cumprod(1 - risks * (last_seen[:, None] <= AGES), axis=1)[:, None, :-1]
    paths = np.arange(lives.simulated.shape[1])
    lots = uniform(seed, "death", lives.persons.person_key.to_numpy()[:, None], paths)
    mortal = replace(lives, last_age=AGES[0] + (lots[..., None] < survival).sum(axis=2))
    return replace(mortal, simulated=lives.simulated * mortal.alive)


def _lives(
    study: Study, scaling: Scaling, table: LifeTable | None, histories: Histories, draws: Floats
) -> Lives:
    lives = assemble(histories, draws, scaling.years[-1], study.lifetime.real_wage_growth)
    groups = group_columns(histories, scaling, [*scaling.codebook.categorical, *DERIVED_GROUPS])
    lives = replace(lives, persons=lives.persons.assign(**groups))
    if table is None:
        return lives
    last_seen = histories.origin_age + histories.last_horizon
    return with_deaths(lives, table.risks_of(lives.persons), last_seen, study.seed)


def _years_to_go(histories: Histories) -> Ints:
    return np.asarray(AGES[-1] - histories.origin_age)


def _finished_shards(work: Path) -> int:
    for number in count():
        try:
            Lives.load(work, number)
        except InputError:
            break
    return number


def _plan(
    forecaster: PathForecaster, study: Study, sample: Sample, folder: Path
) -> tuple[int, float]:
    """The paths a person and their Monte Carlo error, from a pilot. A long run is announced."""
    settings, persons = study.lifetime, sample.persons("test")
    pilot = sample.shard("test", 0)[:_PILOT_PERSONS]
    forecaster.draw(pilot, 1, forecaster.members, study.seed)  # what is done only once is not timed
    horizon, started = max(int(_years_to_go(pilot).max()), 1), time.perf_counter()
    draws = forecaster.draw(pilot, horizon, _PILOT_PATHS, study.seed)
    seconds_a_life = (time.perf_counter() - started) / len(pilot) / _PILOT_PATHS
    lives = assemble(pilot, draws, forecaster.scaling.years[-1], settings.real_wage_growth)
    # At the paper's discount rate, so that another rate needs no new lives.
    variance = budget.variance_of_one_path(present_value(lives.simulated, 0.02), lives.weights)
    paths = settings.paths or budget.paths_for(
        settings.monte_carlo_error, variance, persons, forecaster.members
    )
    workers = 1 if forecaster.fills_the_machine else worker_count(study.compute)
    seconds, space = seconds_a_life * persons * paths / workers, budget.bytes_for(persons * paths)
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
    forecaster: PathForecaster, study: Study, sample: Sample, folder: Path, work: Path
) -> dict[str, Any]:
    """Shards are finished in `work`, where a later attempt finds them."""
    settings, scaling = study.lifetime, forecaster.scaling
    table = LifeTable(study, AGES.tolist(), folder) if settings.life_table else None
    digest = partial(_lives, study, scaling, table)
    paths, error = _plan(forecaster, study, sample, folder)
    drawing = Drawing(forecaster, paths, study.seed, study.compute)
    if done := _finished_shards(work):
        log.info("  resuming after %d finished shards", done)
    shards = drawing.over(sample, ("test",), _years_to_go, digest, skip=done)
    for number, lives in enumerate(shards, done):
        lives.save(work, number)
    for file in work.glob("p*.parquet"):
        link_or_copy(file, folder / file.name)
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
