"""The population's answers beside the truth, in made-up worlds seen for 12, 20 and 33 years.

Errors are given the wage level: outside the data, the truth takes the level that SAGA assumed.
Ranges are judged against the world as it was, in which that level is a random walk.
"""

import argparse
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.building import build_only
from benchmarks.worlds import LAST_YEAR, PROCESSES, YEARS_AHEAD, World
from saga_core.sample.wage_path import WagePath
from saga_core.study.file import make_study
from saga_core.support.arrays import Floats

GROWTH, YEARLY_SD, DISCOUNT_RATE, AHEAD = 0.01, 0.012, 0.02, 5


def gini(rising: Floats) -> float:
    ranks = (np.arange(len(rising)) + 0.5) / len(rising)
    return 2 * np.mean(rising * ranks) / rising.mean() - 1


def truth(world: World) -> pd.Series:
    earnings = world.earnings
    lives = np.sort(earnings[world.is_registered] @ (1 + DISCOUNT_RATE) ** -np.arange(45.0))
    figures = {
        "gini": gini(lives),
        "mean": lives.mean(),
        "median": np.median(lives),
        "earnings": earnings[world.years == LAST_YEAR + AHEAD].sum(),
    }
    return pd.Series(figures)


def with_assumed_wages(world: World, wage_path: WagePath) -> World:
    years = world.log_wages.index.to_numpy()
    nearest = years.clip(world.first_year, LAST_YEAR)
    wages = world.log_wages[nearest].to_numpy() + wage_path.at(years) - wage_path.at(nearest)
    return replace(world, log_wages=pd.Series(wages, years))


def cross_section_errors(world: World, folder: Path) -> pd.DataFrame:
    """Differences from the truth in the first and the tenth year after the data."""
    years, shares = (pd.read_parquet(folder / f"{n}.parquet") for n in ("years", "inequality"))
    ours = shares.pivot(index=["model", "year"], columns="statistic", values="value")
    ours, rows = ours.join(years.set_index(["model", "year"]).employment), []
    for model, ahead in product(years.model.unique(), (1, YEARS_AHEAD)):
        earnings = np.sort(world.earnings[world.years == LAST_YEAR + ahead])
        true = {
            "employment": (earnings > 0).mean(),
            "gini": gini(earnings),
            "top_1_share": earnings[-len(earnings) // 100 :].sum() / earnings.sum(),
        }
        projected = ours.loc[model, LAST_YEAR + ahead]
        rows += [(model, f"{name} +{ahead}", projected[name] - true[name]) for name in true]
    return pd.DataFrame(rows, columns=["model", "statistic", "error"])


def compare(world: World, settings: dict[str, Any], folder: Path) -> pd.DataFrame:
    """A row for each model and figure. The error of an amount is a share of the truth."""
    world.panel().to_parquet(folder / "panel.parquet")
    study = make_study({"data": {"files": ["panel.parquet"]}, **settings}, folder)
    layout = build_only(study, folder / "out", "population/statistics")
    tables = layout.asset("population/statistics")
    lifetimes, years = (pd.read_parquet(tables / f"{n}.parquet") for n in ("lifetimes", "years"))
    names = {"earnings": "value", "earnings_low": "low", "earnings_high": "high"}
    ahead = years[years.year == LAST_YEAR + AHEAD].rename(columns=names)
    rows = pd.concat([lifetimes[lifetimes.cohort == "all"], ahead.assign(statistic="earnings")])
    given = truth(with_assumed_wages(world, WagePath.load(layout.asset("sample/outlook"))))
    rows = rows[rows.statistic.isin(given.index)].reset_index(drop=True)
    expected, actual = rows.statistic.map(given), rows.statistic.map(truth(world))
    rows = rows[["model", "statistic"]].assign(
        error=(rows.value - expected) / expected.where(rows.statistic != "gini", 1),
        held=1.0 * actual.between(rows.low, rows.high),
    )
    return pd.concat([rows, cross_section_errors(world, tables)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["saga"])
    parser.add_argument("--persons", type=int, default=10_000)
    parser.add_argument("--worlds", type=int, default=1, help="for each process and span")
    parser.add_argument("--seeds", type=int, default=2)
    options, results = parser.parse_args(), {}
    cases = product(range(options.worlds), PROCESSES, (12, 20, 33))
    for seed, (number, process, seen) in enumerate(cases):
        world = World.draw(process, seen, options.persons, seed, GROWTH, YEARLY_SD)
        with tempfile.TemporaryDirectory() as folder:
            rows = compare(
                world, {"models": {"use": options.models, "seeds": options.seeds}}, Path(folder)
            )
        results[process, seen, number] = rows
        print(f"{process}, seen for {seen} years:", *rows.error.round(4), flush=True)
    rows = pd.concat(results, names=["process", "years_seen", "world"]).reset_index()
    errors = rows.groupby(["model", "process", "years_seen", "statistic"]).error
    tables = {"Mean": errors.mean(), "Largest": errors.agg(lambda column: column.abs().max())}
    for name, table in tables.items():
        print(f"\n{name} error", table.unstack().round(4).to_string(), sep="\n")
    held = rows.pivot_table("held", "model", "statistic", margins=True)
    print(f"\nShare of {len(results)} worlds in which the range held the truth", held, sep="\n")


if __name__ == "__main__":
    main()
