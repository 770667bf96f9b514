"""The one aggregator: weighted sums of any amounts in the cells of a table, with replicates."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import polars as pl

from saga_core.lives.entries import Entries
from saga_core.lives.evidence import Evidence, merge_cells
from saga_core.lives.replicates import WAGE_CASES, Replicates, ratio
from saga_core.register.noise import Factors
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.contracts import contributors_to

LIVES = "lives"  # the amount that is 1 for everything counted
MERGED = " + "  # between the names of groups that share a row


class Persons(Protocol):
    @property
    def weights(self) -> Floats: ...

    @property
    def keys(self) -> Ints:
        """Of the real persons. Those with the same key are sampled together."""

    @property
    def is_certain(self) -> Bools:
        """Whether no sampling of persons lies behind them."""

    @property
    def factors(self) -> Factors: ...

    @property
    def wage_case_factor(self) -> float: ...


class Totals:
    """Its memory does not grow with the lives. Estimates are [replicates, cells]."""

    def __init__(
        self,
        cells: int,
        replicates: Replicates,
        evidence: Evidence | None = None,
        counts: Mapping[str, str] | None = None,
    ) -> None:
        """`counts` names the amounts that count persons, and for each the count that it is part of.

        All other amounts are money, and get the export's noise.
        """
        self.replicates, self.evidence, self._paths = replicates, evidence or Evidence(cells), 1
        self._counts, self._noise = {LIVES: LIVES, **(counts or {})}, 0.0
        self._slots = (cells, 2 * replicates.groups, replicates.batches + 1)
        size = (WAGE_CASES, int(np.prod(self._slots)))
        self._sums = defaultdict[str, Floats](lambda: np.zeros(size))

    def add(
        self,
        persons: Persons,
        cells: Ints,
        counted: Bools,
        amounts: Mapping[str, Floats],
        checked: Iterable[str] = (),
    ) -> None:
        """`counted` is [persons, paths, entries], and `cells` broadcasts to it.

        An entry is a year with an amount of its own, or one of the groupings that a life's single
        amount counts in. Amounts are [wage cases or 1, persons, paths, entries or 1]. The
        disclosure rules get evidence on those that are `checked`.
        """
        self._paths, self._noise = counted.shape[1], persons.factors.spread
        amounts = {LIVES: np.ones((1, *counted.shape[:2], 1)), **amounts}
        if self._noise:
            money = amounts.keys() - self._counts
            amounts |= {name: amounts[name] * persons.factors.on_weights for name in money}
        self._gather_evidence(persons, cells, counted, amounts, list(checked))
        shape = np.broadcast_shapes(*(values.shape[1:] for values in amounts.values()))
        shares = persons.weights[:, None, None] / self._paths
        rows = pl.DataFrame(
            {
                f"{case} {name}": np.broadcast_to(values * shares, shape).ravel()
                for name, by_case in amounts.items()
                for case, values in enumerate(by_case)
            }
        )
        groups = self.replicates.group_of(persons.keys, persons.is_certain)[:, None, None]
        batches = self.replicates.batch_of(self._paths)[:, None]
        slots = np.ravel_multi_index((cells, groups, batches), self._slots, mode="clip")
        for grouping in np.split(np.where(counted, slots, -1), counted.shape[2] // shape[2], 2):
            slotted = rows.with_columns(slot=grouping.ravel())
            self._accumulate(slotted.filter(pl.col("slot") >= 0), amounts, persons)

    def add_entries(
        self,
        persons: Persons,
        entries: Entries,
        cells: Ints,
        amounts: Mapping[str, Floats],
    ) -> dict[str, Floats]:
        """Amounts are [wage cases or 1, entries]. Returns the middle case's, weighted."""
        self._paths, self._noise = entries.shape[1], persons.factors.spread
        shares = persons.weights.take(entries.person) / self._paths
        noisy = shares * entries.of(persons.factors.on_weights) if self._noise else shares
        amounts = {LIVES: np.ones((1, 1)), **amounts}
        weighted = {
            n: by_case * (shares if n in self._counts else noisy) for n, by_case in amounts.items()
        }
        groups = self.replicates.group_of(persons.keys, persons.is_certain).take(entries.person)
        batches = self.replicates.batch_of(self._paths).take(entries.path)
        columns = {
            f"{case} {name}": values
            for name, by_case in weighted.items()
            for case, values in enumerate(by_case)
        }
        slots = (cells * self._slots[1] + groups) * self._slots[2] + batches
        self._accumulate(pl.DataFrame(columns | {"slot": slots}), amounts, persons)
        return {name: by_case[0] for name, by_case in weighted.items()}

    def _gather_evidence(
        self,
        persons: Persons,
        cells: Ints,
        counted: Bools,
        amounts: Mapping[str, Floats],
        checked: list[str],
    ) -> None:
        money = {name: amounts[name][0] for name in checked if name not in self._counts}
        self.evidence.add(persons.keys, persons.weights, cells, counted, money)
        for name in self._counts.keys() & checked:
            part, whole = amounts[name][0], amounts[self._counts[name]][0]
            self.evidence.add_share(name, persons.keys, cells, counted, part, whole)

    def _accumulate(
        self, rows: pl.DataFrame, amounts: Mapping[str, Floats], persons: Persons
    ) -> None:
        sums = rows.group_by("slot").sum()
        slots = sums["slot"].to_numpy()
        for name, by_case in amounts.items():
            columns = np.array([sums[f"{case} {name}"].to_numpy() for case in range(len(by_case))])
            columns += (persons.wage_case_factor - 1) * (columns - columns[0])
            self._sums[name][:, slots] += columns

    def sums(self, name: str) -> Floats:
        middle, *others = self._sums[name].reshape(WAGE_CASES, *self._slots)
        by_case = np.array([case.sum(axis=(1, 2)) for case in others])
        by_batch = middle.reshape(len(middle), -1, self.replicates.strata, middle.shape[2])
        by_batch = np.moveaxis(by_batch.sum(axis=1), 0, 2)
        by_group, noise = middle.sum(axis=2).T, self._noise * (name not in self._counts)
        return self.replicates.estimates(by_group, by_batch, by_case, self._paths, noise)

    def total(self, name: str) -> Floats:
        return self.replicates.at_full_size(self.sums(name), self.sums(LIVES))

    def ratio(self, numerator: str, denominator: str = LIVES) -> Floats:
        return ratio(self.sums(numerator), self.sums(denominator))

    def behind_shares(self, ratios: Mapping[str, tuple[str, str]]) -> dict[str, pl.Series]:
        """The contributors to those of the figures that are shares of persons."""
        return {
            contributors_to(figure): self.evidence.contributors(numerator)
            for figure, (numerator, _) in ratios.items()
            if numerator in self._counts
        }

    def merge_small_groups(
        self, cells: list[tuple[str, str]], groupings: Iterable[str], fewest: int
    ) -> list[tuple[str, str]]:
        """The cells' new groupings and groups. Hiding a small group would cost a large one too."""
        cells, persons = [*cells], self.evidence.persons
        for grouping in groupings:
            groups = [n for n, cell in enumerate(cells) if cell[0] == grouping and persons[n]]
            groups.sort(key=lambda cell: persons[cell])
            small = int((persons[groups] < fewest).sum())
            merged = sorted(groups[: small + int(persons[groups[:small]].sum() < fewest)])
            if small and len(merged) > 1:
                self.evidence.merge(merged)
                for sums in self._sums.values():
                    merge_cells(sums.reshape(WAGE_CASES, *self._slots), merged, axis=1)
                cells[merged[0]] = (grouping, MERGED.join(cells[cell][1] for cell in merged))
        return cells


def table_of(
    columns: Mapping[str, Any], evidence: pl.DataFrame, **later: Floats | pl.Series
) -> pl.DataFrame:
    """The cells that have anyone, as they go to the disclosure gate."""
    rows = pl.DataFrame(dict(columns))
    rows = rows.hstack(evidence.head(len(rows))).with_columns(**later)
    return rows.filter(pl.col("persons") > 0).fill_nan(None)


def stacked(column: str, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """One table, with the name of each part in a new first column."""
    named = (rows.select(pl.lit(name).alias(column), pl.all()) for name, rows in tables.items())
    return pl.concat(named, how="diagonal")
