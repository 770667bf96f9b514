"""Thirty years of the family nation as SAGA projects them, beside static ageing and the truth.

The truth is the mean of 30 futures. `held` is the share of them inside the 90% range, and `width`
is that range over their own. Both methods are told the true growth of a like worker's pay, and
static ageing also gets the true numbers at each age.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import family_nation
from benchmarks.building import build_only
from benchmarks.family_nation import FIRST_YEAR, GROWTH, LAST_YEAR, Nation, wage_level
from benchmarks.population import gini
from saga_core.sample.histories import AGES
from saga_core.study.file import make_study
from saga_core.support.arrays import Floats

_HORIZONS, _FUTURES = (1, 5, 10, 20, 30), 30
_SCHEDULE = """
currency = "SEK"
year = 2022
[components.income_tax]
kind = "tax"
brackets = [{ above = 40_000, rate = 0.28 }, { above = 500_000, rate = 0.48 }]
"""
_TOP_TAX = '[components.top]\nkind = "tax"\nrate = 0.05\nabove = 700_000'
_TABLES = {
    "earnings": ("population/statistics", "earnings"),
    "tax": ("tax/population", "tax"),
    "top tax": ("tax/population_reform_top", "revenue_change"),
}
Figures = dict[tuple[str, str], float]


def _totals(pay: Floats, weights: Floats, horizon: int) -> Figures:
    """`pay` is at the last observed wage level, since thresholds follow wages."""
    tax = 0.28 * (pay - 40e3).clip(0) + 0.2 * (pay - 500e3).clip(0)
    amounts = {"earnings": pay, "tax": tax, "top tax": 0.05 * (pay - 700e3).clip(0)}
    growth = (1 + GROWTH) ** horizon
    return {(name, f"+{horizon}"): growth * amounts[name] @ weights for name in amounts}


def truth_and_static(nation: Nation) -> tuple[Figures, Figures]:
    earnings, true, static = nation.columns["earnings"], {}, {}
    relative, is_there = earnings / wage_level(nation.years), ~np.isnan(earnings)
    now = is_there & (nation.years == LAST_YEAR)
    for horizon in _HORIZONS:
        then = is_there & (nation.years == LAST_YEAR + horizon)
        true |= _totals(relative[then], np.ones(then.sum()), horizon)
        weights = np.broadcast_to(then.sum(axis=0) / now.sum(axis=0), now.shape)[now]
        static |= _totals(relative[now], weights, horizon)
    lives = np.nan_to_num(earnings) @ 1.02 ** -(AGES - AGES[0]).astype(float)
    is_seen = (is_there & (nation.years >= FIRST_YEAR) & (nation.years <= LAST_YEAR)).any(axis=1)
    decade = nation.born // 10
    for cohort, who in {
        "all": is_seen,
        "1990-1999": is_seen & (decade == 199),
        "2010-2019": decade == 201,
    }.items():
        true |= {
            ("life mean", cohort): lives[who].mean(),
            ("life gini", cohort): gini(np.sort(lives[who])),
        }
    return true, static


def projected(nation: Nation, model: str, folder: Path) -> pd.DataFrame:
    nation.panel().to_parquet(folder / "panel.parquet")
    (folder / "law.toml").write_text(_SCHEDULE)
    (folder / "top.toml").write_text(_TOP_TAX)
    settings = {
        "data": {"files": ["panel.parquet"]},
        "features": family_nation.FEATURES,
        "models": {"use": [model], "seeds": 2},
        "lifetime": {"future_wage_growth": GROWTH},
        "population": {"absence": "away", "census": True},
        "tax": {
            "schedule": "law.toml",
            "reforms": ["top.toml"],
            "indexation": "wages",
            "exchange_rate": 1,
        },
    }
    keys = [key for key, _ in _TABLES.values()]
    layout, rows = build_only(make_study(settings, folder), folder / "out", *keys), {}
    for name, (key, column) in _TABLES.items():
        years = pd.read_parquet(layout.asset(key) / "years.parquet").set_index("year")
        years = years[[column, f"{column}_low", f"{column}_high"]]
        rows |= {(name, f"+{h}"): years.loc[LAST_YEAR + h].to_numpy() for h in _HORIZONS}
    for row in pd.read_parquet(layout.asset(keys[0]) / "lifetimes.parquet").itertuples():
        rows[f"life {row.statistic}", row.cohort] = [row.value, row.low, row.high]
    return pd.DataFrame(rows, index=["value", "low", "high"]).T


def judge(seed: int, model: str, folder: Path) -> pd.DataFrame:
    """Errors are shares of the truth, and differences for a Gini."""
    ours = projected(family_nation.draw(seed), model, folder)
    futures = [truth_and_static(family_nation.draw(seed, n)) for n in range(_FUTURES)]
    true, static = (pd.concat(map(pd.Series, side), axis=1) for side in zip(*futures, strict=True))
    ours, truth = ours.loc[true.index], true.mean(axis=1)
    is_gini = truth.index.get_level_values(0) == "life gini"
    table = {
        "error": (ours.value / truth - 1).mask(is_gini, ours.value - truth),
        "static": static.mean(axis=1) / truth - 1,
        "held": (true.ge(ours.low, axis=0) & true.le(ours.high, axis=0)).mean(axis=1),
        "width": (ours.high - ours.low) / (2 * 1.645 * true.std(axis=1)),
    }
    return pd.DataFrame(table).loc[true.index].sort_index(level=0, sort_remaining=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="saga")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the runs")
    options, tables = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for seed in options.seeds:
            (folder := (options.keep or Path(scratch)) / str(seed)).mkdir(
                parents=True, exist_ok=True
            )
            tables.append(judge(seed, options.model, folder))
            print(f"Seed {seed}", tables[-1].round(3).to_string(na_rep=""), sep="\n", flush=True)
    mean = sum(tables) / len(tables)
    print("The mean of the seeds", mean.round(3).to_string(na_rep=""), sep="\n")
    print(f"The ranges held {mean.held.mean():.0%} of the futures.")


if __name__ == "__main__":
    main()
