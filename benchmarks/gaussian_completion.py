"""Completed lives against the exact conditional distribution, on a Gaussian panel.

Everyone is seen for 15 calendar years at most, with one row in ten missing. Each person's mean log
earnings over the hidden years of each kind is scored, and so is each hidden year.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from benchmarks.building import build_only
from benchmarks.gaussian import Process, normal_crps
from saga_core.evaluation.scores import crps
from saga_core.study.file import make_study
from saga_core.support.arrays import Bools, Floats

PROCESS, STRETCH, PATHS = Process(years=45), 15, 100


def cut_lives(persons: int, seed: int) -> tuple[Floats, Bools, pd.DataFrame]:
    """Whole lives in logs, the years that are shown, and those as a panel."""
    random, logs = np.random.default_rng(seed), PROCESS.logs(persons, seed)
    since = np.arange(45) - random.integers(-5, 36, (persons, 1))
    shown = (since >= 0) & (since < STRETCH) & (random.random(logs.shape) >= 0.1)
    person, position = np.nonzero(shown)
    born = 1950 + person % 12
    rows = {"person_id": person, "year": born + 20 + position, "birth_year": born}
    return logs, shown, pd.DataFrame(rows | {"earnings": np.exp(logs[shown])})


def scores(logs: Floats, shown: Bools, draws: Floats) -> list[dict[str, object]]:
    """Of one person, whose draws are [paths, ages]."""
    gain = np.linalg.solve(PROCESS.covariance[np.ix_(shown, shown)], PROCESS.covariance[shown])
    mean = PROCESS.mean + (logs - PROCESS.mean)[shown] @ gain
    covariance = PROCESS.covariance - PROCESS.covariance[:, shown] @ gain
    begun, more = shown.cumsum() > 0, shown[::-1].cumsum()[::-1] > 0
    rows: list[dict[str, object]] = []
    for part, years in {"before": ~begun, "gaps": begun & more & ~shown, "after": ~more}.items():
        if not years.any():
            continue
        each = np.eye(45)[years]
        for target, weights in {"mean": each.mean(axis=0, keepdims=True), "year": each}.items():
            sd = np.sqrt(np.diag(weights @ covariance @ weights.T))
            ours = crps(np.sort(weights @ draws.T), weights @ logs).sum()
            best = normal_crps(weights @ mean, sd, weights @ logs).sum()
            rows.append({"part": part, "target": target, "ours": ours, "best": best})
    return rows


def ratios(model: str, persons: int, folder: Path) -> pd.DataFrame:
    cut_lives(persons, seed=1)[2].to_parquet(folder / "panel.parquet")
    settings = {"data": {"files": ["panel.parquet"]}, "models": {"use": [model]}}
    study = make_study(settings, folder)
    build_only(study, folder / "out", f"training/completion_{model}", "sample/outlook")
    logs, shown, histories = cut_lives(3_000, seed=2)
    lives = pipelines.complete(folder / "out", histories, model=model, paths=PATHS)
    lives = lives.astype({"person_id": int}).sort_values(["person_id", "path", "year"])
    draws = np.log(lives.earnings.to_numpy().clip(min=1)).reshape(len(logs), PATHS, 45)
    rows = pd.DataFrame(
        row for person in zip(logs, shown, draws, strict=True) for row in scores(*person)
    )
    sums = rows.groupby(["part", "target"], sort=False).sum()
    return (sums.ours / sums.best).unstack()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="saga")
    parser.add_argument("--persons", type=int, default=10_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        print(ratios(options.model, options.persons, Path(name)).round(4).to_string())
