"""Table III: the distribution of discounted lifetime earnings, over drawn lives."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.arrays import Floats
from saga_core.lifetime.lives import AGES, Lives, stored_lives
from saga_core.weighted import Distribution

PERCENTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}
COLUMNS = ["model", "span", "statistic", "persons", "value"]
OBSERVED = "observed"


def present_value(amounts: Floats, rate: float) -> Floats:
    """The sum over the last axis, which is ages 20 to 64, discounted to age 20."""
    return np.asarray(amounts @ (1 + rate) ** -(AGES - AGES[0]).astype(float))


def spans(folders: Mapping[str, Path]) -> Iterator[tuple[tuple[str, str], Lives, Floats]]:
    """Earnings [persons, paths, ages] by model and span, a shard at a time.

    Observed lives are incomplete, so they are set beside the same years of the simulated ones.
    """
    for number, (model, folder) in enumerate(folders.items()):
        for lives in stored_lives(folder):
            seen = ~np.isnan(lives.observed[:, None])
            yield (model, "ages_20_64"), lives, lives.simulated
            yield (model, "observed_years"), lives, lives.simulated * seen
            if number == 0:
                yield (OBSERVED, "observed_years"), lives, np.nan_to_num(lives.observed[:, None])


class Outcome:
    """One figure for each life, and the number of persons that a statistic of it rests on."""

    def __init__(self) -> None:
        self.distribution = Distribution()
        self._lowest: list[Floats] = []
        self._highest: list[Floats] = []

    def add(self, values: Floats, lives: Lives) -> None:
        """`values` is [persons, paths], and NaN for a life that does not count."""
        weights = lives.persons.weight.to_numpy()
        self.distribution.add(values, weights[:, None])
        self._lowest.append(np.fmin.reduce(values[weights > 0], axis=1))
        self._highest.append(np.fmax.reduce(values[weights > 0], axis=1))

    @property
    def persons(self) -> int:
        return sum(int((~np.isnan(values)).sum()) for values in self._lowest)

    def support(self, level: float) -> int:
        """The persons with a life on the thinner side of a percentile."""
        value = self.distribution.quantile(level)
        below = sum(int((values <= value).sum()) for values in self._lowest)
        return min(below, sum(int((values >= value).sum()) for values in self._highest))


def _rows(outcome: Outcome) -> Iterable[tuple[str, int, float]]:
    distribution = outcome.distribution
    yield "mean", outcome.persons, distribution.mean()
    for name, level in PERCENTILES.items():
        yield name, outcome.support(level), distribution.quantile(level)
    yield "gini", outcome.persons, distribution.gini()
    yield "top_1_share", outcome.support(0.99), distribution.top_share(0.01)


def lifetime_table(folders: Mapping[str, Path], discount_rate: float) -> pd.DataFrame:
    """`folders` holds each model's stored lives."""
    totals = defaultdict[tuple[str, str], Outcome](Outcome)
    for key, lives, earnings in spans(folders):
        totals[key].add(present_value(earnings, discount_rate), lives)
    return pd.DataFrame(
        [(*key, *row) for key in totals for row in _rows(totals[key])], columns=COLUMNS
    )
