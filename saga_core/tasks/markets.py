"""Assets' returns and features, from a user's file or from skfolio."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.study.fields import Field
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError, refuse
from saga_core.tasks.settings import Portfolio
from saga_core.tasks.state_panels import read_panel

_DAYS_A_YEAR, _MOST_CELLS = 252, 10**7


@dataclass(frozen=True, repr=False)
class Market:
    """Frames have a row a date and a column an asset, and NaN where it has no return."""

    returns: pd.DataFrame
    features: list[pd.DataFrame] = field(default_factory=list)

    @property
    def periods_a_year(self) -> int:
        count = self.returns.groupby(pd.DatetimeIndex(self.returns.index).year).size().median()
        return _DAYS_A_YEAR if 240 <= count <= 262 else int(count)

    def periods(self, days: int, least: int = 1) -> int:
        """As long as so many trading days."""
        return max(round(days * self.periods_a_year / _DAYS_A_YEAR), least)

    def characteristics(self) -> Floats:
        """[assets, dates, features] known at each close: ranks across assets, and the medians."""
        returns, periods = self.returns, self.periods
        level = np.log1p(returns.fillna(0).clip(lower=-0.999)).cumsum().where(returns.notna())
        spans = ((0, 1), (0, 5), (0, 21), (21, 252), (126, 252))
        raw = [level.shift(periods(late, 0)) - level.shift(periods(early)) for late, early in spans]
        raw += [returns.rolling(periods(days, 2)).std() for days in (5, 63)]
        raw.append(level - level.rolling(self.periods_a_year).max())
        medians = [np.tanh(10 * values.median(axis=1)) for values in raw]
        for values in self.features:  # in any unit, so a median is set against its own past
            past = values.median(axis=1).expanding()
            medians.append(np.tanh((values.median(axis=1) - past.mean()) / past.std()))
        ranks = [
            2 * (values.rank(axis=1) - 0.5).div(values.count(axis=1), axis=0) - 1
            for values in (*raw, *self.features)
        ]
        columns = [
            np.broadcast_to(each.to_numpy().T, returns.shape[::-1]) for each in (*ranks, *medians)
        ]
        return np.nan_to_num(np.stack(columns, axis=-1))


def shipped_market() -> Market:
    try:
        from skfolio.datasets import load_sp500_dataset
    except ImportError:
        raise InputError("Give [portfolio] file, or install saga-earnings[portfolio].") from None
    return Market(load_sp500_dataset().pct_change().iloc[1:])


def read_market(settings: Portfolio, folder: Path, workplace: Path) -> Market:
    fields = {
        key: Field((getattr(settings, key),), "id", required=True) for key in ("unit", "period")
    }
    numbers = {"returns": settings.returns} | {
        f"feature_{n}": name for n, name in enumerate(settings.features)
    }
    fields |= {key: Field((name,), required=True) for key, name in numbers.items()}
    rows, source = read_panel(str(settings.file), fields, folder, workplace)
    rows["period"] = pd.to_datetime(rows.period.astype(str), format="ISO8601", errors="coerce")
    checks = {
        "has a date that is not like 2020-01-31": rows.period.isna(),
        "has a return below -1. Write 0.01 for 1%": rows.returns < -1,
    }
    refuse([f"{source.place(bad.idxmax())} {cause}." for cause, bad in checks.items() if bad.any()])
    if not rows.returns.abs().median() < 0.5:
        raise InputError(
            f"{settings.file}: {settings.returns} must hold returns, with 0.01 for 1%."
        )
    if not rows.unit.nunique() > 1 or rows.unit.nunique() * rows.period.nunique() > _MOST_CELLS:
        raise InputError(
            f"{settings.file} needs two assets, and at most {_MOST_CELLS:,} assets x dates."
        )
    returns, *features = (rows.pivot(index="period", columns="unit", values=key) for key in numbers)
    return Market(returns, [values.where(returns.notna()) for values in features])
