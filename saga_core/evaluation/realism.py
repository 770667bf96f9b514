"""Simulated earnings beside observed ones, for the same persons in the same years."""

from collections import defaultdict

import numpy as np
import pandas as pd

from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Floats, last_known, log_earnings
from saga_core.support.weighted import Concentration, Distribution

PATHS = 20  # a person; their noise is small beside that of the one observed path


class _Moments:
    """Weighted sums for one horizon, which any number of chunks can add to."""

    def __init__(self) -> None:
        self.persons, self.lives, self.zeros = 0, 0.0, 0.0
        self.earnings, self.concentration = Distribution(), Concentration()
        self.products = np.zeros((4, 4))  # of 1, and log earnings now, at origin, before

    def add(
        self, now: Floats, origin: Floats, before: Floats, weights: Floats, factors: Floats
    ) -> None:
        """Earnings are [persons, paths], and weights and their factors [persons, 1]."""
        self.persons += len(now)
        self.lives += weights.sum() * now.shape[1]
        self.zeros += (weights * (now == 0)).sum()
        weights = weights * factors
        self.earnings.add(now, weights)
        self.concentration.add((now * weights).mean(axis=1))
        terms = np.stack([np.ones_like(now), *map(log_earnings, (now, origin, before))])
        self.products += np.einsum("ipm,jpm->ij", terms * weights, terms)

    def statistics(self, has_paths: bool) -> dict[str, float]:
        with np.errstate(invalid="ignore", divide="ignore"):
            zero_share, mean = np.array([self.zeros, self.earnings.amounts.sum()]) / self.lives
            moments = self.products / self.products[0, 0]
            covariance = moments - np.outer(moments[0], moments[0])
            sd = np.sqrt(np.diag(covariance))
            correlation = np.where(np.outer(sd, sd) > 1e-6, covariance / np.outer(sd, sd), np.nan)
        return {
            "zero_share": zero_share,
            "mean": mean,
            "log_variance": covariance[1, 1],
            "top_10_share": self.earnings.top_share(0.1),
            "top_1_share": self.earnings.top_share(0.01),
            "autocorrelation_origin": correlation[1, 2],
            "autocorrelation_previous": correlation[1, 3] if has_paths else np.nan,
        }


class Realism:
    def __init__(self, has_paths: bool, noise: Noise = NO_NOISE) -> None:
        self.has_paths, self.noise = has_paths, noise
        self.cells = defaultdict[tuple[int, str], _Moments](_Moments)

    def add(self, histories: Histories, draws: Floats, scaling: Scaling) -> None:
        persons, paths, horizons = draws.shape
        origin = histories.earnings[np.arange(persons), histories.origin][:, None, None]
        observed = np.concatenate([origin, histories.outcomes(horizons)[:, None]], axis=2)
        factors = self.noise.of_lives(histories.person_key)
        ceilings = scaling.ceiling(histories.origin_year[:, None] + np.arange(horizons + 1))
        draws = factors.moved_draws(draws, observed[:, 0] / ceilings, ceilings[:, 1:])
        observed = observed * factors.on_earnings
        simulated = np.concatenate([observed[..., :1].repeat(paths, axis=1), draws], axis=2)
        on_weights = np.broadcast_to(factors.on_weights[:, 0], (persons, 1))
        known = ~np.isnan(observed[:, 0])
        previous = last_known(known)
        for horizon in np.flatnonzero(known.any(axis=0))[1:].tolist():
            who = np.flatnonzero(known[:, horizon])
            for source, lives in (("observed", observed), ("simulated", simulated)):
                self.cells[horizon, source].add(
                    now=lives[who, :, horizon],
                    origin=lives[who, :, 0],
                    before=lives[who, :, previous[who, horizon - 1]],
                    weights=histories.weight[who, None],
                    factors=on_weights[who],
                )

    def table(self) -> pd.DataFrame:
        rows = []
        for horizon in sorted({horizon for horizon, _ in self.cells}):
            cell = self.cells[horizon, "observed"]
            simulated = self.cells[horizon, "simulated"].statistics(self.has_paths)
            for name, value in cell.statistics(True).items():
                top = {"top_10_share": 0.1, "top_1_share": 0.01}.get(name, 1)
                persons = int(cell.persons * top)
                parts = cell.concentration.parts(value if top < 1 else 1.0)
                rows.append((horizon, name, persons, value, simulated[name], *parts))
        columns = ["horizon", "statistic", "persons", "observed", "simulated"]
        return pd.DataFrame(rows, columns=[*columns, *Concentration.COLUMNS])
