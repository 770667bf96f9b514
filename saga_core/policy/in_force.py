"""A study's laws as rules, with the prices and wages that they meet in each year."""

import numpy as np

from saga_core.lives.replicates import WAGE_CASES
from saga_core.policy.files import load_reform
from saga_core.policy.law import Law, Reform
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.parameters import YEARS, Economy, at
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.study import exchange_rate, schedule_of, scheme_of
from saga_core.policy.system import RuleInForce
from saga_core.policy.tax.rule import IncomeTax
from saga_core.policy.tax.schedule import Schedule
from saga_core.population.ranges import wage_factors
from saga_core.register.prices import PriceLevel, shipped_levels
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError


def _part_of(
    given: Reform | str | None, area: str, law: Law, study: Study, wage_path: WagePath
) -> Reform | None:
    if not isinstance(given, Reform):
        given = load_reform(given, wage_path.last_year + 1, study.folder)
    return given and given.part_for(area, law.all_parameters)


def _wage_levels(wage_path: WagePath) -> Floats:
    """Real ones, as [wage cases, YEARS]."""
    surprises = np.where(wage_path.last_year < YEARS, wage_factors(wage_path, YEARS), 1)
    return np.asarray(surprises * np.exp(wage_path.at(YEARS)))


def tax_in_force(
    study: Study,
    prices: PriceLevel,
    wage_path: WagePath,
    given: Reform | str | None = None,
    at_once: bool = False,
) -> RuleInForce[IncomeTax]:
    """Thresholds that grow are the same as a money that shrinks, so indexation is in the rate."""
    schedule, indexation = schedule_of(study), study.tax.indexation
    reform = _part_of(given, "tax", schedule, study, wage_path)
    if reform and at_once:
        reform = reform.brought_forward(wage_path.last_year + 1)
    check_plausibility(schedule, reform)
    last_known = schedule.year if schedule.is_dated else max(wage_path.last_year, schedule.year)
    years_on = (YEARS - last_known).clip(min=0)
    index = np.ones((WAGE_CASES, len(YEARS)))
    if indexation == "wages":
        surprises = np.where(years_on > 0, wage_factors(wage_path, YEARS), 1)
        index *= np.exp(wage_path.later_growth * years_on) * surprises
    elif indexation == "frozen":
        index /= np.exp(
            (wage_path.price_rises(YEARS, study.tax.inflation) * (years_on > 0)).cumsum()
        )
    rate, rule = exchange_rate(study, schedule, prices), IncomeTax(schedule, reform)
    if schedule.is_dated:
        path = _prices_under(schedule, prices, wage_path, study.tax.inflation)
        return _dated_tax(rule, rate, path, wage_path, index)
    values = schedule.over_the_years(reform=reform)
    return RuleInForce(rule, reform, rate, [values] * WAGE_CASES, rate / index)


def _prices_under(law: Law, prices: PriceLevel, wage_path: WagePath, inflation: float) -> Floats:
    """Nominal money for a real unit, in each of YEARS.

    Prices rise as the study's index does, or else as the schedule's, or else by `inflation`.
    """
    rises = wage_path.price_rises(YEARS, inflation)
    index = law.price_index if isinstance(law, Schedule) else None
    of_the_law = shipped_levels(index) if index else None
    is_own_money = (prices.currency or "").upper() == law.currency.upper()
    for levels in filter(None, (of_the_law, prices.levels if is_own_money else None)):
        years = np.arange(min(levels), max(levels) + 1)
        logs = np.interp(years, sorted(levels), np.log([levels[year] for year in sorted(levels)]))
        rises[years[1:] - YEARS[0]] = np.diff(logs)
    path = np.exp(rises.cumsum())
    return path / at(path, prices.base_year or wage_path.last_year)


def study_prices(study: Study, prices: PriceLevel, wage_path: WagePath) -> Floats:
    """The level of the tables' prices in each of YEARS."""
    own = Law(title="", currency=prices.currency or "", parameters={})
    law = schedule_of(study) if study.tax.schedule else own
    is_the_laws = study.tax.exchange_rate or law.currency.upper() == own.currency.upper()
    return _prices_under(law if is_the_laws else own, prices, wage_path, study.tax.inflation)


def _unit_of(name: str, rule: IncomeTax, indexed: Floats) -> Floats | float:
    """What converts a parameter to the rule's money, of which `indexed` is the nominal worth."""
    if rule.schedule.parameters[name].is_indexed_itself:
        return indexed
    for layer in rule.reform.layers if rule.reform else ():
        change, start = layer.parameters.get(name), layer.from_year
        if change and change.follows and start:  # from the reform on, it is indexed itself
            return indexed / at(indexed, YEARS.clip(max=start - 1))
    return 1.0


def _dated_tax(
    rule: IncomeTax, rate: float, prices: Floats, wage_path: WagePath, index: Floats
) -> RuleInForce[IncomeTax]:
    """`index` is the real path of amounts that follow [tax] indexation, by wage case.

    The rule's money is that in which those stand still. An amount with an indexation of its own is
    converted to it. Before the first year, that year's law is moved with wages.
    """
    schedule, reform = rule.schedule, rule.reform
    assert schedule.first_year
    years, real_wages = YEARS.clip(min=schedule.first_year), np.exp(wage_path.at(YEARS))
    indexed = index * prices / at(prices, YEARS.clip(max=schedule.year))
    values = []
    for wages, unit in zip(_wage_levels(wage_path) * prices, indexed, strict=True):
        before, after = (
            {
                name: at(nominal / _unit_of(name, rule, unit), years)
                for name, nominal in schedule.over_the_years(Economy(wages, prices), law).items()
            }
            for law in (None, reform)
        )
        # The years before the first read that year's law, which an early reform has changed.
        is_reformed = (reform.first_year if reform else 0) <= YEARS
        values.append({name: np.where(is_reformed, after[name], before[name]) for name in after})
    money_rates = rate * at(prices * real_wages, years) / real_wages / indexed
    return RuleInForce(rule, reform, rate, values, money_rates, reads="taxable flows")


def _price_path(
    prices: PriceLevel, wage_path: WagePath, scheme: Scheme, inflation: float
) -> Floats:
    """Nominal money for a real unit, in each of YEARS.

    After the study's index comes `inflation`. Before it, prices are what makes the study's real
    wages move as the scheme's nominal ones did.
    """
    base_year = prices.base_year or wage_path.last_year
    known = dict(sorted((prices.levels or {base_year: 1.0}).items()))
    first, last = min(known), max(known)
    path = np.exp(np.interp(YEARS, list(known), np.log(list(known.values()))))
    path *= np.exp((wage_path.price_rises(YEARS, inflation) * (last < YEARS)).cumsum())
    steady = Economy.steady(inflation, float(np.expm1(wage_path.growth)))
    implied = scheme.over_the_years(steady)["wage_index"] / np.exp(wage_path.at(YEARS))
    path = np.where(first > YEARS, known[first] * implied / at(implied, first), path)
    return path / at(path, base_year)


def pension_in_force(
    study: Study,
    prices: PriceLevel,
    wage_path: WagePath,
    given: Reform | str | None = None,
    alignment: Floats | float = 1.0,
) -> RuleInForce[PublicPension]:
    """`alignment` has scaled the lives' earnings in each of YEARS. The scheme's wages follow."""
    scheme = scheme_of(study)
    reform = _part_of(given, "pension", scheme, study, wage_path)
    rate = exchange_rate(study, scheme, prices)
    path = _price_path(prices, wage_path, scheme, study.tax.inflation)
    wages = _wage_levels(wage_path) * path * alignment
    values = [scheme.over_the_years(Economy(case, path), reform) for case in wages]
    rule = PublicPension(scheme, study.pension.claim_spread, bool(study.budget.pension_income))
    earliest = rule.claim_ages(values[0], YEARS[:-120], None).min() + min(
        [0, *map(int, rule.spread)]
    )
    rates = np.broadcast_to(rate * path, wages.shape)
    return RuleInForce(rule, reform, rate, values, rates, first_age=int(earliest))


def exchange_rate_of_rule(study: Study, rule: OwnRule, prices: PriceLevel) -> float:
    currency, rates = rule.currency or prices.currency or "", study.budget.exchange_rates
    rate = 1.0 if currency.upper() == (prices.currency or "").upper() else rates.get(currency)
    if rate is None:
        raise InputError(
            f"{rule.file} is in {currency}, and the study's earnings are in {prices.label}. Set "
            f"[budget] exchange_rates = {{ {currency} = ... }} to the first for one unit of "
            "the second."
        )
    return rate


def own_rule_in_force(
    study: Study, prices: PriceLevel, wage_path: WagePath, rule: OwnRule, reform: Reform | None
) -> RuleInForce[OwnRule]:
    currency, rate = (
        rule.currency or prices.currency or "",
        exchange_rate_of_rule(study, rule, prices),
    )
    law, part = (
        rule.law.model_copy(update={"currency": currency}),
        reform and reform.part_for(rule.name),
    )
    check_plausibility(law, part)
    path = _prices_under(law, prices, wage_path, study.tax.inflation)
    wages = _wage_levels(wage_path) * path
    values = [law.over_the_years(Economy(case, path), part) for case in wages]
    return RuleInForce(
        rule, part, rate, values, np.broadcast_to(rate * path, wages.shape), "any flow"
    )
