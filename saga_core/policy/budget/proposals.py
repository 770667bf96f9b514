"""A reformed system with its assumptions, and the change from one to another."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from saga_core.policy.budget.blocks import FIRST_OLD_AGE
from saga_core.policy.budget.response import employers_flows
from saga_core.policy.law import Reform
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.rule import Flow
from saga_core.policy.system import AnyRule, System
from saga_core.policy.tax.rule import EmployerContributions
from saga_core.study.budget import Behaviour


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
    """`earlier` is the same without its last part. Only the baseline has none."""

    system: System
    baseline: System
    behaviour: Behaviour
    earlier: "Proposal | None" = None

    @cached_property
    def first_year(self) -> int:
        return self.system.reform.first_year if self.system.reform else 0

    @cached_property
    def changed(self) -> set[AnyRule]:
        return self.system.changed_from(self.baseline)

    @cached_property
    def steps(self) -> list[tuple[Reform, "Proposal", "Proposal"]]:
        """Each part of a package, and the proposals before and with it."""
        if not (self.earlier and self.system.reform):
            return []
        return [*self.earlier.steps, (self.system.reform.layers[-1], self.earlier, self)]

    @cached_property
    def reaches_employers(self) -> bool:
        """Whether its last part changes what they pay."""
        assert self.system.reform
        assert self.earlier
        part = self.system.reform.stacked_on([])
        of_tax = part.part_for("tax")
        named = {*of_tax.parameters, *of_tax.components, *of_tax.remove}
        for system in (self.system, self.earlier.system):
            for rule in (system.rule_of[flow.name].rule for flow in employers_flows(system)):
                if isinstance(rule, OwnRule) and not part.part_for(rule.name).is_idle:
                    return True
                periods = rule.periods if isinstance(rule, EmployerContributions) else None
                if periods and named & {*periods.parameters, *periods.components}:
                    return True
        return False

    @cached_property
    def raises_the_claiming_age(self) -> bool:
        """Whether its last part does, for any cohort."""
        assert self.earlier
        pensions = (each.of_kind(PublicPension) for each in (self.earlier.system, self.system))
        ages = [p.rule.claim_ages(p.parameters[0], YEARS[:-120], None) for p in pensions if p]
        return bool(ages and (ages[1] > ages[0]).any())

    @cached_property
    def passed_on(self) -> list[tuple[float, "Proposal", "Proposal"]]:
        """The steps of whose cost to employers wages bear a share."""
        steps = ((part.wage_pass_through, old, new) for part, old, new in self.steps)
        return [(share, old, new) for share, old, new in steps if share and new.reaches_employers]

    @cached_property
    def work_in_added_years(self) -> float:
        """In a package, the largest that a part with a higher age assumes."""
        parts = (part for part, _, new in self.steps if new.raises_the_claiming_age)
        return max((part.work_in_added_years for part in parts), default=0)

    @cached_property
    def responds(self) -> bool:
        return bool(self.changed and (self.behaviour.responds or self.work_in_added_years))

    @property
    def described(self) -> dict[str, Any]:
        """What a page says of its last part."""
        part = self.steps[-1][0]
        return part.model_dump(include={"title", "about", "from_year"}) | {
            "changes": part.in_words,
            "wage_pass_through": part.wage_pass_through if self.reaches_employers else None,
            "work_in_added_years": self.work_in_added_years
            if self.raises_the_claiming_age
            else None,
            "responds": self.responds,
        }

    def flows(self, responded: bool) -> list[Flow]:
        """Those that can differ from the baseline's."""
        moves_earnings = self.passed_on or (responded and self.responds)
        flows = self.system.flows.values()
        return [f for f in flows if moves_earnings or self.system.rule_of[f.name] in self.changed]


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
