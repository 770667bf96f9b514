"""Tables by calendar year: every flow of the budget, and what a reform changes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from saga_core.lives.replicates import ratio
from saga_core.lives.totals import table_of
from saga_core.policy.budget.blocks import Selection
from saga_core.policy.budget.costing import Reach, Tally, Terms
from saga_core.policy.budget.ledger import Ledger, snapped
from saga_core.policy.budget.proposals import Change, first_age_beyond_work
from saga_core.policy.budget.sources import Sources
from saga_core.policy.budget.totals import BOUNDED, RESPONDING, YearlySums
from saga_core.policy.parameters import at
from saga_core.policy.rule import NET, PENSIONS, Flow
from saga_core.policy.system import System
from saga_core.population.ranges import with_range
from saga_core.population.sets import Tables
from saga_core.register.noise import Noise
from saga_core.support.arrays import Floats
from saga_core.support.contracts import contributors_to

_BEHAVIOUR, _PRESENT_VALUE, _WINDOW = "the response", "present value", "window"
_NOT_PAID = Flow("pensions_not_paid", "pension system", "person", part_of=PENSIONS)
_CHANGED = Flow("pensions_still_paid", "pension system", "person", part_of=PENSIONS)
_NET = Flow(NET, "", "")


@dataclass
class _ByYear(Tally):
    sources: Sources
    terms: Terms
    years: range

    def _start(self, first_age: int | None, first_year: int, **spans: range) -> None:
        """The present value is of the years from `first_year` on."""
        population, self._years = self.sources.population, np.array(self.years)
        self.reach, self._first_year = (
            Reach(self.years, first_age, needs_register=True),
            max(first_year, self.years.start),
        )
        self._discounts = (1 + self.terms.rate) ** (self.terms.value_year - self._years).astype(
            float
        )
        self._spans = {name: 1.0 * np.isin(self._years, span) for name, span in spans.items()}
        self._spans[_PRESENT_VALUE] = self._discounts * (self._years >= first_year)
        self._sums = {
            noise: YearlySums(population, self.years, self._spans) for noise in self.sources.noises
        }
        self._ahead, self._prices = (
            population.reach_of_years(self._years),
            at(self.terms.prices, self._years),
        )

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        raise NotImplementedError

    def measure(self, ledger: Ledger) -> Callable[[], None] | None:
        block = ledger.block
        rows = block.life_years(self.years, self.reach.first_age, all_at_work=False)
        if not len(rows) or (block.source == "retired" and self.reach.first_age is None):
            return None
        amounts = self._amounts(ledger, rows)

        def add() -> None:
            for noise, lives in block.versions.items():
                self._sums[noise].add(block, lives, rows, amounts)

        return add

    def _total(self, noise: Noise, name: str) -> Floats:
        return self._sums[noise].total(name) * self.terms.money

    def _table(self, noise: Noise, figures: Mapping[str, Floats], *rests_on: str) -> pl.DataFrame:
        columns = {"year": self._years}
        for name, estimates in figures.items():
            columns |= with_range(name, estimates * self._prices, self._ahead)
        return table_of(columns, self._sums[noise].evidence.columns(*rests_on))

    def _by_flow(self, noise: Noise, flows: list[Flow], figure: str) -> pl.DataFrame:
        tables = []
        for flow in flows:
            rows = self._table(noise, {figure: self._total(noise, flow.name)}, flow.name)
            labels = {
                "flow": flow.name,
                "payer": flow.payer,
                "receiver": flow.receiver,
                "part_of": flow.part_of,
            }
            tables.append(
                rows.select(
                    "year", *(pl.lit(v).alias(k) for k, v in labels.items()), pl.exclude("year")
                )
            )
        return pl.concat(tables).sort("year", maintain_order=True)

    def _summed(self, noise: Noise, span: str, **figures: Floats) -> pl.DataFrame:
        """One row, from [replicates] estimates."""
        sums, columns = self._sums[noise], dict[str, Floats]()
        ahead = self._ahead[(self._spans[span] > 0) & (sums.evidence.persons > 0)].max(initial=0)
        for name, estimates in figures.items():
            columns |= with_range(name, estimates[:, None], ahead)
        return pl.DataFrame(columns).hstack(sums.evidence_on(span)).fill_nan(None)

    def _present_value(self, noise: Noise, name: str) -> pl.DataFrame:
        value = self._total(noise, name) @ self._spans[_PRESENT_VALUE]
        years = {
            "first_year": self._first_year,
            "last_year": self.years[-1],
            "value_year": self.terms.value_year,
        }
        return pl.DataFrame(years).hstack(self._summed(noise, _PRESENT_VALUE, present_value=value))


@dataclass
class BudgetYears(_ByYear):
    system: System

    def __post_init__(self) -> None:
        self._start(first_age_beyond_work(self.system.rules), self.sources.wage_path.last_year + 1)

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        def added(flow: Flow, case: int) -> Floats:
            return ledger.added(ledger.baseline(case), flow, rows)

        amounts = {
            name: ledger.by_case(rows, self.reach.first_age, partial(added, flow))
            for name, flow in self.system.flows.items()
        }
        return {
            NET: np.sum([amounts[flow.name] for flow in self.system.whole_flows], axis=0)
        } | amounts

    def tables(self, noise: Noise) -> Tables:
        flows = self.system.flows.values()
        wholes = [*self.system.whole_flows, _NET]
        ordered = [
            each
            for whole in wholes
            for each in (whole, *(f for f in flows if f.part_of == whole.name))
        ]
        return {"flows": self._by_flow(noise, ordered, "amount")}


class TaxYears(BudgetYears):
    """Of a system that has only the tax on earnings."""

    def tables(self, noise: Noise) -> Tables:
        years = self._table(noise, {"tax": self._total(noise, NET)}, NET)
        return {"years": years, "present_value": self._present_value(noise, NET)}


@dataclass
class ReformYears(_ByYear):
    change: Change
    window: range
    by_flow: bool = False

    def __post_init__(self) -> None:
        self._start(
            self.change.first_age(responded=True), self.change.first_year, **{_WINDOW: self.window}
        )
        self._flows = self.change.flows() if self.by_flow else self.change.whole_flows()
        self._splits_pensions = self.by_flow and any(flow.name == PENSIONS for flow in self._flows)

    def _changes(
        self, ledger: Ledger, rows: Selection, flow: Flow, responded: bool = False
    ) -> Floats:
        def change(case: int) -> Floats:
            after, before = (
                ledger.under(each, case, responded)
                for each in (self.change.after, self.change.before)
            )
            return snapped(ledger.added(after, flow, rows) - ledger.added(before, flow, rows))

        if rows.years.max() < self.change.first_year:
            return np.zeros((1, len(rows)))
        return ledger.by_case(rows, self.reach.first_age, change)

    def _responses(self, ledger: Ledger, rows: Selection, static: Floats) -> dict[str, Floats]:
        changes = (
            self._changes(ledger, rows, flow, responded=True)
            for flow in self.change.whole_flows(responded=True)
        )
        amounts = {_BEHAVIOUR: snapped(sum(changes, -static))}
        if (bounded := ledger.bounded.get(self.change.after)) is not None:
            works = (rows.of(ledger.block.grid.earnings) > 0) & ~rows.of(
                ledger.block.is_counted_elsewhere
            )
            amounts |= {RESPONDING: 1.0 * works[None], BOUNDED: (works * rows.of(bounded))[None]}
        return amounts

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        changes = {flow.name: self._changes(ledger, rows, flow) for flow in self._flows}
        net = sum(
            (changes[flow.name] for flow in self.change.whole_flows()), np.zeros((1, len(rows)))
        )
        amounts = {NET: net} | (changes if self.by_flow else {})
        if self._splits_pensions:
            is_paid = ledger.under(self.change.after, 0).amounts(PENSIONS, rows) > 0
            amounts |= {
                _NOT_PAID.name: changes[PENSIONS] * ~is_paid,
                _CHANGED.name: changes[PENSIONS] * is_paid,
            }
        return amounts | (self._responses(ledger, rows, net) if self.change.responds else {})

    def _figures(self, noise: Noise) -> dict[str, Floats]:
        static, response = self._total(noise, NET), self._total(noise, _BEHAVIOUR)
        return {
            "revenue_change": static,
            "behaviour_change": response,
            "total_change": static + response,
        }

    def _over_the_window(self, noise: Noise) -> pl.DataFrame:
        sums, within, yearly = self._sums[noise], self._spans[_WINDOW], self._figures(noise)
        figures = {name: estimates @ (within * self._prices) for name, estimates in yearly.items()}
        static, response = figures["revenue_change"], figures["behaviour_change"]
        figures["present_value"] = yearly["revenue_change"] @ (within * self._discounts)
        figures["total_present_value"] = yearly["total_change"] @ (within * self._discounts)
        figures["self_financing_share"] = ratio(0.0 - response * np.sign(static), abs(static))
        years = {
            "first_year": self.window[0],
            "last_year": self.window[-1],
            "value_year": self.terms.value_year,
        }
        bounded, responding = (sums.total(name)[:1] @ within for name in (BOUNDED, RESPONDING))
        behind = sums.evidence.contributors(BOUNDED).filter(pl.Series(within > 0)).max()
        shares = {
            "bounded_share": ratio(bounded, responding),
            contributors_to("bounded_share"): pl.Series([behind], dtype=pl.Float64),
        }
        return (
            pl.DataFrame(years)
            .hstack(self._summed(noise, _WINDOW, **figures))
            .hstack(pl.DataFrame(shares))
            .fill_nan(None)
        )

    def tables(self, noise: Noise) -> Tables:
        tables = {
            "years": self._table(noise, self._figures(noise), NET, _BEHAVIOUR),
            "present_value": self._present_value(noise, NET),
            "sums": self._over_the_window(noise),
        }
        if self.by_flow:
            split = [_NOT_PAID, _CHANGED] * self._splits_pensions
            flows = self._by_flow(noise, [*self._flows, *split, _NET], "flow_change")
            tables["flows"] = flows.filter(pl.col("year") >= self.change.first_year)
        return tables
