"""The test persons' lives from age 20 to 64: the window as observed, and the rest as drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.arrays import Floats, Ints, last_known
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.drawing import Drawing
from saga_core.sample.histories import Histories
from saga_core.sample.shards import Sample
from saga_core.storage import read_table, write_json, write_table
from saga_core.study import Study

AGES = np.arange(20, 65)
AGE_COLUMNS = [f"earnings_real_{age}" for age in AGES]


@dataclass(frozen=True, repr=False)
class Lives:
    persons: pd.DataFrame
    simulated: Floats  # [persons, paths, ages]
    observed: Floats  # [persons, ages]; NaN where unobserved

    def save(self, folder: Path, number: int) -> None:
        count, paths, _ = self.simulated.shape
        observed = pd.DataFrame(self.observed, columns=AGE_COLUMNS)
        write_table(folder / f"persons-{number:05}.parquet", self.persons.join(observed))
        ids = self.persons.person_id.to_numpy().repeat(paths)
        keys = pd.DataFrame({"person_id": ids, "path": np.tile(np.arange(paths), count)})
        simulated = pd.DataFrame(self.simulated.reshape(len(keys), -1), columns=AGE_COLUMNS)
        write_table(folder / f"paths-{number:05}.parquet", keys.join(simulated))


def stored_lives(folder: Path) -> Iterator[Lives]:
    for file in sorted(folder.glob("persons-*.parquet")):
        persons = read_table(file)
        paths = read_table(file.with_name(file.name.replace("persons", "paths")))
        simulated = paths[AGE_COLUMNS].to_numpy().reshape(len(persons), -1, len(AGES))
        yield Lives(persons.drop(columns=AGE_COLUMNS), simulated, persons[AGE_COLUMNS].to_numpy())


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
            "birth_year": histories.birth_year,
            "weight": histories.weight,
            "origin_age": histories.origin_age,
            "first_seen_after_20": histories.first_year > years[:, 0],
        }
    )
    simulated = np.where(horizons > 0, drawn, window[:, None])
    return Lives(persons, simulated, _pick(histories.earnings, positions, np.nan))


def _years_to_go(histories: Histories) -> Ints:
    return np.asarray(AGES[-1] - histories.origin_age)


def simulate_lives(
    forecaster: PathForecaster, study: Study, sample: Sample, folder: Path
) -> dict[str, Any]:
    settings, scaling = study.lifetime, forecaster.scaling
    digest = partial(assemble, last_year=scaling.years[-1], growth=settings.real_wage_growth)
    drawing = Drawing(forecaster, settings.paths, study.seed, study.compute.workers)
    late = 0
    for number, lives in enumerate(drawing.over(sample, ("test",), _years_to_go, digest)):
        lives.save(folder, number)
        late += int(lives.persons.first_seen_after_20.sum())
    summary = {
        "persons": sample.persons("test"),
        "paths": settings.paths,
        "first_seen_after_20": late,
        "oldest_training_age": scaling.ages[-1],
    }
    write_json(folder / "summary.json", summary)
    return summary
