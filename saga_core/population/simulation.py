"""Drawing the population's lives: every year that the register lacks, and every newcomer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from saga_core.forecasters.completion import Completer
from saga_core.lives.lives import (
    AGE_COLUMNS,
    Feature,
    Lives,
    collect_shards,
    finished_shards,
    write_ceilings,
)
from saga_core.lives.mortality import LifeTable, with_deaths
from saga_core.lives.replicates import ratio
from saga_core.lives.totals import table_of
from saga_core.population.demography import away_later, lots_for_moves
from saga_core.population.newcomers import with_newcomers
from saga_core.population.roster import PopulationSummary, absent_grid, stored_roster
from saga_core.population.years import EARNINGS, PersonYears, YearlyTotals
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.shards import EVERYONE, Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.progress import Progress
from saga_core.support.randomness import uniform
from saga_core.support.storage import write_json, write_table
from saga_core.support.workers import run_all

_LIVES_IN_A_CHUNK = 16_000  # newcomers aside
_FEW_PERSONS, _PERSONS_DRAWN_TWICE = 10_000, 4_000
_KEPT = ["person_id", "person_key", "kind", "donor_key", "birth_year", "weight", "is_certain"]

Chunk = tuple[pd.DataFrame, Histories]


def default_paths(persons: int, members: int) -> int:
    """The sampling of persons soon outweighs the draws. Every seed gets the same share."""
    wanted = 8 if persons <= _FEW_PERSONS else 4
    return -(-wanted // members) * members


@dataclass(frozen=True)
class _LifeSampler:
    completer: Completer
    population: PopulationSummary
    life_table: LifeTable | None
    paths: int
    seed: int

    def _risks(self, roster: pd.DataFrame, earnings: Floats) -> tuple[Floats, Floats]:
        """[persons, paths, ages] the chances of dying, and of leaving."""
        rates = self.population.rates
        deaths = np.array(rates.deaths)
        exits = np.array(rates.exits)
        if self.life_table is not None:
            deaths = self.life_table.risks_of(roster)[:, None]
            exits = (exits - deaths * rates.exits_include_deaths).clip(min=0)
        else:
            deaths = deaths * np.where(earnings == 0, *rates.death_factors)
        return deaths, exits * np.where(earnings == 0, *rates.exit_factors)

    def __call__(self, chunk: Chunk) -> Lives:
        wage_path = self.population.wage_path
        roster, histories = with_newcomers(self.population.newcomers, *chunk, wage_path)
        is_real = (roster.kind == "register").to_numpy()[:, None]
        observed = np.where(is_real, roster[AGE_COLUMNS], np.nan)
        persons = roster[[*_KEPT, *roster.filter(regex="^group_")]].assign(
            origin_age=wage_path.last_year - roster.birth_year
        )
        earnings, codes = self.completer.complete(histories, wage_path, self.paths, self.seed)
        drawn = enumerate(self.completer.scaling.drawn_features)
        features = {each.name: Feature(codes[..., place], each.labels) for place, each in drawn}
        last_age = roster.last_age.to_numpy()[:, None].repeat(self.paths, axis=1)
        deaths, exits = self._risks(roster, earnings)
        lives = Lives(persons, earnings, observed, last_age, features)
        lives = with_deaths(lives, deaths, roster.alive_at.to_numpy(), self.seed)

        known = (roster.known_age.to_numpy(), roster.years_away.to_numpy())
        lots = lots_for_moves(histories.person_key, self.paths, self.seed)
        away = absent_grid(roster)[:, None] | away_later(
            exits, self.population.rates.returns, *known, lots
        )
        return replace(lives, simulated=np.where(lives.alive & ~away, earnings, np.nan))

    def store(self, folder: Path, numbered: tuple[int, Chunk]) -> int:
        """Write a chunk's lives where they were drawn. Returns its persons from the register."""
        number, chunk = numbered
        self(chunk).save(folder, number)
        return len(chunk[0])


def _chunks(everyone: Sample, roster: Path, size: int) -> Iterator[Chunk]:
    """Of the sampled persons. Thinly sampled shards are gathered until they fill a chunk."""
    waiting: list[Chunk] = []

    def pieces() -> Iterator[Chunk]:
        tables, parts = zip(*waiting, strict=True)
        table, histories = pd.concat(tables), Histories.concatenate(parts)
        waiting.clear()
        # Persons of like ages need like numbers of years drawn.
        order = np.argsort(histories.birth_year, kind="stable")
        for chunk in np.array_split(order, -(-len(order) // size)):
            yield table.iloc[chunk].reset_index(drop=True), histories[chunk]

    for table, histories in zip(stored_roster(roster), everyone.shards(*EVERYONE), strict=True):
        if (is_sampled := table.sample_weight.to_numpy() > 0).any():
            waiting.append((table[is_sampled], histories[is_sampled]))
        if sum(len(table) for table, _ in waiting) >= size:
            yield from pieces()
    if waiting:
        yield from pieces()


def _moved(sampler: _LifeSampler, unaligned: Completer, chunks: Iterator[Chunk]) -> pl.DataFrame:
    """How far the alignment moves each drawn year, from some persons who are drawn both ways."""
    share, tables, parts = _PERSONS_DRAWN_TWICE / sampler.population.sampled, [], []
    for table, histories in chunks:
        is_chosen = uniform(sampler.seed, "drawn twice", histories.person_key) < share
        tables.append(table[is_chosen])
        parts.append(histories[is_chosen])
    chosen = (pd.concat(tables, ignore_index=True), Histories.concatenate(parts))
    with_it, without = (
        YearlyTotals(
            sampler.population,
            [PersonYears.drawn(replace(sampler, completer=each, paths=each.members)(chosen))],
            EARNINGS,
        )
        for each in (sampler.completer, unaligned)
    )
    moved = {
        "earnings_moved": ratio(with_it.total("earnings")[0], without.total("earnings")[0]) - 1,
        "employment_moved": (with_it.per_person("employed") - without.per_person("employed"))[0],
        "top_share_moved": with_it.top_shares(0.01) - without.top_shares(0.01),
    }
    rows = table_of({"year": with_it.years}, with_it.evidence.columns().select("persons"), **moved)
    return rows.filter(pl.col("year") > sampler.population.wage_path.last_year)


def _sampler(completer: Completer, study: Study, roster: Path, folder: Path) -> _LifeSampler:
    population = PopulationSummary.load(roster)
    paths = study.population.paths or default_paths(population.sampled, completer.members)
    last_year = population.wage_path.last_year
    table = (
        LifeTable(study, AGES.tolist(), last_year, folder) if study.lifetime.life_table else None
    )
    return _LifeSampler(completer, population, table, paths, study.seed)


def write_alignment_effect(
    completer: Completer, study: Study, everyone: Sample, roster: Path, folder: Path
) -> None:
    if unaligned := completer.unaligned():
        sampler = _sampler(completer, study, roster, folder)
        chunks = _chunks(everyone, roster, _LIVES_IN_A_CHUNK)
        write_table(folder / "register_alignment.parquet", _moved(sampler, unaligned, chunks))


def draw_population(
    completer: Completer, study: Study, everyone: Sample, roster: Path, folder: Path, work: Path
) -> dict[str, Any]:
    """Shards are finished in `work`, where a later attempt finds them."""
    sampler, done = _sampler(completer, study, roster, folder), finished_shards(work)
    population, paths = sampler.population, sampler.paths
    chunks = _chunks(everyone, roster, max(_LIVES_IN_A_CHUNK // paths, 1))
    left = population.sampled - sum(len(chunk[0]) for chunk in islice(chunks, done))
    progress = Progress("completing lives", left, "persons")
    store = partial(sampler.store, work.resolve())
    for persons in run_all(store, enumerate(chunks, done), study.compute, completer.needs):
        progress.advance(persons)
    collect_shards(work, folder)
    write_ceilings(folder, population.wage_path, completer.scaling)
    summary = {"persons": population.sampled, "paths": paths}
    write_json(folder / "summary.json", summary)
    return summary
