"""One block under the baseline and the reforms. No flow is worked out twice."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Self, TypeVar, cast

import numpy as np

from saga_core.policy.budget.blocks import Block, Selection
from saga_core.policy.budget.flows import Flows, History
from saga_core.policy.budget.proposals import Change, Proposal
from saga_core.policy.budget.response import (
    Passing,
    added_years,
    carried_on,
    response,
)
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.parameters import YEARS
from saga_core.policy.rule import Flow
from saga_core.policy.system import AnyRule, System
from saga_core.population.ranges import wage_factors
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError

Result = TypeVar("Result")
_TRACE = 1e-6  # what rounding leaves of a difference between equal amounts


def snapped(changes: Floats) -> Floats:
    changes[abs(changes) < _TRACE] = 0
    return changes


class Ledger:
    """Only `years` are asked of it, so nobody responds after them."""

    def __init__(self, block: Block, baseline: System, wage_path: WagePath, years: range) -> None:
        self.block, self.system, self._wage_path, self._years = block, baseline, wage_path, years
        self._baselines: dict[int, Flows] = {}
        self._reformed: dict[tuple[Proposal, int, bool], Flows] = {}
        self._remembered: dict[object, object] = {}
        self.bounded: dict[Proposal, Floats] = {}  # grids of the responses that met a bound

    def _require_years_alone(self, flows: Flows, rules: Collection[AnyRule]) -> None:
        """A rule that declares no history must give a life-year the same without its life."""
        for name, in_force in flows.history.system.rule_of.items():
            is_alone = isinstance(in_force.rule, OwnRule) and not in_force.rests_on_history
            if is_alone and in_force in rules and self.block.source == "lives":
                rows = self.block.residents(self._years)
                with_life, alone = rows.of(flows.history.on_the_grid(name)), flows.years(rows)[name]
                if not np.allclose(with_life, alone, rtol=1e-6, atol=1e-6):
                    raise InputError(
                        f"{cast(OwnRule, in_force.rule).file}: a year's {name} depends on other "
                        "years or persons. Declare it with rests_on_history=True."
                    )

    def remembered(self, work_out: Callable[[Self, Selection], Result], rows: Selection) -> Result:
        """For what the tables of several reforms share."""
        if (work_out, rows) not in self._remembered:
            self._remembered[work_out, rows] = work_out(self, rows)
        return cast(Result, self._remembered[work_out, rows])

    def by_case(
        self, rows: Selection, first_age: int | None, amounts: Callable[[int], Floats]
    ) -> Floats:
        """[wage cases or 1, entries]. The last case differs only in the years before the data."""
        if len(self.block.wages) == 1 or not len(rows):
            return amounts(0)[None]
        cases = [amounts(case) for case in range(len(self.block.wages) - 1)]
        has_history = first_age is not None and rows.oldest >= first_age
        has_a_past = has_history or rows.years.min() < self._wage_path.first_year
        return np.array([*cases, amounts(len(cases)) if has_a_past else cases[0]])

    def _flows(self, system: System, case: int, earnings: Floats, working: Floats | None) -> Flows:
        baseline = None if system is self.system else self.baseline(case).history
        earned = earnings if working is None else earnings * working
        history = History(system, self.block, case, earned, self._wage_path.last_year, baseline)
        return Flows(history, earnings, working)

    def baseline(self, case: int) -> Flows:
        if case not in self._baselines:
            earnings = (
                self.block.grid.earnings * self.block.wages[case]
                if case
                else self.block.grid.earnings
            )
            self._baselines[case] = self._flows(self.system, case, earnings, self.block.employment)
            self._require_years_alone(self._baselines[case], () if case else self.system.rules)
        return self._baselines[case]

    def under(self, proposal: Proposal, case: int, responded: bool = False) -> Flows:
        if not proposal.changed:
            return self.baseline(case)
        if (key := (proposal, case, responded and proposal.responds)) not in self._reformed:
            self._reformed[key] = (self._responded if key[2] else self._static)(proposal, case)
        return self._reformed[key]

    def _workers(self, proposal: Proposal) -> Selection:
        return self.block.workers(range(proposal.first_year, self._years.stop))

    def _history(self, proposal: Proposal, case: int) -> History:
        """Under its law, at the baseline's earnings."""
        before = self.baseline(case).history
        unchanged = frozenset(proposal.system.rules) - proposal.changed
        return replace(
            before, system=proposal.system, baseline=before, unchanged=unchanged, _results={}
        )

    def _passed_on(self, proposal: Proposal, case: int) -> list[Passing]:
        return [
            Passing(share, self._history(old, case), self._history(new, case))
            for share, old, new in proposal.passed_on
        ]

    def _static(self, proposal: Proposal, case: int) -> Flows:
        before = self.baseline(case)
        after = Flows(self._history(proposal, case), before.earnings, before.working, shared=before)
        self._require_years_alone(after, () if case else proposal.changed)
        if not (proposal.passed_on and len(rows := self._workers(proposal))):
            return after
        wages = before.years(rows).earnings
        for step in self._passed_on(proposal, case):
            wages = step.wages(rows, wages)
        return self._flows(
            proposal.system, case, rows.written_on(before.earnings, wages), before.working
        )

    def _responded(self, proposal: Proposal, case: int) -> Flows:
        static, block = self.under(proposal, case), self.block
        earnings, working = static.earnings, static.working
        if proposal.behaviour.responds and len(rows := self._workers(proposal)):
            both = (self.baseline(case).years(rows), static.years(rows))
            moved = response(*both, proposal.behaviour, self._passed_on(proposal, case))
            earnings = rows.written_on(earnings, moved.earnings)
            if moved.working is not None:
                working = rows.written_on(1.0, moved.working) * (1 if working is None else working)
            if case == 0:
                self.bounded[proposal] = rows.written_on(0.0, moved.is_bounded)
        if (
            proposal.work_in_added_years
            and (is_added := added_years(block, self.system, proposal.system)).any()
        ):
            level = np.exp(self._wage_path.at(YEARS)) * wage_factors(self._wage_path, YEARS)[case]
            earnings = np.where(is_added, carried_on(earnings, block, level), earnings)
            working = np.where(is_added, proposal.work_in_added_years, 1) * (
                1 if working is None else working
            )
        return (
            static
            if earnings is static.earnings
            else self._flows(proposal.system, case, earnings, working)
        )

    def added(self, flows: Flows, flow: Flow, rows: Selection) -> Floats:
        """What a block adds to a year's total, beyond what the earlier sources have counted."""
        amounts = flows.amounts(flow.name, rows) * flow.sign
        numbers, counted = rows.within(self.block.is_counted_elsewhere)
        if len(numbers):
            amounts[numbers] -= flows.amounts(flow.name, counted, as_counted=True) * flow.sign
        return amounts * rows.alive if self.block.source != "roster" else amounts

    def burden(self, change: Change, rows: Selection, case: int) -> Floats:
        """How much less each living person has to spend, before any response."""
        after, before = (self.under(each, case) for each in (change.after, change.before))
        burden = before.earned(rows) - after.earned(rows)
        for flow in (flow for flow in change.whole_flows() if flow.is_of_persons):
            burden += flow.sign * (after.amounts(flow.name, rows) - before.amounts(flow.name, rows))
        return snapped(burden)
