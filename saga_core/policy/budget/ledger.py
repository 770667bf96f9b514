"""One block under the baseline and the reforms. No flow is worked out twice."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from saga_core.policy.budget.blocks import FIRST_OLD_AGE, Block, Selection
from saga_core.policy.budget.flows import Flows, History
from saga_core.policy.budget.response import (
    added_years,
    carried_on,
    employers_flows,
    passed_on,
    response,
)
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.rule import Flow
from saga_core.policy.system import AnyRule, System
from saga_core.population.ranges import wage_factors
from saga_core.sample.wage_path import WagePath
from saga_core.study.budget import Behaviour
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError

Result = TypeVar("Result")
_TRACE = 1e-6  # what rounding leaves of a difference between equal amounts


def first_age_beyond_work(rules: Iterable[AnyRule]) -> int | None:
    """From which those rules need more life-years than the working ones in the country."""
    ages = [
        rule.first_age if rule.rests_on_history else FIRST_OLD_AGE
        for rule in rules
        if rule.rests_on_history or isinstance(rule.rule, OwnRule)
    ]
    return min(ages, default=None)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A reformed system, and what is assumed of those who meet it."""

    system: System
    baseline: System
    behaviour: Behaviour

    @cached_property
    def first_year(self) -> int:
        return self.system.reform.first_year if self.system.reform else 0

    def _assumed(self, name: str) -> float:
        """In a package, the largest that any part assumes."""
        layers = self.system.reform.layers if self.system.reform else ()
        return max((getattr(layer, name) for layer in layers), default=0)

    @cached_property
    def changed(self) -> set[AnyRule]:
        return self.system.changed_from(self.baseline)

    @cached_property
    def pass_through(self) -> float:
        rules = {self.system.rule_of[flow.name] for flow in employers_flows(self.system)}
        return self._assumed("wage_pass_through") if rules & self.changed else 0

    @cached_property
    def work_in_added_years(self) -> float:
        return self._assumed("work_in_added_years") * (
            self.system.of_kind(PublicPension) in self.changed
        )

    @cached_property
    def responds(self) -> bool:
        return bool(self.changed and (self.behaviour.responds or self.work_in_added_years))

    @property
    def described(self) -> dict[str, Any]:
        """What a page says of it."""
        assert self.system.reform
        employers = {self.system.rule_of[flow.name] for flow in employers_flows(self.system)}
        pensions = [each.of_kind(PublicPension) for each in (self.baseline, self.system)]
        ages = [p.rule.claim_ages(p.parameters[0], YEARS[:-120], None) for p in pensions if p]
        return self.system.reform.model_dump(include={"title", "about", "from_year"}) | {
            "wage_pass_through": self.pass_through if employers & self.changed else None,
            "work_in_added_years": self.work_in_added_years
            if ages and (ages[1] > ages[0]).any()
            else None,
            "responds": self.responds,
        }

    def flows(self, responded: bool) -> list[Flow]:
        """Those that can differ from the baseline's."""
        moves_earnings = self.pass_through or (responded and self.responds)
        flows = self.system.flows.values()
        return [
            flow
            for flow in flows
            if moves_earnings or self.system.rule_of[flow.name] in self.changed
        ]


@dataclass(frozen=True, eq=False)
class Change:
    """From the baseline to a proposal, or from the parts of a package before it."""

    after: Proposal
    before: Proposal

    @cached_property
    def first_year(self) -> int:
        reform = self.after.system.reform
        is_a_part = reform and self.before.system.reform
        return (reform.from_year or 0) if reform and is_a_part else self.after.first_year

    @property
    def responds(self) -> bool:
        return self.after.responds or self.before.responds

    def flows(self, responded: bool = False) -> list[Flow]:
        both = (*self.after.flows(responded), *self.before.flows(responded))
        return [*{flow.name: flow for flow in both}.values()]

    def whole_flows(self, responded: bool = False) -> list[Flow]:
        return [flow for flow in self.flows(responded) if not flow.part_of]

    def first_age(self, responded: bool = False) -> int | None:
        systems = (self.after.system, self.before.system, self.after.baseline)
        return first_age_beyond_work(
            r for each in systems for r in each.behind(self.flows(responded))
        )


def snapped(changes: Floats) -> Floats:
    changes[abs(changes) < _TRACE] = 0
    return changes


class Ledger:
    """Nothing after `last_year` is asked of it, so nobody responds after that."""

    def __init__(self, block: Block, baseline: System, wage_path: WagePath, last_year: int) -> None:
        self.block, self.system, self._wage_path, self._last_year = (
            block,
            baseline,
            wage_path,
            last_year,
        )
        self._baselines: dict[int, Flows] = {}
        self._reformed: dict[tuple[Proposal, int, bool], Flows] = {}
        self._remembered: dict[object, object] = {}
        self.bounded: dict[Proposal, Floats] = {}  # grids of the responses that met a bound

    def require_years_alone(self, years: range) -> None:
        """A rule that declares no history must give a life-year the same without its life."""
        for name, in_force in self.system.rule_of.items():
            if isinstance(in_force.rule, OwnRule) and not in_force.rests_on_history:
                flows, rows = self.baseline(0), self.block.residents(years)
                with_life, alone = rows.of(flows.history.on_the_grid(name)), flows.years(rows)[name]
                if not np.allclose(with_life, alone, rtol=1e-6, atol=1e-6):
                    raise InputError(
                        f"{in_force.rule.file}: a year's {name} depends on other years or persons. "
                        "Declare it with rests_on_history=True."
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
        return self._baselines[case]

    def under(self, proposal: Proposal, case: int, responded: bool = False) -> Flows:
        if not proposal.changed:
            return self.baseline(case)
        if (key := (proposal, case, responded and proposal.responds)) not in self._reformed:
            self._reformed[key] = (self._responded if key[2] else self._static)(proposal, case)
        return self._reformed[key]

    def _workers(self, proposal: Proposal) -> Selection:
        return self.block.workers(range(proposal.first_year, self._last_year + 1))

    def _static(self, proposal: Proposal, case: int) -> Flows:
        before, unchanged = self.baseline(case), frozenset(proposal.system.rules) - proposal.changed
        history = replace(
            before.history,
            system=proposal.system,
            baseline=before.history,
            unchanged=unchanged,
            _results={},
        )
        after = Flows(history, before.earnings, before.working, shared=before)
        if not (proposal.pass_through and len(rows := self._workers(proposal))):
            return after
        wages = passed_on(before.years(rows), after.years(rows), proposal.pass_through)
        return self._flows(
            proposal.system, case, rows.written_on(before.earnings, wages), before.working
        )

    def _responded(self, proposal: Proposal, case: int) -> Flows:
        static, block = self.under(proposal, case), self.block
        earnings, working = static.earnings, static.working
        if proposal.behaviour.responds and len(rows := self._workers(proposal)):
            both = (self.baseline(case).years(rows), static.years(rows))
            moved = response(*both, proposal.behaviour, proposal.pass_through)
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
