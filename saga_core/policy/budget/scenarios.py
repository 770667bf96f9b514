"""Another future for the stored lives. Nothing here changes a year of data, or an earlier one."""

from dataclasses import replace

import numpy as np

from saga_core.lives.lives import Lives
from saga_core.lives.old_age import OldAge
from saga_core.policy.parameters import YEARS, at, in_steps
from saga_core.sample.wage_path import WagePath
from saga_core.study.budget import Scenario
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError


def factors_of(steps: dict[str, float]) -> Floats:
    """In each of YEARS."""
    return np.ones(len(YEARS)) + in_steps(steps, 0)


class _ScenarioPath(WagePath):
    scenario: Scenario

    def at(self, years: Ints) -> Floats:
        return super().at(years) + np.log(at(factors_of(self.scenario.wages), years))

    def price_rises(self, years: Ints, inflation: float) -> Floats:
        later = inflation if self.scenario.inflation is None else self.scenario.inflation
        return np.log1p(np.where(years > self.last_year, later, inflation))


def require_later_steps(name: str, scenario: Scenario, last_year: int) -> None:
    for year in map(int, (*scenario.wages, *scenario.employment)):
        if year <= last_year:
            raise InputError(
                f"[budget.scenarios.{name}] has a step in {year}. A scenario starts after "
                f"{last_year}, the data's last year."
            )


def wage_path_under(name: str, scenario: Scenario, wage_path: WagePath) -> WagePath:
    require_later_steps(name, scenario, wage_path.last_year)
    given = scenario.future_wage_growth
    growth = {} if given is None else {"future_growth": np.log1p(given)}
    return _ScenarioPath(**dict(wage_path) | growth, scenario=scenario)


def old_age_under(name: str, scenario: Scenario, old_age: OldAge, last_year: int) -> OldAge:
    if not scenario.longevity:
        return old_age
    if old_age.table is None:
        raise InputError(
            f"[budget.scenarios.{name}] longevity needs a life table. Set [pension] mortality."
        )
    return replace(old_age, added_years=(scenario.longevity, last_year + 1))


def lives_under(scenario: Scenario, lives: Lives) -> Lives:
    if scenario.immigration == 1:
        return lives
    factors = np.where(lives.persons.kind == "immigrant", scenario.immigration, 1)
    return replace(lives, persons=lives.persons.assign(weight=lives.weights * factors))
