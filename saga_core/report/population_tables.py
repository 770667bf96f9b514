"""The exported tables on the population: the answers, and the other models' beside them."""

from dataclasses import replace

import polars as pl

from saga_core.disclosure.rounding import rounded
from saga_core.disclosure.tables import KNOWN_ELSEWHERE, Table
from saga_core.forecasters.catalog import completers
from saga_core.policy.budget.office import name_of_money
from saga_core.population.backtest import with_verdicts
from saga_core.population.cohorts import Cohorts
from saga_core.population.roster import PopulationSummary
from saga_core.population.sets import has_backtest, populations_of
from saga_core.report.budget_notes import RANGE
from saga_core.report.results import Results
from saga_core.support.contracts import contract, twin_of
from saga_core.support.storage import read_polars
from saga_core.support.weighted import CONTRIBUTORS, Concentration

_MOVED = (
    "A network is corrected for the errors that it makes on years which the register has. To show "
    "by how much, up to 4,000 persons and their newcomers were drawn with and without that, from "
    "the same random numbers. A large correction is a sign of a weak model."
)
_DRIFT = (
    "The first drawn year is set against the last year of data, and drawn years against the "
    "nearest ten observed ones at the same ages, all at one wage level. The limit allows for "
    "chance, and for some real change between cohorts. The alignment's rows are its mean "
    "effect on the years after the data."
)
_PARTS = list(Concentration.COLUMNS)


def population_of(results: Results) -> PopulationSummary:
    return PopulationSummary.load(results.layout.asset("population/persons"))


def revenue_money(results: Results) -> str:
    """That of the population's tax."""
    return name_of_money(results.study, results.prices, population_of(results).wage_path.last_year)


def _with_tax(years: Table, tax: Table) -> Table:
    """A row is as concentrated as the worse of its two amounts."""
    rows = years.rows.join(tax.rows, ["model", "year"], suffix="_of_tax", maintain_order="left")
    of_tax = [f"{name}_of_tax" for name in _PARTS]
    is_worse = pl.sum_horizontal(of_tax) > pl.sum_horizontal(_PARTS)
    rows = rows.with_columns(
        pl.when(is_worse).then(theirs).otherwise(ours).alias(ours)
        for ours, theirs in zip(_PARTS, of_tax, strict=True)
    ).with_columns(pl.min_horizontal(CONTRIBUTORS, f"{CONTRIBUTORS}_of_tax"))
    first = (
        "model year population employed earnings earnings_low earnings_high tax tax_low tax_high"
    )
    order = dict.fromkeys([*first.split(), *years.rows.columns])
    return replace(years, rows=rows.select(*order), sources=years.sources + tax.sources)


def by_cohort(table: Table, cohorts: Cohorts) -> Table:
    """Only the register's cohorts add up to `all`, so only they can cover each other."""
    registered = cohorts.labels[1 : 1 + len(cohorts.registered)]
    if "cohort" in table.keys:
        is_apart = ~pl.col("cohort").is_in(registered)
    else:
        is_apart = (pl.col("grouping") == "cohort") & ~pl.col("group").is_in(registered)
    if "statistic" in table.keys:
        is_apart |= ~pl.col("statistic").is_in(["mean", "gini"])
    return table.with_columns(**{KNOWN_ELSEWHERE: is_apart})


def _earnings_tables(results: Results) -> list[Table]:
    study, cohorts, money = results.study, population_of(results).cohorts, results.prices.label
    note = f"Weighted totals at ages 20-64, undiscounted, in {money}."
    if study.tax.schedule and study.tax.exchange_rate:
        note += f" Tax is in {revenue_money(results)}."
    years = results.table(
        "population_years", f"{note} The file's wage level is 1 in the last year of data. {RANGE}"
    )
    if study.tax.schedule:
        years = _with_tax(years, results.table("population_tax_years"))
    coverage = results.table(
        "population_coverage",
        "Shares of the years at ages 20-64 in which a person was there. Cohorts that are born too "
        "late for the register are wholly drawn, and their persons are the real ones that they "
        "start from.",
    )
    lifetimes = results.table(
        "population_lifetimes",
        f"In {money}, discounted to age 20 at {100 * study.lifetime.discount_rate:g}% a year. The "
        "first rows are for everyone in the register. Years abroad or after death earn nothing. A "
        f"percentile has three digits, and its persons are those on its thinner side. {RANGE}",
    )
    inequality = results.table(
        "population_inequality",
        "Of a year's earnings at ages 20-64, zeros included. A top share is hidden where too few "
        "of the register's persons lie behind that top group.",
    )
    return [
        by_cohort(coverage, cohorts),
        years.with_columns(wage_level=pl.col("wage_level").round(3)),
        by_cohort(lifetimes, cohorts),
        inequality,
    ]


def value_year_of(results: Results) -> int:
    return results.study.population.value_year or population_of(results).wage_path.last_year + 1


def _tax_tables(results: Results) -> list[Table]:
    study, cohorts = results.study, population_of(results).cohorts
    money = f"In {revenue_money(results)}"
    rate = f"{100 * study.lifetime.discount_rate:g}% a year"
    lifelong = (
        f"{money}, over a whole life and discounted to age 20 at {rate}. Deciles are of lifetime "
        "earnings within each birth year. They and the groups are of everyone in the register. "
        f"{RANGE}"
    )
    year = value_year_of(results)
    valued = f"{money}, summed over the years and discounted to {year} at {rate}. {RANGE}"
    return [
        by_cohort(results.table("population_tax_incidence", lifelong), cohorts),
        results.table("population_tax_value", valued),
    ]


def _backtest(results: Results) -> Table:
    table = results.table("population_backtest")
    if not len(table.rows):
        return table
    origin = (table.rows["year"] - table.rows["horizon"]).max()
    note = (
        f"Made with no year after {origin!s}, for the ages that the register has rows at. Static "
        "ageing is that year's cross-section, reweighted by age and uprated with the same wage "
        "growth. An error is a share of what happened. Tax is the schedule's on each side's "
        "earnings, and a reform starts in the first of these years at the latest. Totals are left "
        "out where the register does not observe everyone."
    )
    if not results.study.split.is_backtest:
        note += " The model was fitted again for this, with one seed and at most 50,000 persons."
        note += " A network was also aligned to the shown years alone."
    table = replace(table, note=note)
    rows, sources = table.rows.with_columns(reform=pl.lit("")), table.sources
    if results.study.tax.schedule:
        of_tax = read_polars(table.declared.file_for_export(results.layout.asset("tax/backtest")))
        rows, sources = (
            pl.concat([rows, of_tax], how="diagonal_relaxed"),
            (*sources, "tax/backtest"),
        )
    keys = table.declared.key
    table = replace(table, rows=rows.select(*keys, pl.exclude(keys)), sources=sources)
    if results.study.export.noise:  # so that the verdicts follow from the printed figures
        return replace(table, rows=with_verdicts(rounded(table).rows))
    return table


def with_twins(tables: list[Table], models: list[str]) -> list[Table]:
    """Each table for the first set of lives, and its twin for all of them."""
    tables = [table for table in tables if len(table.rows)]
    first = [replace(t, rows=t.rows.filter(model=models[0]).drop("model")) for t in tables]
    twins = [replace(table, declared=contract(twin_of(table.name))) for table in tables]
    return first + twins if len(models) > 1 else first


def population_tables(results: Results) -> list[Table]:
    if not (models := populations_of(results.study)):
        return []
    study, tables = results.study, _earnings_tables(results)
    tables += _tax_tables(results) if study.tax.schedule else []
    exported = with_twins(tables, models)
    if has_backtest(study):
        judged = models if study.split.is_backtest else completers(study)[:1]
        exported += with_twins([_backtest(results)], judged)
    exported.append(results.table("population_drift", _DRIFT))
    exported.append(results.table("population_register_alignment", _MOVED, completers(study)))
    if study.lifetime.projections:
        note = f"In {results.prices.label}. Mean earnings are those of the employed."
        exported.append(results.table("population_alignment", note, models[:1]))
    return exported
