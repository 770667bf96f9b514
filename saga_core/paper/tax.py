"""Tax on the test persons' lives, in the schedule's money. Every year is taxed, and then summed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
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
from saga_core.policy.system import NOTICEABLE, RuleInForce
from saga_core.policy.tax.rule import TAX, IncomeTax
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.groups import column
from saga_core.support.arrays import Floats, Ints
from saga_core.support.weighted import Distribution

Tax = RuleInForce[IncomeTax]
# Each figure is a ratio of two sums over lives.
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
_COUNTS = {"wins": LIVES, "loses": LIVES}


def _life_years(lives: Lives, earnings: Floats) -> LifeYears:
    return LifeYears(earnings, lives.years[:, None], lives.born, lives.alive)


def _paid(tax: Tax, lives: Lives, earnings: Floats) -> Floats:
    return tax.apply(_life_years(lives, earnings))[TAX] * tax.exchange_rate


def tax_table(
    folders: Mapping[str, Path], tax: Tax, discount_rate: float, noise: Noise = NO_NOISE
) -> pl.DataFrame:
    """Table IV. A life's average rate is its discounted tax over its discounted earnings."""
    taxes, rates = (defaultdict[tuple[str, str], Outcome](Outcome) for _ in range(2))
    for key, lives, earnings, counted in spans(folders, noise):
        paid = present_value(_paid(tax, lives, earnings) * counted, discount_rate)
        earned = present_value(earnings, discount_rate) * tax.exchange_rate
        taxes[key].add(paid, lives)
        rates[key].add(paid / np.where(earned > 0, earned, np.nan), lives)
    rows = [
        (*key, *row)
        for key in taxes
        for row in (
            taxes[key].mean("mean_tax"),
            rates[key].mean_rate("mean_tax_rate"),
            rates[key].percentile("p99_tax_rate", 0.99),
            taxes[key].gini("tax_gini"),
        )
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row").fill_nan(None)


class Discounting(NamedTuple):
    rate: float
    year: int  # to which revenue is discounted. A life's own amounts are discounted to age 20.


class _Incidence:
    def __init__(
        self, everyone: Iterable[Lives], discounting: Discounting, groupings: list[str]
    ) -> None:
        self.rate, self.value_year = discounting
        earned, years, labels = Distribution(), set[int](), defaultdict[str, set[str]](set)
        for lives in everyone:
            earned.add(present_value(lives.simulated, self.rate), lives.noisy_weights[:, None])
            years.update(np.unique(lives.years).tolist())
            for name in (name for name in groupings if column(name) in lives.persons):
                labels[name].update(lives.persons[column(name)])
        self.edges, self.years = [earned.quantile(n / 10) for n in range(1, 10)], sorted(years)
        self.groupings = list(labels)
        self.cells = [("all", "all"), *(("lifetime_decile", str(n)) for n in range(1, 11))]
        for name, groups in labels.items():
            self.cells += [(name, group) for group in sorted(groups, key=lambda g: g.zfill(2))]
        self.by_group, self.by_year = (
            Totals(size, REPLICATES, Evidence(size, nets_paths=True), _COUNTS)
            for size in (len(self.cells), len(self.years))
        )
        self.ginis = defaultdict[tuple[str, str], Gini](Gini)

    def _cells_of(self, lives: Lives) -> Ints:
        decile = np.searchsorted(self.edges, present_value(lives.simulated, self.rate))
        entries = [0 * decile, 1 + decile]
        for name in self.groupings:
            cell = [self.cells.index((name, group)) for group in lives.persons[column(name)]]
            entries.append(np.array(cell)[:, None])
        return np.stack(np.broadcast_arrays(*entries), axis=2)

    def add(self, lives: Lives, yearly: dict[str, Floats]) -> None:
        """`yearly` holds the amounts earned, paid, change and marginal, by age."""
        counts, taxes = lives.weights[:, None, None] > 0, {n: yearly[n][None] for n in _TOTALS}
        years = np.searchsorted(self.years, lives.years[:, None])
        self.by_year.add(lives, years, np.broadcast_to(counts, lives.simulated.shape), taxes, taxes)
        values = {name: present_value(by_age, self.rate) for name, by_age in yearly.items()}
        interest = (1 + self.rate) ** (self.value_year - lives.years[:, :1]).astype(float)
        values |= {total: values[name] * interest for name, total in _TOTALS.items()}
        values["wins"] = 1.0 * (values["change"] < -NOTICEABLE)
        values["loses"] = 1.0 * (values["change"] > NOTICEABLE)
        cells, amounts = self._cells_of(lives), {n: values[n][None, ..., None] for n in values}
        counted = np.broadcast_to(counts, cells.shape)
        self.by_group.add(lives, cells, counted, amounts, checked=["earned", *taxes, *_COUNTS])
        net = yearly["earned"] - yearly["paid"]
        incomes = {"gross": yearly["earned"], "baseline": net + yearly["change"], "net": net}
        for name, income in incomes.items():
            self.ginis[name, "lifetime"].add(lives, present_value(income, self.rate))
            self.ginis[name, "annual"].add(lives, np.where(lives.alive, income, np.nan))

    def tables(self, fewest_persons: int) -> dict[str, pl.DataFrame]:
        groups, years, periods = self.by_group, self.by_year, ["lifetime", "annual"]
        cells = groups.merge_small_groups(self.cells, self.groupings, fewest_persons)
        by_group = {name: groups.ratio(*parts) for name, parts in _RATIOS.items()}
        by_group |= {total: groups.total(total) for total in _TOTALS.values()}
        by_year = {"mean_tax": years.ratio("paid"), "tax_change": years.ratio("change")}
        by_year |= {total: years.total(name) for name, total in _TOTALS.items()}
        gross, baseline, net = (
            np.array([self.ginis[income, period].estimates() for period in periods]).T
            for income in ("gross", "baseline", "net")
        )
        ginis = {"gini_before_tax": gross, "gini_after_tax": net}
        ginis |= {"redistribution": gross - net, "gini_change": net - baseline}
        labels = dict(zip(("grouping", "group"), zip(*cells, strict=True), strict=True))
        evidence, yearly = groups.evidence.columns(), years.evidence.columns()
        shares = groups.behind_shares(_RATIOS)
        return {
            "incidence": table_of(labels, evidence, **with_errors(by_group), **shares),
            "revenue": table_of({"year": self.years}, yearly, **with_errors(by_year)),
            "progressivity": table_of({"period": periods}, evidence[[0, 0]], **with_errors(ginis)),
        }


def incidence_tables(
    folder: Path,
    baseline: Tax,
    tax: Tax,
    discounting: Discounting,
    groups: list[str],
    fewest_persons: int = 1,
    noise: Noise = NO_NOISE,
) -> dict[str, pl.DataFrame]:
    """Who pays `tax`, and its change from `baseline`: by group, by year, and in the Gini."""
    incidence = _Incidence(stored_lives(folder, noise), discounting, groups)
    for lives in stored_lives(folder, noise):
        before = _paid(baseline, lives, lives.simulated) * lives.alive
        paid = before if tax is baseline else _paid(tax, lives, lives.simulated) * lives.alive
        earned = lives.simulated * tax.exchange_rate
        rates = tax.rule.marginal_rate(tax.view_of(_life_years(lives, lives.simulated)))
        amounts = {"earned": earned, "paid": paid, "change": paid - before}
        incidence.add(lives, amounts | {"marginal": rates * earned})
    return incidence.tables(fewest_persons)
