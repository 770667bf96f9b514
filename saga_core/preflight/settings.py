"""Settings that a late stage would refuse, found before the training."""

from collections.abc import Iterator

from saga_core.forecasters.catalog import CATALOG
from saga_core.lives.mortality import women_among
from saga_core.nn.design import architecture_for
from saga_core.policy.budget.scenarios import require_later_steps
from saga_core.policy.in_force import exchange_rate_of_rule
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.study import (
    all_reforms,
    law_files,
    require_fitting_law,
    rule_files,
    scheme_of,
)
from saga_core.population.roster import last_year_of_totals
from saga_core.preflight.facts import PanelFacts
from saga_core.study.settings import Study
from saga_core.support.errors import hint, refuse

_FURTHEST_VALUE_YEAR = 100  # from the data


def _codes(study: Study, facts: PanelFacts, names: list[str]) -> dict[str, list[str]]:
    return {
        name: facts.codes(study, [name])[name].tolist() if name in names else []
        for name in study.features.categorical
    }


def _unknown_groups(study: Study, facts: PanelFacts) -> Iterator[str]:
    named = [pair for group in study.behaviour.groups for pair in group.where.items()]
    codes = _codes(study, facts, [feature for feature, _ in named])
    for feature, code in named:
        if code not in codes.get(feature, ()):
            known = hint(code, codes[feature]) if feature in codes else hint(feature, codes)
            yield f"[[behaviour.groups]]: the data have no {feature} '{code}'. {known}"


def _years_out_of_reach(study: Study, facts: PanelFacts) -> Iterator[str]:
    until, year = last_year_of_totals(study, facts.last_year), study.budget.year
    if year and not facts.first_year <= year <= until:
        yield (
            f"The budget year {year} lies outside the years {facts.first_year} to {until}. "
            "[population] until sets the last."
        )
    if (
        abs((study.population.value_year or facts.last_year) - facts.last_year)
        > _FURTHEST_VALUE_YEAR
    ):
        yield f"[population] value_year lies over {_FURTHEST_VALUE_YEAR} years from the data."


def _lacking_life_tables(study: Study) -> Iterator[str]:
    pension = study.pension
    usual = pension.scheme and not pension.death_age and scheme_of(study).mortality
    if not (pension.mortality or study.lifetime.life_table or usual):
        needs = ["[pension] longevity_gap"] * bool(pension.scheme and pension.longevity_gap)
        scenarios = study.budget.scenarios if pension.scheme or study.budget.rules else {}
        needs += [f"[budget.scenarios.{n}] longevity" for n in scenarios if scenarios[n].longevity]
        yield from (f"{need} needs a life table. Set [pension] mortality." for need in needs)


def require_fitting_settings(study: Study, facts: PanelFacts) -> None:
    """It runs the user's own rules' files."""
    law_files(study, "budget", *all_reforms(study).values(), warn=True)
    require_fitting_law(study, facts.prices)
    for name, file in rule_files(study).items():
        exchange_rate_of_rule(study, OwnRule(name, file), facts.prices)
    if any("network" in CATALOG[name].settings for name in study.models.use):
        architecture_for(study, facts.persons)
    if not study.population.enabled:
        return
    for name, scenario in study.budget.scenarios.items():
        require_later_steps(name, scenario, facts.last_year)
    women_among(_codes(study, facts, [*study.pension.women]), study.pension.women)
    refuse(
        [
            *_years_out_of_reach(study, facts),
            *_unknown_groups(study, facts),
            *_lacking_life_tables(study),
        ]
    )
