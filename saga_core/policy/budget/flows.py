"""A system's flows on a block, in one wage case. Each is worked out when it is first read.

Amounts are in the study's real money, for a person who is alive. A rule on history gets whole
lives. Any other rule gets just the life-years that are asked for, and applies to residents.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from saga_core.policy.budget.blocks import Block, Selection
from saga_core.policy.parameters import YEARS, at
from saga_core.policy.pension.rule import REGISTERED_PENSIONS, PublicPension
from saga_core.policy.rule import PENSIONS, Flow, LifeYears
from saga_core.policy.system import AnyRule, System
from saga_core.support.arrays import Floats
from saga_core.support.lazy import Lazy


def _pension_index(system: System, case: int) -> Floats:
    """The real worth of a pension in payment, in each of YEARS."""
    pension = system.of_kind(PublicPension)
    assert pension
    raises = pension.rule.scheme.raises(pension.parameters[case])
    return np.asarray(raises.cumprod() / pension.money_rates[case])


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Flows on the whole grid. `baseline` is the same block's without a reform."""

    system: System
    block: Block
    case: int
    earnings: Floats
    last_year: int  # of the data
    baseline: "History | None" = None
    unchanged: frozenset[AnyRule] = frozenset()  # the rules whose results are the baseline's
    _results: dict[AnyRule, Mapping[str, Floats]] = field(default_factory=dict)

    def on_the_grid(self, name: str) -> Floats:
        rule, grid = self.system.rule_of[name], self.block.grid
        if self.baseline and rule in self.unchanged:
            return self.baseline.on_the_grid(name)
        if grid.ages.max() < rule.first_age:
            return np.zeros(self.earnings.shape)
        if rule not in self._results:
            inputs = self.system.read_by(rule)
            earlier = Lazy(inputs, lambda flow: self.on_the_grid(flow.name)) if inputs else {}
            results = rule.apply(
                replace(grid, earnings=self.earnings, earlier_flows=earlier), self.case
            )
            self._results[rule] = dict(results) if inputs else results
        amounts = self._results[rule][name]
        return amounts if rule.rests_on_history else amounts * grid.present

    @cached_property
    def _reformed_indexation(self) -> Floats:
        if not self.baseline:
            return np.ones(len(YEARS))
        return _pension_index(self.system, self.case) / _pension_index(
            self.baseline.system, self.case
        )

    def at(self, name: str, rows: Selection, as_counted: bool) -> Floats:
        """`as_counted` asks what the earlier sources make of those life-years.

        They know no history, but may have the register's pension. The baseline's stands in for it.
        """
        rule, block, nothing = self.system.rule_of[name], self.block, np.zeros(len(rows))
        is_registered = block.has_registered_pensions and isinstance(rule.rule, PublicPension)
        if block.source == "lives" and rows.oldest >= rule.first_age:
            if not as_counted:
                return rows.of(self.on_the_grid(name))
            if is_registered:
                modelled = rows.of((self.baseline or self).on_the_grid(name))
                return modelled * at(self._reformed_indexation, rows.years)
        if (
            block.pensions is not None
            and name in (PENSIONS, REGISTERED_PENSIONS)
            and not as_counted
        ):
            index = _pension_index((self.baseline or self).system, self.case)
            raises = at(index, YEARS.clip(min=self.last_year)) / at(index, self.last_year)
            return rows.of(block.pensions) * at(raises * self._reformed_indexation, rows.years)
        return nothing


@dataclass(frozen=True, eq=False, repr=False)
class YearsAlone:
    """The flows of some life-years at those earnings. `shared` has the unchanged rules' results."""

    history: History
    rows: Selection
    earnings: Floats
    as_counted: bool = False
    shared: "YearsAlone | None" = None
    _found: dict[str, Floats] = field(default_factory=dict)

    def seen_by(self, rule: AnyRule) -> LifeYears:
        earlier = Lazy(
            self.history.system.read_by(rule), lambda flow: self[flow.name][:, None, None]
        )
        return replace(
            self.rows.lives, earnings=self.earnings[:, None, None], earlier_flows=earlier
        )

    def __getitem__(self, name: str) -> Floats:
        system = self.history.system
        if name not in system.flows or not len(self.rows):
            return np.zeros(len(self.rows))
        rule = system.rule_of[name]
        if self.shared and rule in self.history.unchanged:
            return self.shared[name]
        if name not in self._found and rule.rests_on_history:
            self._found[name] = self.history.at(name, self.rows, self.as_counted)
        elif name not in self._found:
            for each, amounts in rule.apply(self.seen_by(rule), self.history.case).items():
                if system.rule_of[each] is rule:
                    self._found[each] = amounts.ravel() * self.rows.present
        return self._found[name]

    def total(self, flows: Iterable[Flow]) -> Floats:
        """To the public sector."""
        return sum((flow.sign * self[flow.name] for flow in flows), np.zeros(len(self.rows)))

    def at(self, earnings: Floats) -> "YearsAlone":
        """The same years at other earnings, with the same history."""
        return YearsAlone(self.history, self.rows, earnings, self.as_counted)


class Flows:
    """`working` is the chance that a year's earnings are earned, where that is not certain.

    A rule on history then sees the earnings times that chance.
    """

    def __init__(
        self,
        history: History,
        earnings: Floats,
        working: Floats | None,
        shared: "Flows | None" = None,
    ) -> None:
        self.history, self.earnings, self.working, self._shared = history, earnings, working, shared
        self._years: dict[tuple[Selection, bool, bool], YearsAlone] = {}

    def years(self, rows: Selection, as_counted: bool = False, at_work: bool = True) -> YearsAlone:
        if (key := (rows, as_counted, at_work)) not in self._years:
            earnings = rows.of(self.earnings) if at_work else np.zeros(len(rows))
            if as_counted:  # the register's sources have no earnings past 64
                earnings *= ~rows.is_old
            shared = self._shared.years(*key) if self._shared else None
            self._years[key] = YearsAlone(self.history, rows, earnings, as_counted, shared)
        return self._years[key]

    def earned(self, rows: Selection) -> Floats:
        return self.years(rows).earnings * (1 if self.working is None else rows.of(self.working))

    def amounts(self, name: str, rows: Selection, as_counted: bool = False) -> Floats:
        at_work = self.years(rows, as_counted)[name]
        if self.working is None:
            return at_work
        idle = self.years(rows, as_counted, at_work=False)[name]
        return idle + rows.of(self.working) * (at_work - idle)
