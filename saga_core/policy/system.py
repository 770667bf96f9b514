"""Rules in their order. The system owns prices, exchange rates and the wage cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from saga_core.policy.law import Reform
from saga_core.policy.parameters import Values, at
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.support.arrays import Floats

SomeRule = TypeVar("SomeRule", bound=Rule, covariant=True)
NOTICEABLE = 0.5  # units of money over a life, from which someone counts as a winner or a loser


@dataclass(frozen=True)
class RuleInForce(Generic[SomeRule]):
    """A rule as it applies to one study's lives."""

    rule: SomeRule
    reform: Reform | None
    exchange_rate: float
    parameters: Sequence[Values]  # in each wage case
    money_rates: Floats  # [wage cases, YEARS]: the law's money for one real unit of the study's

    def view_of(self, lives: LifeYears, case: int = 0) -> LifeYears:
        rate, parameters = at(self.money_rates[case], lives.years), self.parameters[case]
        return replace(
            lives, earnings=lives.earnings * rate, money_rate=rate, parameters=parameters
        )


class System:
    def __init__(self, *rules: RuleInForce[Rule]) -> None:
        self.rules = rules

    def apply(self, lives: LifeYears, case: int = 0) -> dict[str, Floats]:
        """Every rule's flows and notes. Earnings and flows are in the study's real money."""
        results, flows = dict[str, Floats](), dict[Flow, Floats]()
        for in_force in self.rules:
            view = in_force.view_of(replace(lives, earlier_flows=dict(flows)), case)
            results |= in_force.rule.apply(view)
            for flow in in_force.rule.flows:
                flows[flow] = results[flow.name] = results[flow.name] / view.money_rate
        return results
