"""Rules in their order. The system owns prices, exchange rates and the wage cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Literal, TypeVar, cast

from saga_core.policy.law import Reform
from saga_core.policy.parameters import Values, at
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.support.arrays import Floats
from saga_core.support.lazy import Lazy

SomeRule = TypeVar("SomeRule", bound=Rule, covariant=True)
Kind = TypeVar("Kind", bound=Rule)
NOTICEABLE = 0.5  # units of money, from which someone counts as a winner or a loser


@dataclass(frozen=True, eq=False)
class RuleInForce(Generic[SomeRule]):
    """A rule as it applies to one study's lives."""

    rule: SomeRule
    reform: Reform | None
    exchange_rate: float
    parameters: Sequence[Values]  # in each wage case
    money_rates: Floats  # [wage cases, YEARS]: the law's money for one real unit of the study's
    reads: Literal["nothing", "taxable flows", "any flow"] = "nothing"  # of the earlier rules'
    first_age: int = 0  # before which its flows are zero

    @cached_property
    def rests_on_history(self) -> bool:
        return any(flow.rests_on_history for flow in self.rule.flows)

    def may_read(self, flow: Flow) -> bool:
        return self.reads == "any flow" or (self.reads == "taxable flows" and flow.is_taxable)

    def view_of(self, lives: LifeYears, case: int = 0) -> LifeYears:
        rate, parameters = at(self.money_rates[case], lives.years), self.parameters[case]
        return replace(
            lives, earnings=lives.earnings * rate, money_rate=rate, parameters=parameters
        )

    def apply(self, lives: LifeYears, case: int = 0) -> Mapping[str, Floats]:
        """Earnings and flows are in the study's real money."""
        nominal = self.rule.apply(view := self.view_of(lives, case))
        names = (flow.name for flow in self.rule.flows)
        return Lazy(names, lambda name: nominal[name] / view.money_rate)


AnyRule = RuleInForce[Rule]


class System:
    """A reformed one shares with its baseline the rules that the reform leaves alone."""

    def __init__(self, *rules: AnyRule, reform: Reform | None = None) -> None:
        """Where two rules have a flow of one name, the first one's counts."""
        self.rules, self.reform = rules, reform
        self.flows: dict[str, Flow] = {}
        self.rule_of: dict[str, AnyRule] = {}
        for in_force in rules:
            for flow in in_force.rule.flows:
                self.flows.setdefault(flow.name, flow)
                self.rule_of.setdefault(flow.name, in_force)

    def of_kind(self, kind: type[Kind]) -> RuleInForce[Kind] | None:
        """The first such rule."""
        found = (in_force for in_force in self.rules if isinstance(in_force.rule, kind))
        return cast(RuleInForce[Kind] | None, next(found, None))

    @cached_property
    def whole_flows(self) -> list[Flow]:
        """Those that add up to `net`."""
        return [flow for flow in self.flows.values() if not flow.part_of]

    def read_by(self, reader: AnyRule) -> list[Flow]:
        earlier = self.rules[: self.rules.index(reader)]
        return [
            flow
            for name, flow in self.flows.items()
            if self.rule_of[name] in earlier and reader.may_read(flow)
        ]

    def changed_from(self, baseline: "System") -> set[AnyRule]:
        """The rules that are reformed, or that read a flow of one which is."""
        changed = set[AnyRule]()
        for rule in self.rules:
            inputs = {self.rule_of[flow.name] for flow in self.read_by(rule)}
            if rule not in baseline.rules or inputs & changed:
                changed.add(rule)
        return changed

    def behind(self, flows: Sequence[Flow]) -> set[AnyRule]:
        """The rules that it takes to work those out."""
        needed = {self.rule_of[flow.name] for flow in flows if flow.name in self.rule_of}
        for rule in reversed(self.rules):
            if rule in needed:
                needed |= {self.rule_of[flow.name] for flow in self.read_by(rule)}
        return needed
