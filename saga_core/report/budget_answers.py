"""The budget, its reforms and its scenarios, as the report and the workbook state them."""

from functools import cached_property

import pandas as pd

from saga_core.disclosure.gate import ProtectedTable
from saga_core.policy.budget.office import BUDGET
from saga_core.policy.rule import NET
from saga_core.policy.study import all_reforms
from saga_core.report import budget_notes
from saga_core.report.budget_tables import terms_of
from saga_core.report.costed import Costed, behaviour_in_words
from saga_core.report.population_tables import population_of
from saga_core.report.results import Results
from saga_core.study.budget import BASELINE

_OF_REFORMS = ("population_reforms", "population_reform_sums", "population_reform_winners")
_UNDER_SCENARIOS = ("population_scenario_reforms", "population_scenario_sums", "")


class BudgetAnswers:
    def __init__(self, results: Results, tables: dict[str, ProtectedTable]) -> None:
        self._study, self._tables, self.terms = results.study, tables, terms_of(results)
        self.facts, self._population = results.summary(BUDGET), population_of(results)
        self.coverage = budget_notes.coverage(self.facts)
        self.behaviour = behaviour_in_words(self._study.behaviour)
        self._described = {
            name: results.summary(f"tax/population_reform_{name}")
            for name in all_reforms(self._study)
        }

    def _costed(
        self, names: tuple[str, ...], reform: str, title: str = "", **labels: str
    ) -> Costed:
        tables = [self._tables.get(name) for name in names]
        return Costed.among(tables, self._described[reform], title, reform=reform, **labels)

    @cached_property
    def reforms(self) -> list[Costed]:
        return [self._costed(_OF_REFORMS, name) for name in self._described]

    @cached_property
    def scenarios(self) -> dict[str, str]:
        """Their titles."""
        budget = self._study.budget
        return {name: budget.title_of(name) for name in budget.scenarios}

    @cached_property
    def under_scenarios(self) -> list[Costed]:
        """Each reform under the baseline, and then under each scenario."""
        if not self.scenarios:
            return self.reforms
        found = []
        for reform in self._described:
            found.append(self._costed(_OF_REFORMS, reform, self._study.budget.title_of(BASELINE)))
            for name, title in self.scenarios.items():
                found.append(self._costed(_UNDER_SCENARIOS, reform, title, scenario=name))
        return found

    @cached_property
    def main_years(self) -> list[int]:
        """The last year of data, the first three budget years, and then every tenth."""
        years, last = self._population.years, self._population.wage_path.last_year
        first = self._study.budget.year or last + 1
        wanted = {last, *range(first, first + 3), *range(first + 9, years.stop, 10), years[-1]}
        return sorted(wanted & {*years})[:9]

    def net_by_scenario(self) -> pd.DataFrame:
        """With the scenarios' titles."""
        own = self._tables["population_budget"].rows.assign(scenario=BASELINE)
        rows = pd.concat([own, self._tables["population_scenarios"].rows])
        rows = rows[rows.flow == NET]
        return rows.assign(scenario=rows.scenario.map(self._study.budget.title_of))

    def net_in_main_years(self) -> pd.DataFrame:
        rows = self.net_by_scenario()
        rows = rows[rows.year.isin(self.main_years)]
        table = rows.pivot_table("amount", "scenario", "year", "first", sort=False, dropna=False)
        return table.rename_axis(index="Scenario", columns=None).reset_index()
