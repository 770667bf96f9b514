"""Simulated lives, their alignment to outside projections, and their statistics."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pipelines.assets import previews
from pipelines.assets.sample import open_sample
from pipelines.step import Step, settings_of
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.catalog import path_models
from saga_core.forecasters.store import load_model
from saga_core.layout import Layout
from saga_core.lifetime.alignment import align
from saga_core.lifetime.assumptions import read_projections
from saga_core.lifetime.lives import lives_of
from saga_core.lifetime.shapes import fan_table, person_distributions
from saga_core.lifetime.simulation import simulate_lives
from saga_core.lifetime.statistics import lifetime_tables
from saga_core.register.formats.finding import find_files
from saga_core.storage import appending, write_tables
from saga_core.study import Study


def lives_folders(study: Study, layout: Layout) -> dict[str, Path]:
    return {name: layout.asset(f"lifetime/{name}") for name in lives_of(study)}


def _lives_step(name: str, study: Study, layout: Layout) -> Step:
    def lives(folder: Path) -> dict[str, Any]:
        forecaster = load_model(layout.asset(f"training/{name}")).forecaster
        assert isinstance(forecaster, PathForecaster)
        sample, work = open_sample(layout, forecaster.scaling), layout.work(f"lifetime/{name}")
        return simulate_lives(forecaster, study, sample, folder, work)

    table = study.lifetime.life_table
    return Step(
        f"lifetime/{name}",
        "The test persons' simulated lives, from age 20 to 64.",
        lives,
        upstream=(f"training/{name}",),
        settings=settings_of(
            study, "lifetime.paths", "lifetime.monte_carlo_error", "lifetime.real_wage_growth"
        ),
        code=("lifetime",),
        inputs=lambda: find_files(study.folder, [table] if table else []),
        contracts=("lives", "lived"),
    )


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not (models := path_models(study)):
        return
    yield from (_lives_step(name, study, layout) for name in models)
    lives, first = lives_folders(study, layout), f"lifetime/{models[0]}"
    if projections := study.lifetime.projections:
        yield Step(
            f"{first}_aligned",
            "The same lives, aligned to outside projections of employment and mean earnings.",
            lambda folder: align(
                layout.asset(first), read_projections(study, folder), study.seed, folder
            ),
            upstream=(first,),
            code=("lifetime",),
            inputs=lambda: find_files(study.folder, [projections]),
            contracts=("lives", "lived"),
        )

    def statistics(folder: Path) -> dict[str, Any]:
        tables = lifetime_tables(lives, study.lifetime.discount_rate) | {"fans": fan_table(lives)}
        write_tables(folder, tables)
        with appending(folder / "persons.parquet") as append:
            for part in person_distributions(lives, study.lifetime.discount_rate):
                append(part)
        return previews.headlines(study, tables["lifetime"], "mean", "gini")

    yield Step(
        "lifetime/statistics",
        "Discounted lifetime earnings: Table III, fans by age, and each person's distribution.",
        statistics,
        upstream=tuple(f"lifetime/{name}" for name in lives),
        settings=settings_of(study, "lifetime.discount_rate", "models.use"),
        code=("lifetime",),
        contracts=("lifetime", "distributions"),
        preview=partial(previews.lifetimes, study),
    )
