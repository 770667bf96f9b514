"""The paper's Appendix E: Theorem 2's bound, and how coverage varies with the calibration set.

All at 90% and one horizon, with ties at zero broken at random.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import polars as pl
from scipy import optimize, stats

from saga_core.conformal.cqr import Cutoff, conformity_scores, cutoff
from saga_core.disclosure.tables import Table
from saga_core.sample.groups import column, group_columns
from saga_core.sample.shards import CALIBRATION, Sample
from saga_core.support import weighted
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError

LEVEL, _SIZES, _FEWEST = 0.9, (100, 1_000, 5_000), 30


@dataclass(frozen=True, repr=False)
class Scores:
    values: Floats
    weights: Floats
    is_poorest: Bools  # in the lowest quintile of conditioning earnings
    cohort: Ints
    stratum: Ints  # of age and sex

    @classmethod
    def of(cls, rows: pd.DataFrame, horizon: int, sexes: pd.Series | None = None) -> Self:
        rows = rows[(rows.horizon == horizon) & (rows.weight > 0)]
        if len(rows) < _FEWEST:
            raise InputError(f"Fewer than {_FEWEST} held-out persons reach horizon {horizon}.")
        is_man = 0 if sexes is None else rows.person_key.map(sexes).eq(True)
        poorest = (rows.group_earnings_quintile == "Q1").to_numpy()
        return cls(
            conformity_scores(rows, LEVEL),
            rows.weight.to_numpy(),
            poorest,
            rows.birth_year.to_numpy(),
            (2 * (rows.year - rows.birth_year) + is_man).to_numpy(),
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, who: Ints | Bools) -> Self:
        return type(self)(
            self.values[who],
            self.weights[who],
            self.is_poorest[who],
            self.cohort[who],
            self.stratum[who],
        )

    def stratified(self, size: int, random: np.random.Generator) -> Self:
        """A random subsample, in which each stratum keeps its share to within one person."""
        order = np.lexsort([random.random(len(self)), self.stratum])
        return self[order[((np.arange(size) + random.random()) * len(self) / size).astype(int)]]

    def cutoff(self) -> Cutoff:
        return cutoff(self.values, self.weights, LEVEL)

    def coverage(self, cut: Cutoff) -> tuple[float, float]:
        """Of everyone, and of the lowest quintile."""
        covered = (self.values < cut.correction) + cut.tie_share * (self.values == cut.correction)
        return weighted.mean(covered, self.weights), weighted.mean(
            covered, self.weights * self.is_poorest
        )


def sexes(sample: Sample, men: dict[str, str]) -> pd.Series | None:
    """Whether each calibration person is a man, by their key. None if the study cannot tell."""
    parts = []
    for shard in sample.shards(*CALIBRATION):
        labels = group_columns(shard, sample.scaling, men)
        matches = [labels[column(n)] == code for n, code in men.items() if column(n) in labels]
        parts += [pd.Series(np.all(matches, axis=0), shard.person_key)] if matches else []
    return pd.concat(parts) if parts else None


def coverage_bound(count: int, lipschitz: float, failure: float = 0.05) -> float:
    """Theorem 2: how far marginal coverage may stray, except with the chance `failure`."""
    return 1 / (count + 1) + lipschitz * float(np.sqrt(np.log(2 / failure) / (2 * count)))


def theorem_table(calibration: Scores, test: Scores, horizon: int) -> Table:
    cut = calibration.cutoff()
    density = float(stats.gaussian_kde(calibration.values, "silverman")(cut.correction)[0])
    everyone, poorest = test.coverage(cut)
    row = {
        "horizon": horizon,
        "persons": min(len(calibration), int(test.is_poorest.sum())),
        "calibration_persons": len(calibration),
        "score_density": density,
        "bound": coverage_bound(len(calibration), density),
        "distribution_free_bound": coverage_bound(len(calibration), 1),
        "deviation": everyone - LEVEL,
        "deviation_q1": poorest - LEVEL,
    }
    note = (
        "Bounds on marginal coverage at 90%, with 95% confidence. The paper multiplies by the "
        "score density, while the DKW inequality alone gives the distribution-free bound. Neither "
        "bounds a subgroup, and the deviations also hold the test persons' sampling error."
    )
    return Table(contract("theorem_2"), pl.DataFrame([row]), note)


Replicate = Callable[[int, int], tuple[Scores, Scores]]  # from a size and a replicate's number


def _cells(
    design: str, most: int, replicates: int, replicate: Replicate
) -> Iterator[dict[str, object]]:
    for size in [*(size for size in _SIZES if size < most), most]:
        pairs = (replicate(size, number) for number in range(replicates))
        everyone, poorest = pd.DataFrame(test.coverage(fit.cutoff()) for fit, test in pairs).T.iloc
        yield {
            "design": design,
            "persons": size,
            "coverage": everyone.mean(),
            "coverage_sd": everyone.std(),
            "coverage_q1": poorest.mean(),
            "coverage_q1_sd": poorest.std(),
        }


def _table(cells: list[dict[str, object]], horizon: int) -> Table:
    note = (
        "Coverage at 90% over replicates, by the number of calibration persons. Q1 is the lowest "
        "earnings quintile."
    )
    rows = pl.DataFrame([{"horizon": horizon} | cell for cell in cells])
    return Table(contract("conformal_studies"), rows, note)


def cohort_out_table(calibration: Scores, horizon: int, replicates: int, seed: int) -> Table:
    random = np.random.default_rng(seed)
    cohorts, counts = np.unique(calibration.cohort, return_counts=True)
    held_out = cohorts[(counts >= _FEWEST) & (len(calibration) - counts >= _FEWEST)]
    folds = [
        (calibration[calibration.cohort != c], calibration[calibration.cohort == c])
        for c in held_out
    ]
    if len(folds) < 2:
        raise InputError(
            f"Fewer than two calibration cohorts have {_FEWEST} persons at horizon {horizon}."
        )

    def replicate(size: int, number: int) -> tuple[Scores, Scores]:
        others, fold = folds[number % len(folds)]
        return others.stratified(size, random), fold

    most = min(len(others) for others, _ in folds)
    return _table([*_cells("leave one cohort out", most, replicates, replicate)], horizon)


def bootstrap_table(
    calibration: Scores, test: Scores, horizon: int, replicates: int, seed: int
) -> Table:
    random = np.random.default_rng(seed)

    def replicate(size: int, _: int) -> tuple[Scores, Scores]:
        return calibration[random.integers(len(calibration), size=size)], test

    return _table([*_cells("bootstrap", len(calibration), replicates, replicate)], horizon)


def _matched_mixture(values: Floats) -> Callable[[np.random.Generator, int], Floats]:
    """Two normals with mean 0, variance 1, and the skewness and kurtosis of `values`."""
    wanted = [0, 1, stats.skew(values), stats.kurtosis(values, fisher=False)]

    def misfit(point: Floats) -> Floats:
        weights, m, v = np.array([point[0], 1 - point[0]]), point[1:3], point[3:] ** 2
        return (
            np.array([m, m**2 + v, m**3 + 3 * m * v, m**4 + 6 * m**2 * v + 3 * v**2]) @ weights
            - wanted
        )

    bounds = ([0.001, -20, -20, 0.01, 0.01], [0.5, 20, 20, 20, 20])
    point = optimize.least_squares(misfit, [0.1, 0, 0, 2, 0.7], bounds=bounds).x

    def draw(random: np.random.Generator, size: int) -> Floats:
        second = (random.random(size) > point[0]).astype(int)
        return random.normal(point[1:3][second], point[3:][second])

    return draw


def synthetic_scores_table(calibration: Scores, horizon: int, replicates: int, seed: int) -> Table:
    """Scores of a known shape, with the real mean and spread in and outside the lowest quintile."""
    random, real = (
        np.random.default_rng(seed),
        pd.Series(calibration.values).groupby(calibration.is_poorest),
    )
    mean, sd = real.transform("mean").to_numpy(), real.transform("std").fillna(1).to_numpy()
    shapes: dict[str, Callable[[np.random.Generator, int], Floats]] = {
        "normal scores": lambda random, size: random.standard_normal(size),
        "t(5) scores": lambda random, size: random.standard_t(5, size) * np.sqrt(3 / 5),
        "mixture scores": _matched_mixture(calibration.values),
    }

    def cells(design: str) -> Iterator[dict[str, object]]:
        def made_up(size: int) -> Scores:
            who = random.integers(len(calibration), size=size)
            values = mean[who] + sd[who] * shapes[design](random, size)
            return replace(calibration[who], values=values, weights=np.ones(size))

        return _cells(
            design, len(calibration), replicates, lambda size, _: (made_up(size), made_up(5_000))
        )

    return _table([cell for design in shapes for cell in cells(design)], horizon)
