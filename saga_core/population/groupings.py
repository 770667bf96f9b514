"""The rows of a table over whole lives: all, cohorts, deciles within a birth year, and groups."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl

from saga_core.lives.lives import Lives, present_value
from saga_core.lives.totals import Totals, table_of
from saga_core.population.cohorts import Cohorts
from saga_core.population.histograms import Histograms
from saga_core.population.ranges import REPLICATES, with_range
from saga_core.population.roster import PopulationSummary
from saga_core.sample.groups import column
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints

DECILE = "decile_within_cohort"


class Groups(NamedTuple):
    codes: dict[str, list[str]]  # of each feature
    fewest_persons: int  # a smaller group shares a row with others


def _group_of(lives: Lives, name: str, labels: list[str]) -> Ints:
    """A feature that is drawn counts as it is in a life's last year, so students have graduated."""
    if name not in lives.features:
        return np.asarray(pd.Index(labels).get_indexer(lives.persons[column(name)]))[:, None]
    codes, known = lives.features[name]
    last = len(AGES) - 1 - lives.present[..., ::-1].argmax(axis=2, keepdims=True)
    places = [
        labels.index(label if label in labels else "unknown") for label in ("unknown", *known)
    ]
    return np.array(places)[np.take_along_axis(codes, last, axis=2)[..., 0]]


class Groupings:
    """Deciles and groups are of those in the register. `counts` is as for `Totals`."""

    def __init__(
        self,
        population: PopulationSummary,
        cohorts: Cohorts,
        rate: float,
        groups: Groups,
        counts: Mapping[str, str],
    ) -> None:
        self.cohorts, self.groups, self.fewest = cohorts, groups.codes, groups.fewest_persons
        self._rate, self._earned = rate, Histograms(len(cohorts.birth_years))
        self.cells = [("all", "all"), *(("cohort", label) for label in cohorts.labels[1:])]
        self.cells += [(DECILE, str(number)) for number in range(1, 11)]
        self.cells += [(name, code) for name, codes in self.groups.items() for code in codes]
        self.totals = Totals(len(self.cells), REPLICATES, counts=counts)
        by_cohort = population.reach_of_cohorts(cohorts)
        self.reach = np.r_[by_cohort, np.full(len(self.cells) - len(by_cohort), by_cohort[0])]

    def _birth_year_rows(self, lives: Lives) -> Ints:
        years = self.cohorts.birth_years
        return (lives.born - years.start).clip(0, len(years) - 1)

    def rank(self, lives: Lives) -> None:
        """All the lives must be ranked before any are added."""
        totals = present_value(np.nan_to_num(lives.simulated), self._rate)
        totals[~self.cohorts.of(lives)[1][..., 0]] = np.nan
        born = self._birth_year_rows(lives)[:, None]
        self._earned.add(born, totals, lives.noisy_weights[:, None], np.zeros(1))

    @cached_property
    def edges(self) -> Floats:
        """[birth years, 9], from the first birth year on."""
        shapes = map(self._earned.distribution, range(len(self.cohorts.birth_years)))
        return np.array([[shape.quantile(step / 10) for step in range(1, 10)] for shape in shapes])

    def add(
        self, lives: Lives, earned: Floats, amounts: Mapping[str, Floats], checked: Iterable[str]
    ) -> None:
        """`earned` is each life's present value, and `amounts` are [wage cases, persons, paths]."""
        cells, counted = self.cohorts.of(lives)
        decile = (earned[..., None] > self.edges[self._birth_year_rows(lives), None]).sum(axis=2)
        more = [self.cells.index((DECILE, "1")) + decile]
        for name, codes in self.groups.items():
            more.append(self.cells.index((name, codes[0])) + _group_of(lives, name, codes))
        cells = np.stack(np.broadcast_arrays(cells[..., 0], cells[..., 1], *more), axis=2)
        counted = counted[..., [0, 1, *[0] * len(more)]]
        amounts = {name: values[..., None] for name, values in amounts.items()}
        self.totals.add(lives, cells, counted, amounts, checked)

    def merge_small_groups(self) -> None:
        """After the last lives, and before any figure."""
        self.cells = self.totals.merge_small_groups(self.cells, self.groups, self.fewest)

    def table(
        self, ratios: Mapping[str, tuple[str, str]], *rests_on: str, **more: Floats
    ) -> pl.DataFrame:
        """`ratios` names each figure's numerator and denominator. `more` are further estimates.

        The table `rests_on` those amounts, or by default on all that were checked.
        """
        estimates = {name: self.totals.ratio(*parts) for name, parts in ratios.items()} | more
        figures: dict[str, Floats] = {}
        for name in estimates:
            figures |= with_range(name, estimates[name], self.reach)
        groupings, groups = zip(*self.cells, strict=True)
        labels, evidence = (
            {"grouping": groupings, "group": groups},
            self.totals.evidence.columns(*rests_on),
        )
        return table_of(labels, evidence, **figures, **self.totals.behind_shares(ratios))
