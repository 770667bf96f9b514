"""The exported tables on the whole budget, its reforms and its scenarios."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from saga_core.disclosure.linked import by_flow, with_years_hidden_in
from saga_core.disclosure.tables import Table
from saga_core.policy.budget.office import BUDGET, has_budget
from saga_core.policy.study import all_reforms
from saga_core.population.sets import populations_of
from saga_core.report import budget_notes as notes
from saga_core.report.population_tables import (
    by_cohort,
    population_of,
    revenue_money,
    value_year_of,
    with_twins,
)
from saga_core.report.results import Results


def terms_of(results: Results) -> notes.Terms:
    study = results.study
    return notes.Terms(
        revenue_money(results),
        study.budget.prices,
        study.lifetime.discount_rate,
        value_year_of(results),
    )


def _without_model(table: Table) -> Table:
    return replace(table, rows=table.rows.drop("model", strict=False))


def _reform_tables(results: Results, terms: notes.Terms, names: Sequence[str]) -> list[Table]:
    cohorts = population_of(results).cohorts
    years = results.table("population_reforms", terms.of_reform_years, names)
    sums, flows, winners = (
        with_years_hidden_in(years, results.table(name, note, names), results.study.export)
        for name, note in (
            ("population_reform_sums", terms.of_sums),
            ("population_reform_flows", terms.of_reform_flows),
            ("population_reform_winners", terms.of_winners),
        )
    )
    return [
        years,
        sums,
        by_flow(flows),
        winners,
        by_cohort(results.table("population_reform_incidence", terms.of_burdens, names), cohorts),
        results.table("population_reform_value", terms.of_present_value, names),
    ]


def _scenario_tables(results: Results, terms: notes.Terms) -> list[Table]:
    names = results.study.budget.scenarios
    years = results.table("population_scenario_reforms", terms.of_reform_years, names)
    sums = results.table("population_scenario_sums", terms.of_sums, names)
    tables = [
        by_flow(results.table("population_scenarios", terms.of_flows, names)),
        years,
        with_years_hidden_in(years, sums, results.study.export),
    ]
    return [*map(_without_model, tables)]


def budget_tables(results: Results) -> list[Table]:
    study = results.study
    if not ((models := populations_of(study)) and has_budget(study)):
        return []
    facts, cohorts = results.summary(BUDGET), population_of(results).cohorts
    terms = terms_of(results)
    flows = results.table("population_budget", f"{terms.of_flows} {notes.coverage(facts)}")
    if facts["first_cohort"]:
        keys = [key for key in flows.declared.key if key in flows.rows or key in facts]
        rows = flows.rows.with_columns(**{key: facts[key] for key in keys if key in facts})
        flows = replace(flows, rows=rows.select(*keys, pl.exclude(keys)))
    by_life = [
        results.table("population_transfers", terms.of_transfers),
        results.table("population_lifetime_flows", terms.of_lifetime_flows),
        results.table("population_rule_costs", terms.of_rule_costs),
    ]
    tables = [
        by_flow(flows),
        *_reform_tables(results, terms, [*all_reforms(study)]),
        *(by_cohort(table, cohorts) for table in by_life),
    ]
    return with_twins(tables, models) + _scenario_tables(results, terms)
