"""Tax on the test persons' lives, in the schedule's money. Every year is taxed, and then summed."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from saga_core.lives.evidence import Evidence
from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.lives.totals import LIVES, Totals, table_of
from saga_core.paper.lifetimes import COLUMNS, Outcome, spans
from saga_core.paper.standard_errors import REPLICATES, Gini, with_errors
from saga_core.policy.rule import LifeYears
from saga_core.policy.system import NOTICEABLE, RuleInForce, System
from saga_core.policy.tax.rule import IncomeTax
from saga_core.sample.groups import column
from saga_core.support.arrays import Floats
from saga_core.support.weighted import Distribution

Tax = RuleInForce[IncomeTax]
# Each figure is a ratio of two sums over lives. Without a reform, nothing has a "change".
_RATIOS = {
    "mean_earnings": ("earned", LIVES),
    "mean_tax": ("paid", LIVES),
    "tax_change": ("change", LIVES),
    "change_share_of_earnings": ("change", "earned"),
    "winner_share": ("wins", LIVES),
    "loser_share": ("loses", LIVES),
    "average_rate": ("paid", "earned"),
    "marginal_rate": ("marginal", "earned"),
}
_TOTALS = {"paid": "revenue", "change": "revenue_change"}


def _life_years(lives: Lives, earnings: Floats) -> LifeYears:
    return LifeYears(earnings, lives.years[:, None], lives.born, lives.alive)


def _paid(tax: Tax, lives: Lives, earnings: Floats) -> Floats:
    return System(tax).apply(_life_years(lives, earnings))["tax"] * tax.exchange_rate


def tax_table(folders: Mapping[str, Path], tax: Tax, discount_rate: float) -> pl.DataFrame:
    """Table IV. A life's average rate is its discounted tax over its discounted earnings."""
    taxes, rates = (defaultdict[tuple[str, str], Outcome](Outcome) for _ in range(2))
    for key, lives, earnings, counted in spans(folders):
        paid = present_value(_paid(tax, lives, earnings) * counted, discount_rate)
        earned = present_value(earnings, discount_rate) * tax.exchange_rate
        taxes[key].add(paid, lives)
        rates[key].add(paid / np.where(earned > 0, earned, np.nan), lives)
    rows = [
        (*key, *row)
        for key in taxes
        for row in (
            taxes[key].mean("mean_tax"),
            rates[key].mean("mean_tax_rate"),
            rates[key].percentile("p99_tax_rate", 0.99),
            taxes[key].gini("tax_gini"),
        )
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row").fill_nan(None)


class Discounting(NamedTuple):
    rate: float
    year: int  # to which revenue is discounted. A life's own amounts are discounted to age 20.


class _Incidence:
    def __init__(self, folder: Path, discounting: Discounting, groupings: list[str]) -> None:
        self.rate, self.value_year = discounting
        earned, years, labels = Distribution(), set[int](), defaultdict[str, set[str]](set)
        for lives in stored_lives(folder):
            earned.add(present_value(lives.simulated, self.rate), lives.weights[:, None])
            years.update(np.unique(lives.years).tolist())
            for name in (name for name in groupings if column(name) in lives.persons):
                labels[name].update(lives.persons[column(name)])
        self.edges, self.years = [earned.quantile(n / 10) for n in range(1, 10)], sorted(years)
        self.groupings = list(labels)
        self.cells = [("all", "all"), *(("lifetime_decile", str(n)) for n in range(1, 11))]
        for name, groups in labels.items():
            self.cells += [(name, group) for group in sorted(groups, key=lambda g: g.zfill(2))]
        self.by_group, self.by_year = (
            Totals(size, REPLICATES, Evidence(size, nets_paths=True))
            for size in (len(self.cells), len(self.years))
        )
        self.ginis = defaultdict[tuple[str, str], Gini](Gini)

    def add(self, lives: Lives, yearly: dict[str, Floats]) -> None:
        """`yearly` holds the amounts earned, paid, marginal and perhaps change, by age."""
        lifelong = {name: present_value(amounts, self.rate) for name, amounts in yearly.items()}
        interest = (1 + self.rate) ** (self.value_year - lives.years[:, :1]).astype(float)
        taxes = [name for name in _TOTALS if name in yearly]
        lifelong |= {_TOTALS[name]: lifelong[name] * interest for name in taxes}
        if (change := lifelong.get("change")) is not None:
            lifelong |= {"wins": 1.0 * (change < -NOTICEABLE), "loses": 1.0 * (change > NOTICEABLE)}
        decile = np.searchsorted(self.edges, present_value(lives.simulated, self.rate))
        entries = [0 * decile, 1 + decile]
        for name in self.groupings:
            cell = [self.cells.index((name, group)) for group in lives.persons[column(name)]]
            entries.append(np.array(cell)[:, None])
        cells, counts = (
            np.stack(np.broadcast_arrays(*entries), axis=2),
            lives.weights[:, None, None] > 0,
        )
        amounts = {name: values[None, ..., None] for name, values in lifelong.items()}
        self.by_group.add(
            lives, cells, np.broadcast_to(counts, cells.shape), amounts, ["earned", *taxes]
        )
        cells, amounts = (
            np.searchsorted(self.years, lives.years[:, None]),
            {n: yearly[n][None] for n in taxes},
        )
        self.by_year.add(
            lives, cells, np.broadcast_to(counts, lives.simulated.shape), amounts, taxes
        )

        incomes = {"gross": yearly["earned"], "net": yearly["earned"] - yearly["paid"]}
        if "change" in yearly:
            incomes["baseline"] = incomes["net"] + yearly["change"]
        for name, income in incomes.items():
            self.ginis["lifetime", name].add(lives, present_value(income, self.rate))
            self.ginis["annual", name].add(lives, np.where(lives.alive, income, np.nan))

    def _progressivity(self, is_reform: bool) -> pl.DataFrame:
        periods = ["lifetime", "annual"]

        def gini(income: str) -> Floats:
            return np.array([self.ginis[period, income].estimates() for period in periods]).T

        gross, net = gini("gross"), gini("net")
        figures = with_errors("gini_before_tax", gross) | with_errors("gini_after_tax", net)
        figures |= with_errors("redistribution", gross - net)
        figures |= with_errors("gini_change", net - gini("baseline")) if is_reform else {}
        return table_of({"period": periods, **figures}, self.by_group.evidence.columns()[[0, 0]])

    def tables(self, is_reform: bool) -> dict[str, pl.DataFrame]:
        absent = () if is_reform else ("change", "wins", "loses")
        by_group, by_year = dict[str, Floats](), dict[str, Floats]()
        for name, parts in _RATIOS.items():
            if parts[0] not in absent:
                by_group |= with_errors(name, self.by_group.ratio(*parts))
        for amount, mean in (("paid", "mean_tax"), ("change", "tax_change")):
            if amount not in absent:
                by_group |= with_errors(_TOTALS[amount], self.by_group.total(_TOTALS[amount]))
                by_year |= with_errors(mean, self.by_year.ratio(amount))
                by_year |= with_errors(_TOTALS[amount], self.by_year.total(amount))
        groupings, groups = zip(*self.cells, strict=True)
        labels = {"grouping": groupings, "group": groups}
        return {
            "incidence": table_of(labels | by_group, self.by_group.evidence.columns()),
            "revenue": table_of({"year": self.years, **by_year}, self.by_year.evidence.columns()),
            "progressivity": self._progressivity(is_reform),
        }


def incidence_tables(
    folder: Path, baseline: Tax, reformed: Tax | None, discounting: Discounting, groups: list[str]
) -> dict[str, pl.DataFrame]:
    """Who pays, and a reform's change in that: by group, by year, and in the Gini."""
    incidence, tax = _Incidence(folder, discounting, groups), reformed or baseline
    for lives in stored_lives(folder):
        earned = lives.simulated * tax.exchange_rate
        yearly = {"earned": earned, "paid": _paid(tax, lives, lives.simulated) * lives.alive}
        view = tax.view_of(_life_years(lives, lives.simulated))
        yearly["marginal"] = tax.rule.marginal_rate(view) * earned
        if reformed:
            yearly["change"] = (
                yearly["paid"] - _paid(baseline, lives, lives.simulated) * lives.alive
            )
        incidence.add(lives, yearly)
    return incidence.tables(bool(reformed))
