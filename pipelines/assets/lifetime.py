"""Simulated lives, their alignment to outside projections, and their statistics."""

from collections.abc import Iterator
from datetime import MAXYEAR
from functools import partial
from pathlib import Path

import pandas as pd

from pipelines.assets import previews
from pipelines.assets.headlines import RULES, headlines
from pipelines.assets.stored import (
    ENCODINGS,
    NOISE,
    life_table_settings,
    open_noise,
    open_wage_path,
    open_whereabouts,
    side_files,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.catalog import completer_of, path_models
from saga_core.forecasters.store import load_completer, load_model
from saga_core.lives.alignment import align, read_projections
from saga_core.paper.distributions import fan_table, person_distributions
from saga_core.paper.lifetimes import lifetime_tables
from saga_core.paper.sets import lives_folders, lives_of
from saga_core.paper.simulation import Assembly, simulate_lives
from saga_core.register.noise import Noise, write_exact_and_for_export
from saga_core.sample.shards import open_sample
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import appending


def _simulate(name: str, layout: Layout, study: Study, folder: Path) -> Summary:
    forecaster = load_model(layout.asset(f"training/{name}")).forecaster
    assert isinstance(forecaster, PathForecaster)
    sample, work = open_sample(layout, forecaster.scaling), layout.work(f"lifetime/{name}")
    completer = load_completer(layout, completer_of(name))
    wage_path = open_wage_path(layout).flat()
    assembly = Assembly(forecaster.scaling, completer, wage_path, study.seed)
    whereabouts = open_whereabouts(study, layout)
    return simulate_lives(forecaster, assembly, whereabouts, study, sample, folder, work)


def _align(source: Path, layout: Layout, study: Study, folder: Path) -> Summary:
    years = range(open_wage_path(layout).last_year + 1, MAXYEAR)
    return align(source, read_projections(study, folder), years, study.seed, folder)


def _statistics(layout: Layout, study: Study, folder: Path) -> Summary:
    lives, rate = lives_folders(study, layout), study.lifetime.discount_rate

    def tables_under(noise: Noise) -> dict[str, pd.DataFrame]:
        return lifetime_tables(lives, rate, noise) | {"fans": fan_table(lives, noise)}

    write_exact_and_for_export(folder, open_noise(layout), tables_under)
    with appending(folder / "persons.parquet") as append:
        for part in person_distributions(lives, rate):
            append(part)
    return headlines(study, "lifetime", folder, "mean", "gini")


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not (models := path_models(study)):
        return
    first = f"lifetime/{models[0]}"
    settings = [f"lifetime.{key}" for key in ("paths", "monte_carlo_error")]
    settings += [*life_table_settings(study), "population.absence", "split.as_of", *ENCODINGS]
    for name in models:
        yield Step(
            f"lifetime/{name}",
            "The test persons' simulated lives, from age 20 to 64.",
            partial(_simulate, name, layout),
            declared(study, "seed", "features.categorical", *settings),
            upstream=(
                f"training/{name}",
                f"training/completion_{completer_of(name)}",
                "register/events",
                "sample/outlook",
            ),
            inputs=partial(side_files, study, study.lifetime.life_table),
            contracts=("lives", "lived"),
        )
    if projections := study.lifetime.projections:
        yield Step(
            f"{first}_aligned",
            "The same lives, aligned to outside projections of employment and mean earnings.",
            partial(_align, layout.asset(first), layout),
            declared(study, "seed", "lifetime.projections", *ENCODINGS),
            upstream=(first,),
            inputs=partial(side_files, study, projections),
            contracts=("lives", "lived"),
        )
    yield Step(
        "lifetime/statistics",
        "Discounted lifetime earnings: Table III, fans by age, and each person's distribution.",
        partial(_statistics, layout),
        declared(study, "lifetime.discount_rate", "lifetime.projections", "models.use", *RULES),
        upstream=(*(f"lifetime/{name}" for name in lives_of(study)), NOISE),
        contracts=("lifetime", "lorenz", "fans", "distributions"),
        preview=partial(previews.lifetimes, study),
    )
