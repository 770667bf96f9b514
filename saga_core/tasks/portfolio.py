"""The portfolio task: weights of unit leverage, trained on the Sharpe ratio, walking forward."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.disclosure.tables import Table
from saga_core.nn.network import Loss
from saga_core.nn.set_sequence.model import Design, SetSequence
from saga_core.support.arrays import Floats
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError
from saga_core.support.workers import run_all
from saga_core.tasks.fitting import Panel, fit, seeded
from saga_core.tasks.settings import Tasks

TRADING_COST, SHORTING_COST = 0.0005, 0.0001  # of the turnover, and of each day's short positions
_DAYS_A_YEAR, _TRAINING_YEARS = 252, 8
_WINDOW, _WINDOWS, _WARM_UP = 126, 4, 40  # days


def characteristics(returns: pd.DataFrame) -> Floats:
    """[stocks, days, features] known at each close: ranks across stocks, and the medians."""
    level = np.log1p(returns).cumsum()
    spans = ((0, 1), (0, 5), (0, 21), (21, 252), (126, 252))
    raw = [level.shift(recent) - level.shift(early) for recent, early in spans]
    raw += [returns.rolling(days).std() for days in (5, 63)]
    raw.append(level - level.rolling(_DAYS_A_YEAR).max())
    ranks = [2 * (values.rank(axis=1) - 0.5) / returns.shape[1] - 1 for values in raw]
    medians = [0 * returns.T + np.tanh(10 * values.median(axis=1)) for values in raw]
    return np.nan_to_num(np.stack([*(rank.T for rank in ranks), *medians], axis=-1))


def costs(weights: Tensor) -> Tensor:
    """Of [..., stocks, days]. The first day's position is taken as held already."""
    turnover = functional.pad(weights.diff(dim=-1).abs().sum(dim=-2), (1, 0))
    return TRADING_COST * turnover + SHORTING_COST * (-weights).clamp(min=0).sum(dim=-2)


def sharpe(returns: Tensor) -> Tensor:
    return returns.mean() / (returns.std(correction=0) + 1e-12) * _DAYS_A_YEAR**0.5


class Trader(nn.Module):
    def __init__(self, inputs: int, design: Design, pays_costs: bool) -> None:
        super().__init__()
        self.model, self.pays_costs = SetSequence(inputs, 1, design), pays_costs

    def forward(self, panel: Panel) -> Tensor:
        return functional.normalize(self.model(panel.features, panel.present)[..., 0], p=1, dim=1)

    def loss(self, panel: Panel) -> Loss:
        weights = self(panel)
        loss = -sharpe((weights * panel.target).sum(dim=1) - self.pays_costs * costs(weights))
        return Loss(loss, loss, torch.ones(()))


def _days(whole: Panel, *spans: tuple[int, int]) -> Panel:
    return Panel(*(torch.stack([part[:, a:b] for a, b in spans]) for part in whole))


def _trade_year(
    tasks: Tasks, whole: Panel, years: Floats, task: tuple[str, str, int]
) -> tuple[Tensor, pd.DataFrame]:
    """Seven years train, the eighth picks the step, and the ninth is traded."""
    model, objective, year = task
    start, watched, traded, end = np.searchsorted(
        years, year + np.array([-_TRAINING_YEARS, -1, 0, 1])
    ).tolist()

    def draw() -> Panel:
        firsts = torch.randint(start, watched - _WINDOW + 1, (_WINDOWS,)).tolist()
        return _days(whole, *((first, first + _WINDOW) for first in firsts))

    with seeded(tasks.seed + year):
        design = Design(pooling="mean" if model == "set_seq" else None, lags=20)
        trader = Trader(whole.features.shape[-1], design, objective == "net")
        name, validation = f"{model}_{objective}_{year}", [_days(whole, (watched, traded))]
        curve = fit(name, trader, draw, validation, tasks.portfolio.steps, weight_decay=0.05)
        return trader(_days(whole, (traded - _WARM_UP, end)))[0, :, _WARM_UP:].detach(), curve


def performance(weights: Tensor, returns: Tensor) -> dict[str, float]:
    """Of [stocks, days]. The market is the same stocks at equal weights."""
    earned, market = (weights * returns).sum(dim=0), returns.mean(dim=0)
    beta = torch.cov(torch.stack([earned, market]))[0, 1] / market.var()
    unexplained = earned - beta * market
    figures = {
        "sharpe": sharpe(earned),
        "net_sharpe": sharpe(earned - costs(weights)),
        "yearly_return": earned.mean() * _DAYS_A_YEAR,
        "yearly_volatility": earned.std() * _DAYS_A_YEAR**0.5,
        "beta": beta,
        "alpha_t": unexplained.mean() / (unexplained.std() + 1e-6) * len(earned) ** 0.5,
        "daily_turnover": weights.diff(dim=1).abs().sum(dim=0).mean(),
        "short_share": (-weights).clamp(min=0).sum(dim=0).mean(),
    }
    return {name: float(value) for name, value in figures.items()}


def walk_forward(returns: pd.DataFrame, tasks: Tasks) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`returns` has a row a day and a column a stock. Gives the performance and the loss curves."""
    years, first = returns.index.year.to_numpy()[1:], tasks.portfolio.first_test_year
    if not years[0] + _TRAINING_YEARS <= first <= years[-1]:
        span = f"{years[0] + _TRAINING_YEARS} to {years[-1]}"
        raise InputError(f"[portfolio] first_test_year must be from {span}.")
    following = torch.tensor(returns.to_numpy()[1:].T, dtype=torch.float32)
    features = torch.tensor(characteristics(returns)[:, :-1], dtype=torch.float32)
    whole = Panel(features, torch.ones_like(following, dtype=torch.bool), following)
    traded, rows, curves = following[:, years >= first], [], list[pd.DataFrame]()
    for model, objective in product(("set_seq", "single"), ("gross", "net")):
        fits = [(model, objective, year) for year in range(first, years[-1] + 1)]
        weights, yearly_curves = zip(
            *run_all(partial(_trade_year, tasks, whole, years), fits, tasks.compute), strict=True
        )
        rows.append(
            {"model": model, "trained_on": objective} | performance(torch.cat(weights, 1), traded)
        )
        curves += yearly_curves
    equal = torch.full_like(traded, 1 / len(traded))
    rows.append({"model": "equal_weights", "trained_on": ""} | performance(equal, traded))
    return pd.DataFrame(rows), pd.concat(curves)


def stock_returns() -> pd.DataFrame:
    try:
        from skfolio.datasets import load_sp500_dataset
    except ImportError:
        raise InputError("The portfolio task needs saga-earnings[portfolio].") from None
    return load_sp500_dataset().pct_change().iloc[1:]


def run(tasks: Tasks) -> tuple[list[Table], pd.DataFrame]:
    returns = stock_returns()
    rows, curves = walk_forward(returns, tasks)
    note = (
        f"The {returns.shape[1]} stocks that skfolio ships, {tasks.portfolio.first_test_year}-"
        f"{returns.index[-1].year}. They are survivors, picked with hindsight, which flatters "
        "every long position. Ratios are yearly, and no risk-free rate is subtracted."
    )
    return [Table(contract("portfolio"), pl.DataFrame(rows), note)], curves
