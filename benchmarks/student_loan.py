"""The share of Plan 5 lending that never comes back, by lifetime decile, where the truth is known.

NATION is a Python file with `Nation`, `lives(nation, future)` and `write_register(nation, folder)`.
The truth is the mean of 30 futures. A frozen wage keeps each person's earnings of the last observed
year, raised with the true wage growth. It knows the true past, and nobody dies.
"""

import argparse
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.building import build_only
from saga_core.study.file import make_study

_RULE = Path(__file__).parents[1] / "examples/student_loan/plan5.py"
_POUNDS, _INFLATION, _RATE, _LAST_YEAR, _FUTURES = 0.08, 0.02, 0.02, 2022, 30
_AGES = np.arange(20, 65)
_GROUPS = ["all", *map(str, range(1, 11))]


def _unrecovered(everyone: dict, earnings: np.ndarray) -> pd.DataFrame:
    """What is lent and lost in each group, year by year and with nothing of SAGA's."""
    born, kronor = everyone["birth_year"], 1 / _POUNDS / (1 + _INFLATION) ** (2026 - _LAST_YEAR)
    is_there = ~np.isnan(everyone["earnings"])
    borrows = (everyone["education"][:, 10] == 2) & is_there[:, 2] & (born >= 1983) & (born <= 1996)
    lent, pay = 45_000 * kronor * borrows, np.nan_to_num(earnings)
    debt, back = lent.copy(), np.zeros(len(born))
    for year in range(1, 41):
        payment = np.minimum(debt, 0.09 * (pay[:, 2 + year] - 25_000 * kronor).clip(min=0))
        debt, back = debt - payment, back + payment / (1 + _RATE) ** year
    is_registered = (is_there & (born[:, None] + _AGES <= _LAST_YEAR)).any(axis=1)
    lifetimes = pd.Series(pay @ (1 + _RATE) ** -(_AGES - 20.0))[is_registered]
    deciles = np.ceil(10 * lifetimes.groupby(born[is_registered]).rank(pct=True)).astype(int)
    sums = pd.DataFrame({"lent": lent, "lost": lent - back}).groupby(deciles.astype(str)).sum()
    return pd.concat([sums.sum().to_frame("all").T, sums])


def _share(sums: pd.DataFrame) -> pd.Series:
    return (sums.lost / sums.lent).reindex(_GROUPS)


def _frozen(everyone: dict, growth: float) -> np.ndarray:
    ahead = everyone["birth_year"][:, None] + _AGES - _LAST_YEAR
    last = np.nansum(everyone["earnings"] * (ahead == 0), axis=1, keepdims=True)
    return np.where(ahead > 0, last * (1 + growth) ** ahead, everyone["earnings"])


def _modelled(model: str, growth: float, folder: Path) -> pd.DataFrame:
    categorical = ["sex", "origin", "education", "disabled"]
    settings = {
        "data": {"files": ["panel.parquet"], "deaths": "deaths.csv", "currency": "SEK"},
        "features": {"categorical": categorical, "constant": ["sex", "origin"]},
        "models": {"use": [model], "seeds": 2},
        "lifetime": {"future_wage_growth": growth},
        "population": {"absence": "away", "census": True},
        "budget": {"rules": [str(_RULE)], "exchange_rates": {"GBP": _POUNDS}},
    }
    layout = build_only(make_study(settings, folder), folder / model, "tax/budget")
    rows = pd.read_parquet(layout.asset("tax/budget") / "rule_costs.parquet")
    rows = rows[rows.grouping.isin(["all", "decile_within_cohort"])].set_index("group")
    return rows.filter(like="unrecovered_share").rename(columns=lambda n: model + n[17:])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nation", metavar="NATION")
    parser.add_argument("--models", nargs="+", default=["saga", "ar1"])
    options = parser.parse_args()
    world = runpy.run_path(options.nation)
    nation = world["Nation"]()
    futures = [world["lives"](nation, future) for future in range(_FUTURES)]
    columns = {
        "truth": _share(sum(_unrecovered(each, each["earnings"]) for each in futures)),
        "frozen wage": _share(_unrecovered(futures[0], _frozen(futures[0], nation.growth))),
    }
    with tempfile.TemporaryDirectory() as scratch:
        world["write_register"](nation, Path(scratch))
        models = [_modelled(model, nation.growth, Path(scratch)) for model in options.models]
    print((100 * pd.concat([pd.DataFrame(columns), *models], axis=1)).round(1).to_string())
