"""Everyone's whole life, the newcomers, their statistics and their backtest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from pipelines.assets.headlines import RULES, safe_rows
from pipelines.assets.stored import (
    ENCODINGS,
    NOISE,
    ROSTER,
    life_table_settings,
    open_noise,
    open_wage_path,
    open_whereabouts,
    side_files,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.catalog import completers
from saga_core.forecasters.store import load_completer
from saga_core.lives.alignment import align, read_projections
from saga_core.population.drift import drift_table, drift_warnings, equal_age_mix
from saga_core.population.lifetimes import cohort_tables
from saga_core.population.roster import PopulationSummary, write_roster
from saga_core.population.sets import populations_of, write_by_model
from saga_core.population.simulation import draw_population, write_alignment_effect
from saga_core.population.years import yearly_tables
from saga_core.register.noise import Noise
from saga_core.sample.shards import open_everyone
from saga_core.study.lives import Population
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_json, read_polars, write_json

_CONTRACTS = ("population_lives", "population_persons")


def _roster(layout: Layout, study: Study, folder: Path) -> Summary:
    wage_path = open_wage_path(layout)
    is_weighted = read_json(layout.asset("register/rows") / "summary.json")["weighted"]
    whereabouts = open_whereabouts(study, layout)
    return write_roster(study, open_everyone(layout), wage_path, whereabouts, is_weighted, folder)


def _draw(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    completer = load_completer(layout, name)
    everyone, work = open_everyone(layout, completer.scaling), layout.work(f"population/{name}")
    given = (completer, study, everyone, layout.asset(ROSTER), folder)
    write_alignment_effect(*given)
    return draw_population(*given, work)


def _align(source: Path, layout: Layout, study: Study, folder: Path) -> Summary:
    population = PopulationSummary.load(layout.asset(ROSTER))
    years = range(population.wage_path.last_year + 1, population.years.stop)
    write_json(folder / "summary.json", read_json(source / "summary.json"))
    return align(source, read_projections(study, folder), years, study.seed, folder)


def _statistics(names: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    def tables_of(name: str, noise: Noise) -> dict[str, pl.DataFrame]:
        stored = (layout.asset(ROSTER), layout.asset(f"population/{name}"))
        rate = study.lifetime.discount_rate
        return yearly_tables(*stored, noise) | cohort_tables(*stored, rate, noise)

    write_by_model(folder, names, open_noise(layout), tables_of)
    rows = safe_rows(study, "population_lifetimes", folder)
    rows = rows[(rows.cohort == "all") & rows.statistic.isin(["mean", "gini"])]
    return {f"{row.statistic}_{row.model}": row.value for row in rows.itertuples()}


def _drift(names: list[str], layout: Layout, study: Study, folder: Path) -> Summary:
    stored = {name: (layout.asset(ROSTER), layout.asset(f"population/{name}")) for name in names}
    age_weights = {name: equal_age_mix(*stored[name]) for name in names}  # with and without noise

    def tables_of(name: str, noise: Noise) -> dict[str, pl.DataFrame]:
        return {"drift": drift_table(*stored[name], age_weights[name], noise)}

    write_by_model(folder, names, open_noise(layout), tables_of)
    has_rows = "difference" in read_polars(folder / "drift.parquet")
    warnings = drift_warnings(safe_rows(study, "population_drift", folder)) if has_rows else []
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return {"warnings": warnings}


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not (names := populations_of(study)):
        return
    known = Population.keys_but("population", "enabled", "paths", "value_year", "hidden_years")
    yield Step(
        ROSTER,
        "Who is there in each year, who gets whole lives, and how many are still to come.",
        partial(_roster, layout),
        declared(study, "seed", "split.as_of", *known, *ENCODINGS),
        upstream=("register/rows", "register/events", "sample/everyone", "sample/outlook"),
        inputs=partial(side_files, study, study.population.cohort_sizes),
    )
    for name in completers(study):
        yield Step(
            f"population/{name}",
            "Whole lives for everyone in the register, and for entrants and immigrants.",
            partial(_draw, name, layout),
            declared(
                study,
                "seed",
                "features.categorical",
                *life_table_settings(study),
                "population.paths",
                *ENCODINGS,
            ),
            upstream=(ROSTER, f"training/completion_{name}"),
            inputs=partial(side_files, study, study.lifetime.life_table),
            contracts=_CONTRACTS,
        )
    if study.lifetime.projections:
        first = f"population/{names[1]}"
        yield Step(
            f"population/{names[0]}",
            "The same lives, aligned to outside projections of employment and mean earnings.",
            partial(_align, layout.asset(first), layout),
            declared(study, "seed", "lifetime.projections", *ENCODINGS),
            upstream=(ROSTER, first),
            inputs=partial(side_files, study, study.lifetime.projections),
            contracts=_CONTRACTS,
        )
    lives = tuple(f"population/{name}" for name in names)
    yield Step(
        "population/statistics",
        "Totals by year and lifetime earnings by cohort, with their ranges.",
        partial(_statistics, names, layout),
        declared(study, "lifetime.discount_rate", *RULES),
        upstream=(ROSTER, *lives, NOISE),
        facts={"order": names},
        contracts=tuple(
            f"population_{name}" for name in ("years", "lifetimes", "inequality", "coverage")
        ),
    )
    yield Step(
        "population/drift",
        "Whether the first drawn year jumps, or drawn cohorts differ from observed ones.",
        partial(_drift, names, layout),
        declared(study, *RULES),
        upstream=(ROSTER, *lives, NOISE),
        facts={"order": names},
        contracts=("population_drift",),
        warns=True,
    )
