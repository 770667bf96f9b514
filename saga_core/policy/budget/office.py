"""A study's laws and stored persons, put together for costing."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from saga_core.lives.alignment import alignment_scales
from saga_core.lives.old_age import OldAge
from saga_core.policy.budget.costing import Terms
from saga_core.policy.budget.laws import Laws
from saga_core.policy.budget.proposals import Change, Proposal
from saga_core.policy.budget.response import employers_flows
from saga_core.policy.budget.scenarios import old_age_under, wage_path_under
from saga_core.policy.budget.sources import Sources
from saga_core.policy.in_force import study_prices
from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS, at
from saga_core.policy.pension.coverage import covered_cohorts
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.study import schedule_of
from saga_core.population.roster import PopulationSummary
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.register.prices import PriceLevel
from saga_core.sample.shards import last_observed_year, open_everyone
from saga_core.study.budget import BASELINE, Behaviour, Scenario
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout

RETIRED, BUDGET = "population/retired", "tax/budget"


def has_budget(study: Study) -> bool:
    return bool(study.tax.schedule or study.pension.scheme or study.budget.rules)


def money_of_tables(study: Study) -> float:
    """They are in the study's own prices, like the earnings, unless the user gives a rate."""
    return study.tax.exchange_rate or 1


def name_of_money(study: Study, prices: PriceLevel, last_year: int) -> str:
    if not (study.tax.exchange_rate and study.tax.schedule):
        return prices.label
    schedule = schedule_of(study)
    year = (prices.base_year or last_year) if schedule.is_dated else schedule.year
    return f"{schedule.currency} in {year} prices"


def plain_sources(study: Study, layout: Layout, model: str, noise: Noise) -> Sources:
    """Of working lives alone."""
    roster = layout.asset("population/persons")
    stored = (roster, layout.asset(f"population/{model}"), open_everyone(layout))
    return Sources(
        *stored, PopulationSummary.load(roster).wage_path, last_observed_year(study, layout), noise
    )


def fixed_terms(study: Study, sources: Sources) -> Terms:
    value_year = study.population.value_year or sources.wage_path.last_year + 1
    return Terms(
        money_of_tables(study), np.ones(len(YEARS)), study.lifetime.discount_rate, value_year
    )


class Office:
    """For one model's lives under one scenario. `workplace` is for reading a life table."""

    def __init__(
        self,
        study: Study,
        layout: Layout,
        model: str,
        noise: Noise,
        workplace: Path,
        scenario: str = BASELINE,
        itemized: bool = False,
    ) -> None:
        self._model = model
        self.study, self._layout, self._workplace, self._name = (
            study,
            layout,
            workplace,
            scenario,
        )
        sources, self.prices = (
            plain_sources(study, layout, model, noise),
            PriceLevel.load(layout.asset("register/panel")),
        )
        self.population, self.scenario = sources.population, Scenario()
        if scenario != BASELINE:
            if scenario not in (known := study.budget.scenarios):
                raise InputError(
                    f"The study has no [budget.scenarios.{scenario}]. "
                    + hint(scenario, [BASELINE, *known])
                )
            self.scenario = known[scenario]
            sources = replace(
                sources, wage_path=wage_path_under(scenario, self.scenario, sources.wage_path)
            )
        self._plain = replace(sources, scenario=self.scenario)
        self.laws = Laws(
            study, self.prices, sources.wage_path, alignment_scales(sources.lives, YEARS), itemized
        )
        self.baseline = self.laws.baseline

    @cached_property
    def sources(self) -> Sources:
        """With old age, where a rule can reach it."""
        sources, pension = self._plain, self.baseline.of_kind(PublicPension)
        if not (pension or self.laws.own):
            return sources
        last_year, codes = sources.wage_path.last_year, sources.everyone.scaling.codebook.codes
        old_age = OldAge.of_study(
            self.study,
            pension.rule.scheme.mortality if pension else None,
            codes,
            last_year,
            self._workplace,
        )
        old_age = old_age.ranked_among(
            each[NO_NOISE] for each in replace(sources, noise=NO_NOISE).stored_lives()
        )
        sources = replace(
            sources, old_age=old_age_under(self._name, self.scenario, old_age, last_year)
        )
        if not pension:
            return sources
        scheme = pension.rule.scheme
        covered_cohorts(self.population, scheme.first_birth_year)
        sources = replace(sources, first_birth_year=scheme.first_birth_year)
        if not self.study.budget.pension_income:
            return sources
        # The youngest cohort in which everyone had a pension for the whole of the last year.
        born, values = np.arange(last_year - 120, last_year - 64), pension.parameters[0]
        latest = scheme.claim_ages(values, born, max([0, *map(int, pension.rule.spread)]))
        is_retired = born + np.maximum(latest, scheme.ages_of_all_parts(values, born)) < last_year
        last_born = max(born[is_retired].max(initial=0), scheme.first_birth_year - 1)
        return replace(
            sources, retired=self._layout.asset(RETIRED), last_retired_birth_year=int(last_born)
        )

    def ranks_file(self, folder: Path) -> Path:
        return folder / f"ranks-{self._model}.parquet"

    def coverage(self) -> dict[str, Any]:
        """Whose old age the budget holds, and from which year that is everyone's."""
        sources, first_year = self.sources, self.population.years[0]
        facts: dict[str, Any] = {
            "has_employers": bool(employers_flows(self.baseline)),
            "first_cohort": None,
        }
        if sources.old_age:
            oldest = sources.old_age.death_age - 1
            born = max(self.population.cohorts.birth_years[0], sources.first_birth_year)
            born = first_year - oldest if sources.retired else born
            facts |= {"first_cohort": born, "complete_from": max(born + oldest, first_year)}
        return facts | {"last_retired_cohort": sources.retired and sources.last_retired_birth_year}

    def terms(self, prices: str | None = None) -> Terms:
        terms = fixed_terms(self.study, self._plain)
        if (prices or self.study.budget.prices) == "fixed":
            return terms
        levels = study_prices(self.study, self.prices, self._plain.wage_path)
        return replace(
            terms,
            prices=levels / at(levels, self.prices.base_year or self._plain.wage_path.last_year),
        )

    @property
    def budget_year(self) -> int:
        return self.study.budget.year or min(self.laws.first_year, self.population.years[-1])

    def window(self, first_year: int, start: int | None = None, length: int | None = None) -> range:
        """The budget years of a reform, as far as the lives reach."""
        years, given = self.population.years, start or self.study.budget.year
        if given and given not in years:
            raise InputError(
                f"The budget year {given} lies outside the years {years[0]} to {years[-1]}. "
                "[population] until sets the last."
            )
        start = min(max(first_year, given or 0, years[0]), years[-1])
        return range(start, min(start + (length or self.study.budget.years), years.stop))

    def proposal(self, reform: Reform | None, behaviour: Behaviour) -> Proposal:
        codes = self._plain.everyone.scaling.codebook.codes
        for feature, code in (pair for group in behaviour.groups for pair in group.where.items()):
            if code not in codes.get(feature, ()):
                known = hint(code, codes[feature]) if feature in codes else hint(feature, codes)
                raise InputError(
                    f"[[behaviour.groups]]: the data have no {feature} '{code}'. {known}"
                )
        proposal = Proposal(self.baseline, self.baseline, behaviour)
        layers = reform.layers if reform else ()
        for number, part in enumerate(layers):
            system = self.laws.under(part.stacked_on(layers[:number]))
            proposal = Proposal(system, self.baseline, behaviour, proposal)
        return proposal

    def change(self, reform: Reform, behaviour: Behaviour) -> Change:
        return Change(self.proposal(reform, behaviour), self.proposal(None, behaviour))
