"""The exported tables on pensions."""

from typing import Any

from saga_core.disclosure.tables import Table
from saga_core.policy.pension.coverage import covered_cohorts
from saga_core.policy.study import reforms_of
from saga_core.population.sets import populations_of
from saga_core.report.budget_notes import RANGE
from saga_core.report.population_tables import by_cohort, population_of, with_twins
from saga_core.report.results import Results


def pension_facts(results: Results) -> dict[str, Any]:
    names = reforms_of(results.study, "pension")
    reforms = {name: results.summary(f"pension/reform_{name}") for name in names}
    return results.summary("pension/statistics") | {"reforms": reforms}


def pension_tables(results: Results) -> list[Table]:
    if not ((names := populations_of(results.study)) and results.study.pension.scheme):
        return []
    facts, rate = pension_facts(results), results.study.lifetime.discount_rate
    cohorts = covered_cohorts(population_of(results), facts["first_birth_year"])
    money = f"In {facts['money']}, before tax, for persons born from {cohorts.birth_years[0]}."
    lifelong = (
        f"{money} The benefit is that of the first year in which all its parts are paid, among "
        "those who live until then. A reform is compared with the baseline at one age, the higher "
        "of the two. Contributions and benefits are a life's, discounted to age 20 at "
        f"{100 * rate:g}% a year. Deciles are of lifetime earnings within each birth year. "
        "Future immigrants are left out, and future entrants count only in their own cohorts."
    )
    yearly = (
        f"{money} Both costs are of the pensions that start in the year: of their first year, and "
        "of all their payments, discounted to that year. Neither is the year's whole outlay, and "
        f"neither counts contributions. {RANGE}"
    )
    by_group = [
        results.table(
            "pension_benefits",
            f"{lifelong} The replacement rate sets the benefit against mean earnings in the years "
            "with any, raised with wages. The return is the real yearly rate at which a group's "
            f"benefits equal its contributions. {RANGE}",
        ),
        results.table(
            "pension_reform_incidence",
            f"{lifelong} A gain is the change in benefits less that in contributions. {RANGE}",
            facts["reforms"],
        ),
        results.table(
            "pension_inequality",
            "Incomes are present values. Tax is that on earnings. The pension adds its benefits, "
            f"untaxed, and takes all its contributions, an employer's too. {RANGE}",
        ),
    ]
    by_year = [
        results.table("pension_cost", yearly),
        results.table("pension_reform_cost", yearly, facts["reforms"]),
    ]
    return with_twins([by_cohort(table, cohorts) for table in by_group] + by_year, names)
