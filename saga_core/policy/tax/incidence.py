"""Who pays: a policy beside the baseline, on the same stored lives. Behaviour does not respond."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.policy.tax.monte_carlo import Gini, Sums, groups_of, with_error
from saga_core.policy.tax.policy import Policy
from saga_core.support.arrays import Bools, Floats
from saga_core.support.weighted import Distribution

NOTICEABLE = 0.5  # units of money over a life

_TOTALS = {"paid": "revenue", "change": "revenue_change"}
# Each figure is a ratio of two sums over lives.
_RATIOS = {
    "mean_earnings": ("earned", "lives"),
    "mean_tax": ("paid", "lives"),
    "tax_change": ("change", "lives"),
    "change_share_of_earnings": ("change", "earned"),
    "winner_share": ("wins", "lives"),
    "loser_share": ("loses", "lives"),
    "average_rate": ("paid", "earned"),
    "marginal_rate": ("marginal", "earned"),
}


def _figures(sums: Sums, *ratios: str) -> dict[str, float]:
    estimates = {name: sums.ratio(*_RATIOS[name]) for name in ratios}
    estimates |= {"revenue": sums.total("revenue"), "revenue_change": sums.total("revenue_change")}
    figures = sums.evidence()
    for name, own in estimates.items():
        figures |= with_error(name, own)
    return figures


class Valuation(NamedTuple):
    rate: float
    year: int  # to which revenue is discounted. A life's own amounts are discounted to age 20.


class _Incidence:
    def __init__(self, valuation: Valuation, groups: list[str], decile_edges: list[float]) -> None:
        self.rate, self.value_year = valuation
        self.groups, self.decile_edges = groups, decile_edges
        self.by_group = defaultdict[tuple[str, str], Sums](Sums)
        self.by_year = defaultdict[int, Sums](Sums)
        self.ginis = defaultdict[tuple[str, str], Gini](Gini)

    def _cells(self, lives: Lives) -> Iterator[tuple[tuple[str, str], Bools]]:
        decile = np.searchsorted(self.decile_edges, present_value(lives.simulated, self.rate))
        yield ("all", "all"), np.ones(decile.shape, bool)
        for number in range(10):
            yield ("lifetime_decile", str(number + 1)), decile == number
        for grouping in self.groups:
            labels = lives.persons.get(f"group_{grouping}", pd.Series())
            for group in labels.unique():
                who = (labels == group).to_numpy()[:, None]
                yield (grouping, group), np.broadcast_to(who, decile.shape)

    def add(self, lives: Lives, yearly: dict[str, Floats]) -> None:
        """`yearly` holds the amounts earned, paid, change and marginal, as `lives.simulated`."""
        persons = weights, groups = lives.weights, groups_of(lives.persons.person_key.to_numpy())
        totals = {name: present_value(amounts, self.rate) for name, amounts in yearly.items()}
        totals["wins"] = 1.0 * (totals["change"] < -NOTICEABLE)
        totals["loses"] = 1.0 * (totals["change"] > NOTICEABLE)
        interest = (1 + self.rate) ** (self.value_year - lives.years[:, :1]).astype(float)
        totals |= {total: totals[name] * interest for name, total in _TOTALS.items()}
        for cell, who in self._cells(lives):
            self.by_group[cell].add(totals, *persons, who)
        for year in np.unique(lives.years).tolist():
            person, age = np.nonzero(lives.years == year)
            own = {name: yearly[name][person, :, age] for name in ("paid", "change")}
            own |= {total: own[name] for name, total in _TOTALS.items()}
            everyone = np.ones(own["paid"].shape, bool)
            self.by_year[year].add(own, weights[person], groups[person], everyone)
        net = yearly["earned"] - yearly["paid"]
        incomes = {"gross": yearly["earned"], "baseline": net + yearly["change"], "net": net}
        for income, amounts in incomes.items():
            self.ginis["lifetime", income].add(present_value(amounts, self.rate), *persons)
            self.ginis["annual", income].add(np.where(lives.alive, amounts, np.nan), *persons)

    def _progressivity(self, period: str) -> dict[str, object]:
        gross, baseline, net = (
            self.ginis[period, income].estimates() for income in ("gross", "baseline", "net")
        )
        return {
            "period": period,
            **self.by_group["all", "all"].evidence(),
            **with_error("gini_before_tax", gross),
            **with_error("gini_after_tax", net),
            **with_error("redistribution", gross - net),
            **with_error("gini_change", net - baseline),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        order = ["all", "lifetime_decile", *self.groups]
        cells = sorted(self.by_group, key=lambda cell: (order.index(cell[0]), cell[1].zfill(2)))
        return {
            "incidence": pd.DataFrame(
                {"grouping": cell[0], "group": cell[1], **_figures(self.by_group[cell], *_RATIOS)}
                for cell in cells
                if self.by_group[cell].persons
            ),
            "revenue": pd.DataFrame(
                {"year": year, **_figures(self.by_year[year], "mean_tax", "tax_change")}
                for year in sorted(self.by_year)
            ),
            "progressivity": pd.DataFrame(map(self._progressivity, ("lifetime", "annual"))),
        }


def incidence_tables(
    folder: Path, baseline: Policy, policy: Policy, valuation: Valuation, groups: list[str]
) -> dict[str, pd.DataFrame]:
    """Tax under `policy`, and its change from `baseline`: by group, by year, and in the Gini."""
    totals, rate = Distribution(), valuation.rate
    for lives in stored_lives(folder):
        totals.add(present_value(lives.simulated, rate), lives.weights[:, None])
    incidence = _Incidence(
        valuation, groups, [totals.quantile(level / 10) for level in range(1, 10)]
    )
    for lives in stored_lives(folder):
        earned, years = lives.simulated * policy.exchange_rate, lives.years[:, None]
        before = baseline.tax(earned, years) * lives.alive
        paid = before if policy is baseline else policy.tax(earned, years) * lives.alive
        marginal = policy.marginal_rate(earned, years) * earned
        incidence.add(
            lives, {"earned": earned, "paid": paid, "change": paid - before, "marginal": marginal}
        )
    tables = incidence.tables()
    if policy is baseline:
        return {n: t.drop(columns=t.filter(regex="change|winner|loser")) for n, t in tables.items()}
    return tables
