"""A study's rules in their order, as they are and under a reform."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from saga_core.policy.files import read_reform
from saga_core.policy.in_force import own_rule_in_force, pension_in_force, tax_in_force
from saga_core.policy.law import Reform
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.rule import COLLECTED, PensionContributions, PublicPension
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.rule import NET, PENSION_SYSTEM
from saga_core.policy.study import Listed, laws_of, rule_files, with_prefixes
from saga_core.policy.system import AnyRule, RuleInForce, System
from saga_core.policy.tax.rule import EmployerContributions, IncomeTax, ScheduleRule
from saga_core.register.prices import PriceLevel
from saga_core.sample.wage_path import WagePath
from saga_core.study.file import validated
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError
from saga_core.support.progress import log

Rules = dict[str, AnyRule]
_PENSION, _CONTRIBUTIONS = "the pension", "its contributions"  # no file's name has a space
_TRIAL_EARNINGS = np.geomspace(1, 1e9, 60)[:, None]


def _as_in_toml(given: Any) -> Any:
    """Years may be given as numbers, and numbers as NumPy's."""
    if isinstance(given, Mapping):
        return {str(key): _as_in_toml(value) for key, value in given.items()}
    return given.item() if isinstance(given, np.generic) else given


def _differ(new: AnyRule, old: AnyRule, parameters: Collection[str]) -> bool:
    return any((new.parameters[0][name] != old.parameters[0][name]).any() for name in parameters)


def _or_the_old(new: RuleInForce[ScheduleRule], old: AnyRule | None) -> AnyRule:
    """Where a reform leaves a rule alone, the baseline's results serve for both."""
    if not (old and isinstance(old.rule, ScheduleRule)):
        return new
    periods = new.rule.periods
    is_same = periods.has_the_components_of(old.rule.periods)
    return old if is_same and not _differ(new, old, periods.parameters) else new


def _collectors(rules: Rules) -> Iterator[tuple[str, str, Collection[str]]]:
    """The components that collect pension contributions: their rule, name and parameters."""
    for slot, in_force in rules.items():
        if isinstance(in_force.rule, ScheduleRule):
            for name, part in in_force.rule.periods.components.items():
                if part.receiver == PENSION_SYSTEM:
                    yield slot, name, part.parameters


class Laws:
    """`itemized` adds each component as a flow. `alignment` has scaled the lives' earnings."""

    def __init__(
        self,
        study: Study,
        prices: PriceLevel,
        wage_path: WagePath,
        alignment: Floats | float = 1.0,
        itemized: bool = False,
    ) -> None:
        self.study, self._economy = study, (study, prices, wage_path)
        self._alignment, self._itemized = alignment, itemized
        self.first_year = wage_path.last_year + 1  # of a reform that names none
        self.laws = laws_of(study)
        made_up = bool(study.data.synthetic_persons)
        self.own = {name: OwnRule(name, file, made_up) for name, file in rule_files(study).items()}
        self._baseline: Rules = {}
        self._baseline = self._rules(None)
        self.baseline = self._system(self._baseline, None)

    def read(self, listed: Listed) -> Reform:
        reform = read_reform(listed.given, self.first_year, self.study.folder)
        return with_prefixes(reform, listed.area, self.laws, self.own)

    def written_out(self, name: str, content: Mapping[str, Any]) -> Reform:
        """From what a reform's file would hold."""
        reform = validated(
            Reform, {"title": name, "from_year": self.first_year, **_as_in_toml(content)}, name
        )
        return with_prefixes(reform, "budget", self.laws, self.own)

    def under(self, reform: Reform) -> System:
        return self._system(self._rules(reform), reform)

    def _system(self, rules: Rules, reform: Reform | None) -> System:
        for name, own in self.own.items():
            taken = {NET, *(f.name for n in rules if n != name for f in rules[n].rule.flows)}
            for flow in (flow for flow in own.flows if flow.name in taken):
                raise InputError(f"{own.file}: another flow is named {flow.name}. Rename yours.")
        return System(*rules.values(), reform=reform)

    def _keeps(self, area: str, reform: Reform | None) -> bool:
        return bool(reform and reform.part_for(area).is_idle)

    def _rules(self, reform: Reform | None) -> Rules:
        """A taxable flow must come before the tax."""
        own = {
            name: self._baseline[name]
            if self._keeps(name, reform)
            else own_rule_in_force(*self._economy, rule, reform)
            for name, rule in self.own.items()
        }
        first = {n: own[n] for n in own if any(flow.is_taxable for flow in own[n].rule.flows)}
        taxes = self._taxes(reform) if "tax" in self.laws else {}
        if "pension" not in self.laws:
            return first | taxes | own
        pension, contributions = self._pension(reform, taxes)
        return {_PENSION: pension} | first | taxes | {_CONTRIBUTIONS: contributions} | own

    def _taxes(self, reform: Reform | None) -> Rules:
        if self._keeps("tax", reform):
            return {n: r for n, r in self._baseline.items() if isinstance(r.rule, ScheduleRule)}
        tax, rules = tax_in_force(*self._economy, reform), Rules()
        for kind in (IncomeTax, EmployerContributions):
            for itemized in sorted({False, self._itemized}):
                rule, slot = kind(tax.rule.schedule, tax.reform, itemized), f"{kind} {itemized}"
                reads = tax.reads if kind is IncomeTax else "nothing"
                new = RuleInForce(
                    rule, tax.reform, tax.exchange_rate, tax.parameters, tax.money_rates, reads
                )
                if kind is IncomeTax or rule.periods.components or slot in self._baseline:
                    rules[slot] = _or_the_old(new, self._baseline.get(slot))
        return rules

    def _collects_more(self, reform: Reform, taxes: Rules) -> bool:
        named = {name for layer in reform.layers for name in (*layer.components, *layer.remove)}
        return any(
            name in named or _differ(taxes[slot], self._baseline[slot], parameters)
            for slot, name, parameters in (*_collectors(taxes), *_collectors(self._baseline))
        )

    def _warn_of_pension_traps(self, pension: RuleInForce[PublicPension]) -> None:
        reform, scheme = pension.reform, pension.rule.scheme
        assert reform
        if "claim_age" in reform.parameters:
            born = np.arange(-65, -20) + (reform.from_year or self.first_year)
            scheme.check_claim_ages(pension.parameters[0], born)
        if "fee_rate" in reform.parameters:
            log.warning(
                "Warning: %s: fee_rate is only deducted from pensionable income. The fee that is "
                "paid is a component of the tax schedule.",
                reform.title,
            )

    def _pension(self, reform: Reform | None, taxes: Rules) -> tuple[AnyRule, AnyRule]:
        if self._keeps("pension", reform):
            return self._baseline[_PENSION], self._baseline[_CONTRIBUTIONS]
        pension = pension_in_force(*self._economy, reform, self._alignment)
        scheme, values = pension.rule.scheme, pension.parameters
        self._require_a_claim_before_death(pension)
        is_collected, adds = any(_collectors(self._baseline or taxes)), False
        if reform:
            check_plausibility(scheme, pension.reform)
            self._warn_of_pension_traps(pension)
            before = self._baseline[_CONTRIBUTIONS]
            new_paid, old_paid = (
                scheme.contributions(v[0], _TRIAL_EARNINGS, YEARS)
                for v in (values, before.parameters)
            )
            if np.array_equal(new_paid, old_paid):
                return pension, before
            adds = is_collected and not self._collects_more(reform, taxes)
            values = [
                {**new, **{COLLECTED + name: old[name] for name in old}}
                for new, old in zip(values, before.parameters, strict=True)
            ]
        rule = PensionContributions(scheme, is_collected, adds)
        rates = (pension.exchange_rate, values, pension.money_rates)
        return pension, RuleInForce(rule, pension.reform, *rates)

    def _require_a_claim_before_death(self, pension: RuleInForce[PublicPension]) -> None:
        scheme, values, youngest = pension.rule.scheme, pension.parameters[0], YEARS[-150:-149]
        if values["claim_age"].max() > scheme.last_claim_age:
            scheme.check_claim_ages(values, youngest)
        age = scheme.claim_ages(values, youngest, max([0, *map(int, pension.rule.spread)])).item()
        if age >= (self.study.pension.death_age or np.inf):
            raise InputError(
                f"[pension] death_age must lie above the pension's ages, such as {age}."
            )
