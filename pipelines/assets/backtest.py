"""The population's answers, judged on years that were hidden from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from pipelines.assets.stored import (
    ENCODINGS,
    NOISE,
    OUTCOMES,
    ROSTER,
    life_table_settings,
    open_noise,
    open_wage_path,
    side_files,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.catalog import CATALOG, completers
from saga_core.population.backtest import backtest_table, write_outcomes
from saga_core.population.hindcast import Register, write_hindcast
from saga_core.population.sets import has_backtest, populations_of, write_by_model
from saga_core.population.years import EARNINGS
from saga_core.register.noise import NO_NOISE, Noise, write_exact_and_for_export
from saga_core.sample.shards import EVERYONE, open_everyone
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, read_polars

HINDCAST = "population/hindcast"


@dataclass(frozen=True)
class Projections:
    """The lives that a backtest judges: the study's own under `as_of`, and else the hindcast's."""

    models: tuple[str, ...]
    is_hindcast: bool

    @classmethod
    def of(cls, study: Study) -> "Projections":
        if study.split.is_backtest:
            return cls(tuple(populations_of(study)), is_hindcast=False)
        return cls(tuple(completers(study)[:1]), is_hindcast=True)

    @property
    def assets(self) -> tuple[str, ...]:
        lives = (f"population/{model}" for model in self.models)
        return (HINDCAST,) if self.is_hindcast else (ROSTER, *lives)

    def roster(self, layout: Layout) -> Path:
        return layout.asset(HINDCAST) / "persons" if self.is_hindcast else layout.asset(ROSTER)

    def lives(self, layout: Layout, model: str) -> Path:
        if self.is_hindcast:
            return layout.asset(HINDCAST) / "lives"
        return layout.asset(f"population/{model}")


def no_rows(folder: Path) -> Summary:
    """For a register that is too short."""
    empty = {"backtest": pl.DataFrame(schema={"model": pl.String})}
    write_exact_and_for_export(folder, NO_NOISE, lambda _: empty)
    return {"years": 0}


def years_judged(folder: Path) -> Summary:
    return {"years": read_polars(folder / "backtest.parquet")["year"].n_unique()}


def _hindcast(model: str, layout: Layout, study: Study, folder: Path) -> Summary:
    register = Register(
        layout.asset("register/panel"),
        layout.asset("register/events"),
        read_json(layout.asset("register/rows") / "summary.json")["weighted"],
        open_everyone(layout).persons(*EVERYONE),
        open_wage_path(layout),
    )
    return write_hindcast(model, study, register, folder, layout.work(HINDCAST))


def _backtest(judged: Projections, layout: Layout, study: Study, folder: Path) -> Summary:
    if not (roster := judged.roster(layout)).exists():
        return no_rows(folder)
    until, share = None, 1.0
    if judged.is_hindcast:
        until, share = study.split.as_of, read_json(roster.with_name("summary.json"))["share"]
    panel, scaling = layout.asset("register/panel"), open_everyone(layout).scaling
    write_outcomes(panel, scaling, study.population.gross_up, folder, until, share)

    def tables_of(model: str, noise: Noise) -> dict[str, pl.DataFrame]:
        lives = judged.lives(layout, model)
        return {"backtest": backtest_table(roster, lives, folder, EARNINGS, noise)}

    write_by_model(folder, judged.models, open_noise(layout), tables_of)
    return years_judged(folder)


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not has_backtest(study):
        return
    judged = Projections.of(study)
    if judged.is_hindcast:
        entry = CATALOG[model := judged.models[0]]
        population = ("absence", "census", "gross_up", "hidden_years")
        lifetime = ("real_wage_growth", "future_wage_growth", "own_trend", "retirement_rate")
        yield Step(
            HINDCAST,
            "The population as it would have been projected without the last years of data.",
            partial(_hindcast, model, layout),
            declared(
                study,
                *("seed", "models.size", *entry.settings, "features", "split.as_of"),
                *("sample.min_age", "sample.max_age", *ENCODINGS),
                *(f"population.{key}" for key in population),
                *(f"lifetime.{key}" for key in lifetime),
                *life_table_settings(study),
            ),
            upstream=("register/rows", "register/events", "register/panel", "sample/outlook"),
            facts={"model": model},
            loads=(entry.definition(completing=True),),
            inputs=partial(side_files, study, study.lifetime.life_table),
        )
    yield Step(
        OUTCOMES,
        "Projected employment, earnings and top shares beside what happened, and static ageing.",
        partial(_backtest, judged, layout),
        declared(study, "population.gross_up", "split.as_of"),
        upstream=("register/panel", *judged.assets, NOISE),
        facts={"order": list(judged.models)},
        contracts=("population_backtest",),
    )
