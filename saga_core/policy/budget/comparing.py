"""Reforms side by side over their budget years. Only the figures for export are worked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from saga_core.lives.totals import stacked
from saga_core.policy.budget.costing import Tally, fill
from saga_core.policy.budget.office import Office
from saga_core.policy.budget.proposals import Change
from saga_core.policy.budget.solving import solved, with_value
from saga_core.policy.budget.sources import Sources
from saga_core.policy.budget.winners import Ranks, Winners
from saga_core.policy.budget.years import ReformYears
from saga_core.policy.law import Reform
from saga_core.population.sets import Tables
from saga_core.study.budget import Behaviour
from saga_core.support.errors import InputError
from saga_core.support.progress import log

PACKAGE = "package"  # the name of stacked reforms together


@dataclass(frozen=True)
class Question:
    behaviour: Behaviour
    is_stacked: bool = False
    solve: str | None = None  # a parameter
    target: float = 0.0  # for the sum over the budget years, with the response
    year: int | None = None  # the first budget year
    years: int | None = None
    prices: str | None = None
    by_flow: bool = False


class Costing:
    """Under one office's scenario. `ranks_file` has the baseline's deciles, if they are stored."""

    def __init__(self, office: Office, question: Question, ranks_file: Path | None) -> None:
        self._office, self._question, self._ranks_file = office, question, ranks_file
        self._terms = office.terms(question.prices)
        self.described: dict[str, dict[str, Any]] = {}

    @cached_property
    def _sources(self) -> Sources:
        reads_features = bool(self._office.laws.own or self._question.behaviour.groups)
        return replace(self._office.sources, with_exact=False, with_features=reads_features)

    def _window(self, first_year: int) -> range:
        return self._office.window(first_year, self._question.year, self._question.years)

    def _yearly(self, change: Change, window: range) -> ReformYears:
        return ReformYears(
            self._sources, self._terms, window, change, window, self._question.by_flow
        )

    def _solved(self, reform: Reform, earlier: Sequence[Reform]) -> tuple[Reform, float]:
        office, name = self._office, str(self._question.solve)
        window = self._window(reform.stacked_on(earlier).first_year)

        def gaps(values: Sequence[float]) -> list[float]:
            log.info("Trying %s = %s", name, " and ".join(f"{value:.6g}" for value in values))
            tried = (with_value(office.laws, reform, name, value) for value in values)
            changes = (
                office.change(r.stacked_on(earlier), self._question.behaviour) for r in tried
            )
            tallies = [self._yearly(change, window) for change in changes]
            fill(self._sources, office.baseline, tallies)
            sums = (tally.tables(self._sources.noise)["sums"] for tally in tallies)
            return [rows["total_change"].item() - self._question.target for rows in sums]

        value = solved(gaps, office.laws, reform, name)
        return with_value(office.laws, reform, name, value), value

    def _changes(self, reforms: Mapping[str, Reform]) -> dict[str, Change]:
        office, behaviour = self._office, self._question.behaviour
        if not self._question.is_stacked:
            return {name: office.change(reform, behaviour) for name, reform in reforms.items()}
        if PACKAGE in reforms:
            raise InputError(f"Stacked reforms together are called {PACKAGE}. Rename that file.")
        *earlier, last = reforms.values()
        package = office.change(last.stacked_on(earlier), behaviour)
        parts = (Change(new, old) for _, old, new in package.after.steps)
        return dict(zip(reforms, parts, strict=True)) | {PACKAGE: package}

    def _ranks(self, years: range) -> Ranks:
        ranks = Ranks(self._sources, self._office.baseline, self._terms.rate, years)
        if self._ranks_file:
            ranks.restore(self._ranks_file)
        else:
            fill(self._sources, self._office.baseline, [ranks])
        return ranks

    def tables(self, reforms: Mapping[str, Reform]) -> Tables:
        """`years`, `sums`, any `flows`, and the `winners` of each reform's first budget year."""
        question, reforms, values = self._question, dict(reforms), dict[str, float]()
        if question.solve and question.is_stacked:
            *earlier, last = reforms
            reforms[last], value = self._solved(reforms[last], [reforms[n] for n in earlier])
            values = dict.fromkeys((last, PACKAGE), value)
        elif question.solve:
            for name, reform in reforms.items():
                reforms[name], values[name] = self._solved(reform, [])
        changes = self._changes(reforms)
        own = {name: self._window(change.first_year) for name, change in changes.items()}
        starts = [window.start for window in own.values()]
        ranks = self._ranks(range(min(starts), max(starts) + 1))
        tallies: dict[str, list[Tally]] = {}
        for name, change in changes.items():
            is_solved = name in values and (name == PACKAGE or not question.is_stacked)
            is_neutral = is_solved and not question.target
            self.described[name] = change.after.described | {"is_neutral": is_neutral}
            tallies[name] = [
                self._yearly(change, own[PACKAGE if question.is_stacked else name]),
                Winners(self._sources, self._terms, change, ranks, own[name][:1]),
            ]
        if question.is_stacked:
            first_year = changes[PACKAGE].first_year
            unsaid = dict.fromkeys(("wage_pass_through", "work_in_added_years"))
            self.described[PACKAGE] |= unsaid | {"about": "", "changes": "All its parts together."}
            self.described[PACKAGE] |= {"title": "The package", "from_year": first_year}
        fill(self._sources, self._office.baseline, [t for each in tallies.values() for t in each])
        found = {
            name: years.tables(self._sources.noise) | winners.tables(self._sources.noise)
            for name, (years, winners) in tallies.items()
        }
        tables = {
            part: stacked("reform", {name: found[name][part] for name in found})
            for part in ("years", "sums", "winners", *["flows"] * question.by_flow)
        }
        for part in ("years", "sums") if values else ():
            column = pl.col("reform").replace_strict(values, default=None, return_dtype=pl.Float64)
            tables[part] = tables[part].with_columns(solved=column)
        return tables
