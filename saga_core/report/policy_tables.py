"""The exported tables on the paper's experiment: the test persons' lifetimes, tax and reforms."""

from dataclasses import replace

from saga_core.disclosure.gate import GUESSABLE, Table
from saga_core.forecasters.catalog import path_models
from saga_core.lifetime.lives import lives_of
from saga_core.report.results import Results, Source
from saga_core.tax.policy import reform_names

_STATISTICS = ("model", "span", "statistic")


def _method(results: Results) -> str:
    study = results.study
    counts = sorted({results.summary(f"lifetime/{name}")["paths"] for name in path_models(study)})
    paths = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    return (
        f"discounted to age 20 at {100 * study.lifetime.discount_rate:g}% a year, over "
        f"{paths} drawn lives for each test person."
    )


def _whose(results: Results) -> str:
    text = "They are a closed group that nobody enters, so it cannot be scaled up to a nation's."
    if "SR3" in results.study.sample.restrictions:
        text += " SR3 has removed the very highest earners, who pay much of any top tax."
    return text


def lifetime_tables(results: Results) -> list[Table]:
    if not (lives := lives_of(results.study)):
        return []
    table, money = results.of("lifetime/statistics").table, f"In {results.prices.label},"
    note = (
        f"{money} {_method(results)} A percentile has three digits, and its persons are those on "
        "its thinner side."
    )
    tables = [
        table("lifetime", "Lifetime earnings", note, _STATISTICS),
        table(
            "lorenz",
            "Percentiles and Lorenz curves",
            f"{money} {_method(results)} Persons are those in one step of 5%.",
            ("model", "span", "percentile"),
        ),
        table(
            "fans",
            "Earnings by age",
            f"{money} undiscounted. Persons are those beyond the outermost percentile.",
            ("model", "age"),
        ),
    ]
    if results.study.lifetime.projections:
        note = f"{money} undiscounted. Drawn years only. Mean earnings are those of the employed."
        source = results.of(f"lifetime/{lives[1]}")
        tables.append(source.table("alignment", "Alignment to projections", note, ("year",)))
    return tables


def tax_money(results: Results) -> str:
    return "{currency} in {year} prices".format(**results.summary("tax/statistics"))


def _incidence(source: Source, prefix: str, results: Results) -> list[Table]:
    keys, money = (*filter(None, [source.column]), "model"), f"In {tax_money(results)},"
    total = (
        f"Revenue is the weighted sum over the test persons. {_whose(results)} A column in _se is "
        "the standard error from the sampling of persons and the draws, and _mc_se is the draws' "
        "part of it."
    )
    value_year = results.summary("tax/statistics")["value_year"]
    by_year = source.table(
        f"{prefix}_revenue",
        "Revenue by year",
        f"{money} undiscounted, from those aged 20 to 64. {total}",
        (*keys, "year"),
        keys,
        stored_as="revenue",
    )
    return [
        source.table(
            f"{prefix}_incidence",
            "Who pays",
            f"{money} {_method(results)} Revenue is discounted to {value_year}. Deciles are of "
            "lives, by earnings before tax, and a person is counted in that of their first life. "
            f"The marginal rate is weighted by earnings. {total}",
            (*keys, "grouping", "group"),
            (*keys, "grouping"),
            stored_as="incidence",
        ),
        results.with_drawn_years_marked(by_year),
        source.table(
            f"{prefix}_progressivity",
            "Lifetime beside annual progressivity",
            "Redistribution is the Gini before tax less the Gini after. Annual figures are over "
            f"all years of the lives, and lifetime figures are {_method(results)}",
            (*keys, "period"),
            stored_as="progressivity",
        ),
    ]


def _without_changes(table: Table) -> Table:
    changes = table.rows.filter(regex="change|winner|loser").columns
    return replace(table, rows=table.rows.drop(columns=changes))


def with_zeros_marked(table: Table, figure: str = "tax_change") -> Table:
    if figure not in table.rows:
        return table
    return replace(table, rows=table.rows.assign(**{GUESSABLE: table.rows[figure] == 0}))


def tax_tables(results: Results) -> list[Table]:
    if not (results.study.tax.schedule and lives_of(results.study)):
        return []
    tax, baseline = results.summary("tax/statistics"), results.of("tax/statistics")
    note = f"{tax['title']}. {tax['about']} In {tax_money(results)}, {_method(results)}"
    if tax["exchange_rate"] != 1:
        note += f" Earnings in {results.prices.label} are multiplied by {tax['exchange_rate']:g}."
    if results.prices.currency != tax["currency"]:
        note += " This is an illustration: the data are not known to be in the schedule's currency."
    reforms = {name: f"tax/reform_{name}" for name in reform_names(results.study)}
    return [
        baseline.table("tax", "Lifetime tax", note, _STATISTICS),
        *map(_without_changes, _incidence(baseline, "tax", results)),
        *map(
            with_zeros_marked,
            _incidence(Source(results.layout, reforms, "reform"), "reform", results),
        ),
    ]
