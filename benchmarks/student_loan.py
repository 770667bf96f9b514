"""The share of Plan 5 lending that never comes back in the family nation, by lifetime decile.

The truth is the mean of 30 futures. A frozen wage keeps each person's earnings of the last observed
year, raised with the true wage growth. It knows the true past and schooling, and nobody leaves.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import family_nation
from benchmarks.building import build_only
from benchmarks.family_nation import FIRST_YEAR, GROWTH, LAST_YEAR, Nation
from saga_core.sample.histories import AGES
from saga_core.study.file import make_study
from saga_core.support.arrays import Floats

_RULE = Path(__file__).parents[1] / "examples/student_loan/plan5.py"
_POUNDS, _INFLATION, _RATE, _SEED, _FUTURES = 0.08, 0.02, 0.02, 1, 30
_AT_22, _AT_30 = 22 - AGES[0], 30 - AGES[0]
_EDUCATION = {9: "basic", 12: "secondary", 15: "short_tertiary", 18: "long_tertiary"}
_GROUPS = ["all", *map(str, range(1, 11))]


def _unrecovered(nation: Nation, earnings: Floats) -> pd.DataFrame:
    """What is lent and lost in each group, year by year and with nothing of SAGA's."""
    born, kronor = nation.born, 1 / _POUNDS / (1 + _INFLATION) ** (2026 - LAST_YEAR)
    is_there = ~np.isnan(nation.columns["earnings"])
    has_degree = nation.columns["school_years"][:, _AT_30] > 12
    borrows = has_degree & is_there[:, _AT_22] & (born >= 1983) & (born <= 1996)
    lent, pay = 45_000 * kronor * borrows, np.nan_to_num(earnings)
    debt, back = lent.copy(), np.zeros(len(born))
    for year in range(1, 41):
        payment = np.minimum(debt, 0.09 * (pay[:, _AT_22 + year] - 25_000 * kronor).clip(min=0))
        debt, back = debt - payment, back + payment / (1 + _RATE) ** year
    has_row = is_there & (nation.years >= FIRST_YEAR) & (nation.years <= LAST_YEAR)
    is_registered = has_row.any(axis=1)
    lifetimes = pd.Series(pay @ (1 + _RATE) ** -(AGES - 20.0))[is_registered]
    deciles = np.ceil(10 * lifetimes.groupby(born[is_registered]).rank(pct=True)).astype(int)
    sums = pd.DataFrame({"lent": lent, "lost": lent - back}).groupby(deciles.astype(str)).sum()
    return pd.concat([sums.sum().to_frame("all").T, sums])


def _share(sums: pd.DataFrame) -> pd.Series:
    return (sums.lost / sums.lent).reindex(_GROUPS)


def _frozen(nation: Nation) -> Floats:
    earnings, ahead = nation.columns["earnings"], nation.years - LAST_YEAR
    last = np.nansum(earnings * (ahead == 0), axis=1, keepdims=True)
    return np.where(ahead > 0, last * (1 + GROWTH) ** ahead, earnings)


def _modelled(model: str, nation: Nation, folder: Path) -> pd.DataFrame:
    panel = nation.panel()
    panel.assign(education=panel.school_years.map(_EDUCATION)).to_parquet(folder / "panel.parquet")
    categorical = [*family_nation.FEATURES["categorical"], "education"]
    settings = {
        "data": {"files": ["panel.parquet"], "currency": "SEK"},
        "features": {"continuous": ["children"], "categorical": categorical, "constant": ["sex"]},
        "models": {"use": [model], "seeds": 2},
        "lifetime": {"future_wage_growth": GROWTH},
        "population": {"absence": "away", "census": True},
        "budget": {"rules": [str(_RULE)], "exchange_rates": {"GBP": _POUNDS}},
    }
    layout = build_only(make_study(settings, folder), folder / model, "tax/budget")
    rows = pd.read_parquet(layout.asset("tax/budget") / "rule_costs.parquet")
    rows = rows[rows.grouping.isin(["all", "decile_within_cohort"])].set_index("group")
    shares = rows.filter(like="unrecovered_share")
    return shares.rename(columns=lambda name: name.replace("unrecovered_share", model))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["saga", "ar1"])
    options = parser.parse_args()
    futures = [family_nation.draw(_SEED, future) for future in range(_FUTURES)]
    columns = {
        "truth": _share(sum(_unrecovered(each, each.columns["earnings"]) for each in futures)),
        "frozen wage": _share(_unrecovered(futures[0], _frozen(futures[0]))),
    }
    with tempfile.TemporaryDirectory() as scratch:
        models = [_modelled(model, futures[0], Path(scratch)) for model in options.models]
    print((100 * pd.concat([pd.DataFrame(columns), *models], axis=1)).round(1).to_string())
