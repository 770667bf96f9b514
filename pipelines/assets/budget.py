"""The whole budget on the population's lives, each reform of it, and each scenario."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pipelines.assets.headlines import safe_rows
from pipelines.assets.population_tax import SHOWN
from pipelines.assets.stored import (
    ENCODINGS,
    NOISE,
    ROSTER,
    open_groups,
    open_noise,
    open_wage_path,
    side_files,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.lives.totals import stacked
from saga_core.policy.budget.costing import fill, tables_of
from saga_core.policy.budget.lifetimes import LifetimeBurden, Transfers
from saga_core.policy.budget.office import BUDGET, RETIRED, Office, has_budget
from saga_core.policy.budget.retired import write_retired
from saga_core.policy.budget.winners import Ranks, Winners
from saga_core.policy.budget.years import BudgetYears, ReformYears
from saga_core.policy.study import Listed, all_reforms, law_files
from saga_core.population.sets import Tables, populations_of, write_both_by_model
from saga_core.register.noise import Noise
from saga_core.study.lives import Pension, Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import write_json

_SETTINGS = (
    *Tax.keys_but("tax", "reforms"),
    *Pension.keys_but("pension", "reforms"),
    *("budget.prices", "budget.pension_income", "budget.rules", "budget.exchange_rates"),
    *("lifetime.life_table", "features.categorical", "data.synthetic_persons", *ENCODINGS, *SHOWN),
)
_OF_REFORMS = ("behaviour", "budget.year", "budget.years")
_REFORM_TABLES = (
    "population_reforms",
    *(f"population_reform_{n}" for n in ("value", "incidence", "sums", "flows", "winners")),
)


def _retired(layout: Layout, study: Study, folder: Path) -> Summary:
    return write_retired(study, layout.asset("register/panel"), open_wage_path(layout), folder)


def _budget(names: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    noise, facts = open_noise(layout), dict[str, Any]()

    def both_of(name: str) -> dict[Noise, Tables]:
        office = Office(study, layout, name, noise, folder, itemized=True)
        sources, system, terms, years = (
            office.sources,
            office.baseline,
            office.terms(),
            office.population.years,
        )
        ranks = Ranks(sources, system, terms.rate, years)
        transfers = Transfers(sources, terms, open_groups(study, layout), system)
        tables = tables_of(
            sources, system, [BudgetYears(sources, terms, years, system), transfers, ranks]
        )
        ranks.save(office.ranks_file(folder))
        facts.update(office.coverage())
        return tables

    write_both_by_model(folder, names, noise, both_of)
    write_json(folder / "summary.json", facts)
    rows = safe_rows(study, "population_budget", folder)
    rows = rows[(rows.model == names[0]) & (rows.part_of == "")]
    rows = rows[rows.year == min(open_wage_path(layout).last_year + 1, rows.year.max())]
    return dict(zip(rows.flow, rows.amount, strict=True))


def _reform(
    listed: Listed, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    noise, facts = open_noise(layout), dict[str, Any]()

    def both_of(name: str) -> dict[Noise, Tables]:
        office = Office(study, layout, name, noise, folder, itemized=True)
        change = office.change(office.laws.read(listed), study.behaviour)
        sources, terms, window = office.sources, office.terms(), office.window(change.first_year)
        ranks = Ranks(sources, office.baseline, terms.rate, window)
        ranks.restore(office.ranks_file(layout.asset(BUDGET)))
        tallies = [
            ReformYears(sources, terms, office.population.years, change, window, by_flow=True),
            Winners(sources, terms, change, ranks, window),
            LifetimeBurden(sources, terms, open_groups(study, layout), change),
        ]
        facts.update(change.after.described)
        return tables_of(sources, office.baseline, tallies)

    write_both_by_model(folder, names, noise, both_of)
    write_json(folder / "summary.json", facts)
    headline = safe_rows(study, "population_reform_value", folder).iloc[0]
    return headline.filter(like="present_value").to_dict()


def _scenario(
    scenario: str, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    noise, reforms = open_noise(layout), all_reforms(study)

    def both_of(name: str) -> dict[Noise, Tables]:
        office = Office(study, layout, name, noise, folder, scenario)
        given, costed = (office.sources, office.terms(), office.population.years), {}
        for reform, listed in reforms.items():
            change = office.change(office.laws.read(listed), study.behaviour)
            costed[reform] = ReformYears(*given, change, office.window(change.first_year))
        fill(
            office.sources,
            office.baseline,
            [budget := BudgetYears(*given, office.baseline), *costed.values()],
        )

        def tables_under(noise: Noise) -> Tables:
            found = {reform: tally.tables(noise) for reform, tally in costed.items()}
            parts = ("years", "sums") if found else ()
            return budget.tables(noise) | {
                part: stacked("reform", {n: found[n][part] for n in found}) for part in parts
            }

        return {each: tables_under(each) for each in office.sources.noises}

    write_both_by_model(folder, names[:1], noise, both_of)
    return {"reforms": len(reforms)}


def _files(study: Study, *reforms: Listed) -> list[Path]:
    return [*law_files(study, "budget", *reforms), *side_files(study, study.lifetime.life_table)]


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((names := populations_of(study)) and has_budget(study)):
        return
    upstream, reforms = (
        (ROSTER, *(f"population/{name}" for name in names), NOISE),
        all_reforms(study),
    )
    if study.budget.pension_income:
        upstream += (RETIRED,)
        yield Step(
            RETIRED,
            "Everyone's registered pension, by which those who have already retired are counted.",
            partial(_retired, layout),
            declared(
                study, "budget.pension_income", "features", "split.as_of", "population.gross_up"
            ),
            upstream=("register/panel", "sample/outlook"),
        )
    yield Step(
        BUDGET,
        "Every flow in each year, and what each life pays and receives.",
        partial(_budget, names, layout),
        declared(study, *_SETTINGS),
        upstream=upstream,
        facts={"order": names},
        inputs=partial(_files, study),
        contracts=("population_budget", "population_transfers", "population_lifetime_flows"),
    )
    for name, listed in reforms.items():
        yield Step(
            f"tax/population_reform_{name}",
            "What a reform raises from the population in each year, and who pays.",
            partial(_reform, listed, names, layout),
            declared(study, *_SETTINGS, *_OF_REFORMS),
            upstream=(*upstream, BUDGET),
            facts={"order": names, "listed_under": listed.area},
            inputs=partial(_files, study, listed),
            contracts=_REFORM_TABLES,
        )
    for name, scenario in study.budget.scenarios.items():
        # So that another scenario leaves this one up to date.
        alone = study.model_copy(
            update={"budget": study.budget.model_copy(update={"scenarios": {name: scenario}})}
        )
        yield Step(
            f"tax/scenario_{name}",
            "The budget and every reform under other assumptions about the future.",
            partial(_scenario, name, names, layout),
            declared(
                alone,
                *_SETTINGS,
                *_OF_REFORMS,
                "budget.scenarios",
                *(f"{area}.reforms" for area in ("tax", "pension", "budget")),
            ),
            upstream=upstream,
            facts={"order": names},
            inputs=partial(_files, study, *reforms.values()),
            contracts=("population_scenarios",),
        )
