"""Amounts by calendar year, summed over the roster, the retired and the lives."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from saga_core.lives.evidence import Evidence
from saga_core.lives.lives import Lives
from saga_core.lives.totals import LIVES, Totals
from saga_core.policy.budget.blocks import Block, Selection
from saga_core.population.ranges import REPLICATES
from saga_core.population.roster import PopulationSummary
from saga_core.population.years import as_observed
from saga_core.support.arrays import Floats, Ints

BOUNDED, RESPONDING = "bounded responses", "all responses"  # these two count persons


class YearlySums:
    """Of one version of the persons. Estimates are [replicates, years].

    Working years and the others are summed apart, since each kind has its own number of persons.
    """

    def __init__(
        self, population: PopulationSummary, years: range, spans: Mapping[str, Floats]
    ) -> None:
        """`spans` weight the years in each of some sums over them, of the first amount."""
        self._population, self._years, self._spans = population, years, spans
        self.evidence, counts = Evidence(len(years)), dict.fromkeys((BOUNDED, RESPONDING), LIVES)
        self._totals = defaultdict[bool, Totals](
            lambda: Totals(2 * len(years), REPLICATES, counts=counts)
        )
        self._in_spans = defaultdict[str, list[tuple[Ints, Floats]]](list)

    def add(
        self, block: Block, lives: Lives, rows: Selection, amounts: Mapping[str, Floats]
    ) -> None:
        cells, is_new = rows.years - self._years.start, ~rows.of(block.is_counted_elsewhere)
        is_other = rows.is_old | ~rows.present | ~is_new
        totals = self._totals[block.source == "lives"]
        weighted = totals.add_entries(lives, rows, cells + len(self._years) * is_other, amounts)
        del weighted[LIVES]
        self.evidence.add_entries(lives.keys, rows.person, cells, weighted, is_new=is_new)
        sizes = abs(next(iter(weighted.values())))
        for name, factors in self._spans.items():
            of_entries, persons = factors.take(cells), len(lives.keys)
            is_there = np.bincount(rows.person, of_entries, persons) > 0
            sums = np.bincount(rows.person, sizes * of_entries, persons).astype(float)
            self._in_spans[name].append((lives.keys[is_there], sums[is_there]))

    def _sums(self, name: str) -> Floats:
        parts = [
            totals.sums(name) if are_lives else as_observed(totals.sums(name), self._population)
            for are_lives, totals in self._totals.items()
        ]
        return np.sum(parts or [Totals(2 * len(self._years), REPLICATES).sums(name)], axis=0)

    def total(self, name: str) -> Floats:
        persons = self._sums(LIVES)
        totals = np.where(persons[0] > 0, REPLICATES.at_full_size(self._sums(name), persons), 0)
        return np.asarray(np.add(*np.split(totals, 2, axis=1)))

    def evidence_on(self, span: str) -> pl.DataFrame:
        parts = self._in_spans[span] or [(np.zeros(0, int), np.zeros(0))]
        return Evidence.of_one_sum(*map(np.concatenate, zip(*parts, strict=True))).columns()
