"""CRPS against the exact optimal forecast, on a simulated fixed effect + AR(1) + noise panel."""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import pipelines
from saga_core.evaluation.scores import crps
from saga_core.support.arrays import Floats

WINDOW, HORIZON, FIRST_AGE = 10, 20, 25


@dataclass(frozen=True)
class Process:
    effect_sd: float = 0.35
    persistence: float = 0.9
    shock_sd: float = 0.15
    noise_sd: float = 0.2
    years: int = WINDOW + HORIZON

    @property
    def mean(self) -> Floats:
        experience = np.arange(self.years)
        return 10 + 0.05 * experience - 0.001 * experience**2

    @property
    def covariance(self) -> Floats:
        lags = np.abs(np.subtract.outer(np.arange(self.years), np.arange(self.years)))
        stationary = self.shock_sd**2 / (1 - self.persistence**2)
        noise = self.noise_sd**2 * np.eye(self.years)
        return self.effect_sd**2 + stationary * self.persistence**lags + noise

    def logs(self, persons: int, seed: int) -> Floats:
        return np.random.default_rng(seed).multivariate_normal(self.mean, self.covariance, persons)

    def optimal(self, past: Floats) -> tuple[Floats, Floats]:
        """The means [persons, years] and standard deviations [years] of what follows `past`."""
        known, covariance = past.shape[1], self.covariance
        gain = np.linalg.solve(covariance[:known, :known], covariance[:known, known:])
        variance = np.diag(covariance[known:, known:] - covariance[known:, :known] @ gain)
        return self.mean[known:] + (past - self.mean[:known]) @ gain, np.sqrt(variance)


def as_panel(logs: Floats) -> pd.DataFrame:
    person, position = np.indices(logs.shape).reshape(2, -1)
    born = 1960 + person % 8
    columns = {"person_id": person, "year": born + FIRST_AGE + position, "birth_year": born}
    return pd.DataFrame(columns | {"earnings": np.exp(logs.ravel())})


def normal_crps(mean: Floats, sd: Floats, outcome: Floats) -> Floats:
    z = (outcome - mean) / sd
    return sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))


def ratios(model: str, persons: int, fresh_persons: int, folder: Path) -> pd.DataFrame:
    """Fit at default settings, and score on fresh persons that the pipeline never saw."""
    process = Process()
    as_panel(process.logs(persons, seed=1)).to_parquet(folder / "panel.parquet")
    study = folder / "gaussian.toml"
    study.write_text(f'[data]\nfiles = ["panel.parquet"]\n[models]\nuse = ["{model}"]\n')
    pipelines.run(study, folder / "out", until="training")
    past, future = np.split(process.logs(fresh_persons, seed=2), [WINDOW], axis=1)
    paths = pipelines.forecast(
        folder / "out", as_panel(past), horizon=HORIZON, intervals=False
    ).paths
    paths = paths.astype({"person_id": int}).sort_values(["person_id", "year", "path"])
    draws = np.log(paths.earnings.to_numpy().clip(min=1)).reshape(future.size, -1)
    ours = crps(np.sort(draws), future.ravel()).reshape(future.shape)
    best = normal_crps(*process.optimal(past), future)
    error = (ours - best).std(axis=0) / np.sqrt(len(past))
    table = {"ratio": ours.mean(axis=0) / best.mean(axis=0), "se": error / best.mean(axis=0)}
    return pd.DataFrame(table, index=pd.RangeIndex(1, HORIZON + 1, name="horizon"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="saga")
    parser.add_argument("--persons", type=int, default=10_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        result = ratios(options.model, options.persons, 3_000, Path(name))
    print(result.round(4).to_string())
    print(f"mean ratio {result.ratio.mean():.4f}, worst {result.ratio.max():.4f}")
