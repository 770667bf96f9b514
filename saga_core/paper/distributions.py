"""The lives' distributions in detail: by age, by percentile, and for each person."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import present_value, stored_lives
from saga_core.paper.lifetimes import OBSERVED
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.histories import AGES
from saga_core.support.weighted import Concentration, Distribution

_FAN = (10, 25, 50, 75, 90)
_FAN_PATHS = 10  # a person, which is plenty for a percentile of all persons


def fan_table(folders: Mapping[str, Path], noise: Noise = NO_NOISE) -> pd.DataFrame:
    """Percentiles of a year's earnings by age. `persons` counts those beyond the outermost."""
    cells = defaultdict[tuple[str, int], Distribution](Distribution)
    persons, ahead = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for number, (model, folder) in enumerate(folders.items()):
        for lives in stored_lives(folder, noise):
            sources = {model: np.where(lives.alive, lives.simulated, np.nan)[:, :_FAN_PATHS]}
            sources |= {OBSERVED: lives.observed[:, None]} if number == 0 else {}
            for source, earnings in sources.items():
                for age, values in zip(AGES.tolist(), np.moveaxis(earnings, 2, 0), strict=True):
                    counted = ~np.isnan(values).all(axis=1)
                    cells[source, age].add(values, lives.noisy_weights[:, None])
                    persons[source, age] += int(counted.sum())
                    ahead[source, age] += int((age - lives.persons.origin_age[counted]).sum())
    rows = [
        (
            *key,
            persons[key] // 10,
            ahead[key] / persons[key],
            *(cell.percentile(p / 100) for p in _FAN),
        )
        for key, cell in cells.items()
        if persons[key]
    ]
    columns = ["model", "age", "persons", "mean_horizon", *(f"p{p}" for p in _FAN)]
    no_dominance = dict.fromkeys(Concentration.COLUMNS, 0.0)  # a percentile is no sum
    return pd.DataFrame(rows, columns=columns).assign(**no_dominance)


def person_distributions(folders: Mapping[str, Path], rate: float) -> Iterator[pd.DataFrame]:
    """Each person's discounted lifetime earnings over their own paths, a shard at a time."""
    for model, folder in folders.items():
        for lives in stored_lives(folder):
            totals = present_value(lives.simulated, rate)
            figures = {"mean": totals.mean(axis=1), "sd": totals.std(axis=1)}
            figures |= {f"p{p}": np.percentile(totals, p, axis=1) for p in (5, *_FAN, 95)}
            yield lives.persons[["person_id", "weight"]].assign(model=model, **figures)
