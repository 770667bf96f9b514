"""The exported tables on pensions."""

from dataclasses import replace
from typing import Any

from saga_core.disclosure.gate import Table
from saga_core.pension.population import covered_cohorts
from saga_core.population.sets import populations_of
from saga_core.report.policy_tables import with_zeros_marked
from saga_core.report.population_tables import RANGE, by_cohort, outline_of, with_twins
from saga_core.report.results import Results, Source
from saga_core.study.file import by_short_name


def _reform_assets(results: Results) -> dict[str, str]:
    names = by_short_name(results.study.pension.reforms, "pension")
    return {name: f"pension/reform_{name}" for name in names}


def pension_facts(results: Results) -> dict[str, Any]:
    reforms = {name: results.summary(key) for name, key in _reform_assets(results).items()}
    return results.summary("pension/statistics") | {"reforms": reforms}


def pension_tables(results: Results) -> list[Table]:
    if not ((names := populations_of(results.study)) and results.study.pension.scheme):
        return []
    facts, rate = pension_facts(results), results.study.lifetime.discount_rate
    cohorts = covered_cohorts(outline_of(results), facts["first_birth_year"])
    baseline, reforms = (
        results.of("pension/statistics"),
        Source(results.layout, _reform_assets(results), "reform"),
    )
    money = f"In {facts['money']}, before tax, for persons born from {cohorts.birth_years[0]}."
    lifelong = (
        f"{money} The benefit is that of the first year, among those who live to claim at "
        f"{facts['claim_age']}. Contributions and benefits are a life's, discounted to age 20 at "
        f"{100 * rate:g}% a year. Deciles are of lifetime earnings within each birth year. "
        "Future immigrants are left out, and future entrants count only in their own cohorts."
    )
    yearly = (
        f"{money} Both costs are of the pensions that start in the year: of their first year, and "
        "of all their payments, discounted to that year. Neither is the year's whole outlay, and "
        f"neither counts contributions. {RANGE}"
    )
    by_group = [
        baseline.table(
            "pension_benefits",
            "Pensions by cohort, decile and group",
            f"{lifelong} The replacement rate sets the benefit against mean earnings in the years "
            "with any, raised with wages. The return is the real yearly rate at which a group's "
            f"benefits equal its contributions. {RANGE}",
            ("model", "grouping", "group"),
            ("model", "grouping"),
            "groups",
        ),
        with_zeros_marked(
            reforms.table(
                "pension_reform_incidence",
                "Who gains",
                f"{lifelong} A gain is the change in benefits less that in contributions. {RANGE}",
                ("reform", "model", "grouping", "group"),
                ("reform", "model", "grouping"),
                "groups",
            ),
            "net_change_share_of_earnings",
        ),
        baseline.table(
            "pension_inequality",
            "The Gini of lifetime income, before and after tax and pension",
            "Incomes are present values. Tax is that on earnings. The pension adds its benefits, "
            f"untaxed, and takes all its contributions, an employer's too. {RANGE}",
            ("model", "cohort"),
            ("model",),
            "inequality",
        ),
    ]
    by_year = [
        baseline.table(
            "pension_cost", "The cost of new pensions", yearly, ("model", "year"), None, "years"
        ),
        reforms.table(
            "pension_reform_cost",
            "The change in the cost of new pensions",
            yearly,
            ("reform", "model", "year"),
            None,
            "years",
        ),
    ]
    tables = [by_cohort(table, cohorts) for table in by_group if len(table.rows)]
    return with_twins(tables + [replace(own, counts=("new_pensioners",)) for own in by_year], names)
