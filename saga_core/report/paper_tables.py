"""The exported tables on the paper's experiment: the test persons' lifetimes, tax and reforms."""

from collections.abc import Iterable

from saga_core.disclosure.tables import Table
from saga_core.forecasters.catalog import path_models
from saga_core.paper.sets import lives_of
from saga_core.policy.study import reforms_of
from saga_core.report.results import Results


def _method(results: Results) -> str:
    study = results.study
    counts = sorted({results.summary(f"lifetime/{name}")["paths"] for name in path_models(study)})
    paths = f"{counts[0]:,} to {counts[-1]:,}" if len(counts) > 1 else f"{counts[0]:,}"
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
    money, method = f"In {results.prices.label},", _method(results)
    notes = {
        "lifetime": f"{money} {method} A percentile has three digits, and its persons are those on "
        "its thinner side.",
        "lorenz": f"{money} {method} Persons are those in one step of 5%.",
        "fans": f"{money} undiscounted. Persons are those beyond the outermost percentile.",
    }
    tables = [results.table(name, note) for name, note in notes.items()]
    if results.study.lifetime.projections:
        note = f"{money} undiscounted. Drawn years only. Mean earnings are those of the employed."
        tables.append(results.table("alignment", note, [lives[1]]))
    return tables


def tax_money(results: Results) -> str:
    return "{currency} in {year} prices".format(**results.summary("tax/statistics"))


def _incidence(results: Results, prefix: str, reforms: Iterable[str] = ("",)) -> list[Table]:
    money, method = f"In {tax_money(results)},", _method(results)
    total = (
        f"Revenue is the weighted sum over the test persons. {_whose(results)} A column in _se is "
        "the standard error from the sampling of persons, the draws and any noise, and _mc_se is "
        "the draws' part of it."
    )
    value_year = results.summary("tax/statistics")["value_year"]
    notes = {
        "incidence": f"{money} {method} Revenue is discounted to {value_year}. Deciles are of "
        "lives, by earnings before tax, and a person is counted in that of their first life. "
        f"The marginal rate is weighted by earnings. {total}",
        "revenue": f"{money} undiscounted, from those aged 20 to 64. {total}",
        "progressivity": "Redistribution is the Gini before tax less the Gini after. Annual "
        f"figures are over all years of the lives, and lifetime figures are {method}",
    }
    return [results.table(f"{prefix}_{name}", note, reforms) for name, note in notes.items()]


def tax_tables(results: Results) -> list[Table]:
    if not (results.study.tax.schedule and lives_of(results.study)):
        return []
    tax = results.summary("tax/statistics")
    note = f"{tax['title']}. {tax['about']} In {tax_money(results)}, {_method(results)}"
    if tax["exchange_rate"] != 1:
        note += f" Earnings in {results.prices.label} are multiplied by {tax['exchange_rate']:g}."
    if results.prices.currency != tax["currency"]:
        note += " This is an illustration: the data are not known to be in the schedule's currency."
    reforms = _incidence(results, "reform", reforms_of(results.study, "tax"))
    return [results.table("tax", note), *_incidence(results, "tax"), *reforms]
