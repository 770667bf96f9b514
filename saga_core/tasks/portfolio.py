"""The portfolio task: weights of unit leverage, trained on the Sharpe ratio, walking forward."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.disclosure.tables import Table
from saga_core.nn.network import Loss
from saga_core.nn.set_sequence.model import SetSequence
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError
from saga_core.support.workers import run_all
from saga_core.tasks.arbitrage import SIGNALS, Hedged, residual_features
from saga_core.tasks.fitting import Panel, Trial, chosen_models
from saga_core.tasks.markets import Market, read_market, shipped_market

TRADING_COST, SHORTING_COST = 0.0005, 0.0001  # of the turnover, and of each day's short positions
MODELS = ("set_seq", "single", *SIGNALS)
_DAYS_A_YEAR, _WINDOWS = 252, 4
_WINDOW, _WARM_UP = 126, 40  # days


def costs(weights: Tensor, periods_a_year: int = _DAYS_A_YEAR) -> Tensor:
    """Of [..., assets, periods]. The first period's position is taken as held already."""
    turnover = functional.pad(weights.diff(dim=-1).abs().sum(dim=-2), (1, 0))
    short = (-weights).clamp(min=0).sum(dim=-2) * _DAYS_A_YEAR / periods_a_year
    return TRADING_COST * turnover + SHORTING_COST * short


def sharpe(returns: Tensor, periods_a_year: int) -> Tensor:
    return returns.mean() / (returns.std(correction=0) + 1e-12) * periods_a_year**0.5


class Trader(nn.Module):
    def __init__(self, model: nn.Module, pays_costs: bool, periods_a_year: int) -> None:
        super().__init__()
        self.model, self.pays_costs, self.periods_a_year = model, pays_costs, periods_a_year

    def forward(self, panel: Panel) -> Tensor:
        positions = self.model(panel.features, panel.present)[..., 0].float() * panel.present
        return functional.normalize(positions, p=1, dim=1)

    def loss(self, panel: Panel) -> Loss:
        weights = self(panel)
        paid = self.pays_costs * costs(weights, self.periods_a_year)
        loss = -sharpe((weights * panel.target).sum(dim=1) - paid, self.periods_a_year)
        return Loss(loss, loss, torch.ones_like(loss))


def _periods(whole: Panel, *spans: tuple[int, int]) -> Panel:
    return Panel(*(torch.stack([part[:, a:b] for a, b in spans]) for part in whole))


def _years(market: Market) -> np.ndarray:
    """Of each return that follows a close."""
    return pd.DatetimeIndex(market.returns.index).year.to_numpy()[1:]


def _trade_year(
    trial: Trial, market: Market, whole: Panel, task: tuple[str, str, int]
) -> tuple[Tensor, pd.DataFrame | None]:
    """Of the training years, the last one picks the step."""
    (name, objective, year), settings = task, trial.tasks.portfolio
    edges = year + np.array([-settings.training_years, -1, 0, 1])
    start, watched, traded, end = np.searchsorted(_years(market), edges).tolist()
    window, warm_up = min(market.periods(_WINDOW, 24), watched - start), min(_WARM_UP, traded)

    def draw() -> Panel:
        firsts = torch.randint(start, watched - window + 1, (_WINDOWS,)).tolist()
        return _periods(whole, *((first, first + window) for first in firsts))

    with trial.seeded(year):
        design = trial.design(pooling="mean" if name == "set_seq" else None, lags=20)
        inputs, curve = whole.features.shape[-1], None
        model = Hedged(SIGNALS[name]()) if name in SIGNALS else SetSequence(inputs, 1, design)
        trader = Trader(model, objective == "net", market.periods_a_year)
        if objective:
            label, validation = f"{name}_{objective}_{year}", [_periods(whole, (watched, traded))]
            curve = trial.fit(label, trader, draw, validation, settings.steps, weight_decay=0.05)
        return trader(_periods(whole, (traded - warm_up, end)))[0, :, warm_up:].detach(), curve


def performance(weights: Tensor, returns: Tensor, equal: Tensor, a_year: int) -> dict[str, float]:
    """Of [assets, periods]. The market is the same assets at the `equal` weights."""
    earned, market = (weights * returns).sum(dim=0), (equal * returns).sum(dim=0)
    beta = torch.cov(torch.stack([earned, market]))[0, 1] / market.var()
    unexplained = earned - beta * market
    figures = {
        "sharpe": sharpe(earned, a_year),
        "net_sharpe": sharpe(earned - costs(weights, a_year), a_year),
        "yearly_return": earned.mean() * a_year,
        "yearly_volatility": earned.std() * a_year**0.5,
        "beta": beta,
        "alpha_t": unexplained.mean() / (unexplained.std() + 1e-6) * len(earned) ** 0.5,
        "daily_turnover": weights.diff(dim=1).abs().sum(dim=0).mean(),
        "short_share": (-weights).clamp(min=0).sum(dim=0).mean(),
    }
    return {name: float(value) for name, value in figures.items()}


def _traded_years(trial: Trial, market: Market) -> range:
    settings, years = trial.tasks.portfolio, _years(market)
    earliest = years[0] + settings.training_years
    if earliest > years[-1]:
        raise InputError(
            "The returns end before a year can be traded. Lower [portfolio] training_years."
        )
    first = settings.first_test_year
    if settings.file:  # whose first year may be a part of one
        first = max(first, min(earliest + 1, years[-1]))
    if not earliest <= first <= years[-1]:
        raise InputError(f"[portfolio] first_test_year must be from {earliest} to {years[-1]}.")
    return range(first, years[-1] + 1)


def walk_forward(trial: Trial, market: Market) -> dict[str, pd.DataFrame]:
    """The performance, each year's return, and the loss curves."""
    settings, years = trial.tasks.portfolio, _traded_years(trial, market)
    returns, is_traded = (
        market.returns.to_numpy().T,
        slice((_years(market) < years.start).sum(), None),
    )
    present = torch.tensor(~np.isnan(returns[:, :-1]))
    following = torch.tensor(np.nan_to_num(returns[:, 1:]), dtype=torch.float32)
    equal = functional.normalize(present[:, is_traded].float(), p=1, dim=0)
    held, curves = {}, list[pd.DataFrame | None]()
    for name in chosen_models("portfolio", settings.models, MODELS):
        known = (
            residual_features(market, settings.factors)
            if name in SIGNALS
            else market.characteristics()
        )
        whole = Panel(torch.tensor(known[:, :-1], dtype=torch.float32), present, following)
        for objective in ("",) if name == "ou_threshold" else ("gross", "net"):
            trade, fits = (
                partial(_trade_year, trial, market, whole),
                [(name, objective, y) for y in years],
            )
            weights, of_years = zip(*run_all(trade, fits, trial.tasks.compute), strict=True)
            held[name, objective], curves = torch.cat(weights, 1), [*curves, *of_years]
    rows, yearly, traded = list[dict[str, Any]](), [], following[:, is_traded]
    for (name, objective), each in (held | {("equal_weights", ""): equal}).items():
        labels = {"model": name, "trained_on": objective}
        rows.append(labels | performance(each, traded, equal, market.periods_a_year))
        earned = pd.Series((each * traded).sum(dim=0).double().numpy())
        sums = earned.groupby(_years(market)[is_traded]).sum()
        yearly.append(pd.DataFrame(labels | {"year": sums.index, "yearly_return": sums.to_numpy()}))
    fitted = [curve for curve in curves if curve is not None] or [pd.DataFrame({"step": []})]
    return {
        "portfolio": pd.DataFrame(rows),
        "portfolio_by_year": pd.concat(yearly),
        "curve": pd.concat(fitted),
    }


def run(trial: Trial) -> tuple[list[Table], pd.DataFrame]:
    settings = trial.tasks.portfolio
    if settings.file:
        market = read_market(settings, trial.tasks.folder, trial.folder)
        note = f"{Path(settings.file).name}. An asset earns nothing in a period without a return."
    else:
        market = shipped_market()
        note = (
            f"The {market.returns.shape[1]} stocks that skfolio ships. They are survivors, picked "
            "with hindsight, which flatters every long position."
        )
    years, tables = _traded_years(trial, market), walk_forward(trial, market)
    note += f" Traded in {years[0]}-{years[-1]}. Ratios are yearly, with no risk-free rate."
    curve = tables.pop("curve")
    return [Table(contract(name), pl.DataFrame(rows), note) for name, rows in tables.items()], curve
