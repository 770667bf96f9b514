"""The exported tables on the population: the answers, and the other models' beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saga_core.disclosure.blurring import rounded
from saga_core.disclosure.gate import EXACT, KNOWN_ELSEWHERE, Table
from saga_core.disclosure.history import releases
from saga_core.population.cohorts import Cohorts
from saga_core.population.roster import Outline
from saga_core.population.sets import populations_of
from saga_core.report.policy_tables import tax_money, with_zeros_marked
from saga_core.report.results import Results, Source
from saga_core.support.weighted import Concentration
from saga_core.tax.policy import reform_names

RANGE = (
    "Brackets, or the columns low and high, give a 90% range for the sampling of persons, the "
    "draws, the fitted model and the wage level."
)
_PARTS = list(Concentration.COLUMNS)


def outline_of(results: Results) -> Outline:
    return Outline.load(results.layout.asset("population/persons"))


def revenue_money(results: Results) -> str:
    """That of the population's tax."""
    return tax_money(results) if results.study.tax.exchange_rate else results.prices.label


def _with_tax(years: Table, tax: Table) -> Table:
    """A row is as concentrated as the worse of its two amounts."""
    rows = years.rows.merge(
        tax.rows.drop(columns="persons"), on=["model", "year"], suffixes=("", "_")
    )
    theirs = rows[[f"{name}_" for name in _PARTS]]
    is_worse = (theirs.sum(axis=1) > rows[_PARTS].sum(axis=1)).to_numpy()[:, None]
    rows[_PARTS] = np.where(is_worse, theirs, rows[_PARTS])
    first = (
        "model year population employed earnings earnings_low earnings_high tax tax_low tax_high"
    )
    order = dict.fromkeys([*first.split(), *years.rows])
    return replace(years, rows=rows[list(order)], sources=years.sources + tax.sources)


def _with_exact_totals(years: Table, results: Results) -> Table:
    """The register's own totals go out as they are, unless an earlier export had them otherwise."""
    rows = years.rows
    is_exact = rows.drawn_share == 0
    for release in releases(results.layout):
        earlier = release.exact_rows(years.name)
        if len(earlier):
            earlier = earlier.rename(index=int).reindex(rows.year).set_axis(rows.index)
            for name in {"earnings", "tax"} & {*earlier} & {*rows}:
                is_exact &= earlier[name].isna() | np.isclose(rows[name], earlier[name], rtol=6e-7)
    wages = rounded(rows.wage_level, 1e-4)
    return replace(years, rows=rows.assign(**{EXACT: is_exact}, wage_level=wages))


def by_cohort(table: Table, cohorts: Cohorts) -> Table:
    """Only the register's cohorts add up to `all`, so only they can cover each other."""
    registered = cohorts.labels[1 : 1 + len(cohorts.registered)]
    rows = table.rows
    if "cohort" in rows:
        is_apart = ~rows.cohort.isin(registered)
    else:
        is_apart = (rows.grouping == "cohort") & ~rows.group.isin(registered)
    if "statistic" in rows:
        is_apart |= ~rows.statistic.isin(["mean", "gini"])
    return replace(table, rows=rows.assign(**{KNOWN_ELSEWHERE: is_apart}))


def _earnings_tables(results: Results) -> list[Table]:
    study, outline, money = results.study, outline_of(results), f"In {results.prices.label}"
    table, rate = results.of("population/statistics").table, study.lifetime.discount_rate
    note = f"Weighted totals at ages 20-64, undiscounted, in {results.prices.label}."
    if study.tax.schedule and study.tax.exchange_rate:
        note += f" Tax is in {revenue_money(results)}."
    years = table(
        "population_years",
        "Earnings and revenue by year",
        f"{note} The file's wage level is 1 in the last year of data. {RANGE}",
        ("model", "year"),
        stored_as="years",
    )
    shares = ("employment", "employment_low", "employment_high", "drawn_share", "wage_level")
    years = replace(years, counts=("population", "employed"), no_amounts=shares)
    if study.tax.schedule:
        years = _with_tax(years, results.of("tax/population").table("years", "", "", ()))
    coverage = table(
        "population_coverage",
        "Whose lives, and how much of them was drawn",
        "Shares of the years at ages 20-64 in which a person was there. Cohorts that are born too "
        "late for the register are wholly drawn, and their persons are the real ones that they "
        "start from.",
        ("model", "cohort"),
        ("model",),
        stored_as="drawn_shares",
    )
    lifetimes = table(
        "population_lifetimes",
        "Lifetime earnings by cohort",
        f"{money}, discounted to age 20 at {100 * rate:g}% a year. The first rows are for "
        "everyone in the register. Years abroad or after death earn nothing. A percentile has "
        f"three digits, and its persons are those on its thinner side. {RANGE}",
        ("model", "cohort", "statistic"),
        ("model", "statistic"),
        stored_as="lifetimes",
    )
    inequality = table(
        "population_inequality",
        "Inequality within each year",
        "Of a year's earnings at ages 20-64, zeros included. A top share is hidden where too few "
        "of the register's persons lie behind that top group.",
        ("model", "statistic", "year"),
        stored_as="inequality",
    )
    years, inequality = map(results.with_drawn_years_marked, (years, inequality))
    years = _with_exact_totals(years, results)
    return [
        by_cohort(coverage, outline.cohorts),
        years,
        by_cohort(lifetimes, outline.cohorts),
        inequality,
    ]


def _tax_tables(results: Results) -> list[Table]:
    study, outline, money = results.study, outline_of(results), f"In {revenue_money(results)}"
    assets = {name: f"tax/population_reform_{name}" for name in reform_names(study)}
    baseline, reforms = results.of("tax/population"), Source(results.layout, assets, "reform")
    rate = f"{100 * study.lifetime.discount_rate:g}% a year"
    lifelong = (
        f"{money}, over a whole life and discounted to age 20 at {rate}. Deciles are of lifetime "
        "earnings within each birth year. They and the groups are of everyone in the register. "
        f"{RANGE}"
    )
    valued = f"{money}, summed over the years and discounted to the value year at {rate}. {RANGE}"
    dates = ("first_year", "last_year", "value_year")
    by_year = reforms.table(
        "population_reforms",
        "What the reform raises in each year",
        f"{money}, undiscounted, from everyone aged 20 to 64. Behaviour does not respond. {RANGE}",
        ("reform", "model", "year"),
        ("reform", "model"),
        stored_as="years",
    )
    tables = [results.with_drawn_years_marked(with_zeros_marked(by_year, "revenue_change"))]
    for source, name, title in ((baseline, "tax", "Lifetime tax"), (reforms, "reform", "Who pays")):
        keys = (*filter(None, [source.column]), "model")
        incidence = source.table(
            f"population_{name}_incidence",
            title,
            lifelong,
            (*keys, "grouping", "group"),
            (*keys, "grouping"),
            stored_as="incidence",
        )
        if len(incidence.rows):
            tables.append(by_cohort(with_zeros_marked(incidence), outline.cohorts))
        value = source.table(
            f"population_{name}_value",
            "Present value of the revenue",
            valued,
            (*keys, *dates),
            stored_as="present_value",
        )
        tables.append(results.with_drawn_years_marked(value, "first_year"))
    return tables


def _backtest(results: Results) -> Table:
    assets = {"earnings": "population/backtest"}
    assets |= {"tax": "tax/backtest"} if results.study.tax.schedule else {}
    table = Source(results.layout, assets).table(
        "population_backtest",
        "Projections beside what happened",
        f"Made with no year after {results.study.split.as_of}, for the ages that the register has "
        "rows at. Static ageing is the last cross-section, uprated with the same wage growth. An "
        "error is a share of what happened. Tax is the schedule's on each side's earnings. Totals "
        "are left out where the register does not observe everyone.",
        ("model", "reform", "measure", "year", "horizon"),
        stored_as="backtest",
    )
    rows = table.rows.assign(reform=table.rows.get("reform", pd.Series()))
    rows = rows.fillna({"reform": ""})[list(dict.fromkeys([*table.labels, *rows]))]
    return replace(table, rows=rows)


def _for_the_first(table: Table, model: str) -> Table:
    def without_model(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name != "model")

    total = table.parts_of_total
    return replace(
        table,
        rows=table.rows[table.rows.model == model].drop(columns="model"),
        labels=without_model(table.labels),
        parts_of_total=total and without_model(total),
    )


def with_twins(tables: list[Table], names: list[str]) -> list[Table]:
    """Each table for the first set of lives, and its twin NAME_by_model for all of them."""
    tables = [table for table in tables if len(table.rows)]
    twins = [
        replace(own, name=f"{own.name}_by_model", title=f"{own.title}, by each model")
        for own in tables
        if len(names) > 1
    ]
    return [_for_the_first(table, names[0]) for table in tables] + twins


def population_tables(results: Results) -> list[Table]:
    if not (names := populations_of(results.study)):
        return []
    study, tables = results.study, _earnings_tables(results)
    tables += _tax_tables(results) if study.tax.schedule else []
    tables += [_backtest(results)] if study.split.is_backtest else []
    exported = with_twins(tables, names)
    if study.lifetime.projections:
        note = f"In {results.prices.label}. Mean earnings are those of the employed."
        exported.append(
            results.of(f"population/{names[0]}").table(
                "population_alignment",
                "Alignment to projections",
                note,
                ("year",),
                None,
                "alignment",
            )
        )
    return exported
