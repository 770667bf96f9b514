"""Table III: the distribution of discounted lifetime earnings, over drawn lives."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.support.arrays import Bools, Floats
from saga_core.support.weighted import PERCENTILES, Concentration, Distribution

COLUMNS = ["model", "span", "statistic", "persons", "value", *Concentration.COLUMNS]
OBSERVED = "observed"
Row = tuple[str, int, float, float, float]  # the last five of those columns


def spans(
    folders: Mapping[str, Path], noise: Noise
) -> Iterator[tuple[tuple[str, str], Lives, Floats, Bools]]:
    """Earnings [persons, paths, ages] by model and span, and the years that count, by shard.

    Observed lives are incomplete, so they are set beside the same years of the simulated ones.
    """
    for number, (model, folder) in enumerate(folders.items()):
        for lives in stored_lives(folder, noise):
            seen = ~np.isnan(lives.observed[:, None])
            yield (model, "ages_20_64"), lives, lives.simulated, lives.alive
            yield (model, "observed_years"), lives, lives.simulated * seen, seen
            if number == 0:
                yield (
                    (OBSERVED, "observed_years"),
                    lives,
                    np.nan_to_num(lives.observed[:, None]),
                    seen,
                )


class Outcome:
    """One figure for each life, and the number of persons that a statistic of it rests on."""

    def __init__(self) -> None:
        self.distribution, self.concentration = Distribution(), Concentration()
        self._lives = 0.0
        self._lowest: list[Floats] = []
        self._highest: list[Floats] = []

    def add(self, values: Floats, lives: Lives) -> None:
        """`values` is [persons, paths], and NaN for a life that does not count."""
        weights = lives.noisy_weights
        self._lives += float(lives.weights @ (~np.isnan(values)).sum(axis=1))
        self.distribution.add(values, weights[:, None])
        self.concentration.add(np.nan_to_num(values).mean(axis=1) * weights)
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

    def mean(self, name: str) -> Row:
        """Of money, as `Totals` has it: a sum with noise over an exact count."""
        mean = self.distribution.amounts.sum() / self._lives if self._lives else np.nan
        return name, self.persons, mean, *self.concentration.parts()

    def mean_rate(self, name: str) -> Row:
        return name, self.persons, self.distribution.mean(), *self.concentration.parts()

    def gini(self, name: str) -> Row:
        return name, self.persons, self.distribution.gini(), *self.concentration.parts()

    def percentile(self, name: str, level: float) -> Row:
        return name, self.support(level), self.distribution.percentile(level), 0.0, 0.0


def _percentiles(outcome: Outcome) -> Iterable[tuple[float, ...]]:
    distribution = outcome.distribution
    for percentile in range(5, 100, 5):
        level = percentile / 100
        above = distribution.top_share(1 - level)
        # Two neighbouring rows give the sum of those between them.
        figures = (
            min(outcome.support(level), outcome.persons // 20),
            distribution.percentile(level),
            1 - above,
        )
        yield percentile, *figures, *outcome.concentration.parts(above)


def _statistics(outcome: Outcome) -> Iterable[Row]:
    top = outcome.distribution.top_share(0.01)
    yield outcome.mean("mean")
    yield from (outcome.percentile(name, level) for name, level in PERCENTILES.items())
    yield outcome.gini("gini")
    yield "top_1_share", outcome.support(0.99), top, *outcome.concentration.parts(top)


def lifetime_tables(
    folders: Mapping[str, Path], discount_rate: float, noise: Noise = NO_NOISE
) -> dict[str, pd.DataFrame]:
    """Table III, and the percentiles with the Lorenz curve. `folders` holds the stored lives."""
    totals = defaultdict[tuple[str, str], Outcome](Outcome)
    for key, lives, earnings, _ in spans(folders, noise):
        totals[key].add(present_value(earnings, discount_rate), lives)
    statistics = [(*key, *row) for key in totals for row in _statistics(totals[key])]
    curve = [(*key, *row) for key in totals for row in _percentiles(totals[key])]
    names = ["model", "span", "percentile", "persons", "earnings", "share_below"]
    return {
        "lifetime": pd.DataFrame(statistics, columns=COLUMNS),
        "lorenz": pd.DataFrame(curve, columns=[*names, *Concentration.COLUMNS]),
    }
