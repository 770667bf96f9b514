"""The pages. Each is one file that opens anywhere, built from the exported tables."""

import re
from datetime import date
from typing import Any

import jinja2

from saga_core.disclosure.gate import ProtectedTable
from saga_core.forecasters.catalog import CATALOG, path_models
from saga_core.policy.study import reforms_of
from saga_core.report import (
    budget_charts,
    charts,
    grids,
    paper_charts,
    pension_charts,
    population_charts,
    spreads,
    wording,
)
from saga_core.report.answers import Answers
from saga_core.report.budget_answers import BudgetAnswers
from saga_core.report.costed import bill
from saga_core.report.pension_tables import pension_facts
from saga_core.report.population_tables import revenue_money
from saga_core.report.results import Results
from saga_core.support.contracts import meaning


def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("saga_core.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = wording.number
    environment.filters["percent"] = wording.percent
    environment.filters["values_of"] = lambda entries: [*entries.values()]
    environment.tests["starts_with"] = str.startswith
    environment.globals["meaning"] = meaning
    environment.filters["zip"] = lambda left, right: list(zip(left, right, strict=True))
    return environment


def _accuracy(results: Results, tables: dict[str, ProtectedTable]) -> dict[str, Any]:
    accuracy = tables["accuracy"].rows.dropna(subset="crps")
    crps = (accuracy.crps * accuracy.persons).groupby(accuracy.model).sum()
    crps = (crps / accuracy.persons.groupby(accuracy.model).sum()).sort_values()
    best = crps.index[0] if len(crps) else results.study.models.use[0]
    coverage = tables["pooled_coverage"].rows.set_index(["model", "level"]).coverage
    return {
        "best": best,
        "crps": crps.to_dict(),
        "coverage": coverage[best, 0.9],
        "longest_horizon": accuracy.horizon.max(),
    }


def _lifetimes(results: Results, tables: dict[str, ProtectedTable]) -> dict[str, Any]:
    """Of the first model that draws lives, on which the reforms are computed."""
    if "lifetime" not in tables:
        return {}
    model = path_models(results.study)[0]
    facts = {"model": model, "lives": results.summary(f"lifetime/{model}"), "reforms": {}}
    if "tax" in tables:
        reforms = {n: results.summary(f"tax/reform_{n}") for n in reforms_of(results.study, "tax")}
        facts |= {
            "reforms": reforms,
            "tax": results.summary("tax/statistics"),
        }
    if "tax" in tables and "population_years" in tables:
        facts["money"] = revenue_money(results)
    return facts


def _with_contents(page: str) -> str:
    """Give each section an anchor, and list them in the page's empty <nav>."""
    titles: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        titles.append(heading[1])
        return f'<h2 id="section-{len(titles)}">{heading[1]}</h2>'

    page = re.sub(r"<h2>(.*?)</h2>", anchored, page, flags=re.DOTALL)
    items = (f'<li><a href="#section-{n}">{title}</a></li>' for n, title in enumerate(titles, 1))
    return page.replace(
        "<nav></nav>", f'<nav aria-label="Contents"><ol>{"".join(items)}</ol></nav>'
    )


def _with_layouts() -> jinja2.Environment:
    environment = templates()
    modules = (
        budget_charts,
        charts,
        grids,
        paper_charts,
        pension_charts,
        population_charts,
        spreads,
        wording,
    )
    environment.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    environment.globals["bill"] = bill
    return environment


def comparison_page(**context: Any) -> str:
    return _with_layouts().get_template("comparison.html").render(context)


def pages(results: Results, tables: dict[str, ProtectedTable]) -> dict[str, str]:
    """By their file names."""
    labels = results.study.export.labels
    tables = {name: grids.labelled(table, labels) for name, table in tables.items()}
    context = {
        "study": results.study,
        "prices": results.prices,
        "panel": results.summary("register/panel"),
        "register": results.summary("register/rows"),
        "assumptions": results.doubts_of_assumptions,
        "catalog": CATALOG,
        "tables": tables,
        "facts": _accuracy(results, tables) | _lifetimes(results, tables),
        "answers": Answers(results, tables) if "population_years" in tables else None,
        "budget": BudgetAnswers(results, tables) if "population_budget" in tables else None,
        "pension": pension_facts(results) if "pension_benefits" in tables else None,
        "today": date.today(),
    }
    environment = _with_layouts()
    return {
        name: _with_contents(environment.get_template(name).render(context))
        for name in ("report.html", "validation.html")
    }
