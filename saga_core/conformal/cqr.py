"""Conformalized quantile regression (Romano, Patterson and Candès, 2019), a horizon at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from saga_core.conformal.quantiles import LEVELS, PERCENTILES, column, ends, ranks
from saga_core.support.arrays import Bools, Floats

EVERYONE = "all"


class Cutoff(NamedTuple):
    correction: float  # NaN where the scores are too few
    tie_share: float  # how much of the scores that equal the correction is needed for the level


def cutoff(scores: Floats, weights: Floats, level: float, min_scores: int = 1) -> Cutoff:
    """With equal weights, the ceil((n + 1) * level)-th smallest score.

    The new person's own score counts as infinite. Its weight is taken to be that of a person
    drawn from the population.
    """
    scores, weights = scores[weights > 0], weights[weights > 0]
    if len(scores) < max(min_scores, 1):
        return Cutoff(np.nan, np.nan)
    values, place = np.unique(scores, return_inverse=True)
    mass, total = np.bincount(place, weights), weights.sum()
    needed = level * (total + (weights**2).sum() / total)
    index = np.searchsorted(mass.cumsum(), needed * (1 - 1e-12))
    if index == len(values):
        return Cutoff(np.nan, np.nan)
    return Cutoff(float(values[index]), min(float((needed - mass[:index].sum()) / mass[index]), 1))


def conformity_scores(rows: pd.DataFrame, level: float) -> Floats:
    """How far each outcome lies outside its raw interval; negative inside."""
    lower, upper = (rows[name].to_numpy() for name in ends(level))
    outcome = rows.log_outcome.to_numpy()
    return np.maximum(lower - outcome, outcome - upper)


class Interval(NamedTuple):
    lower: Floats  # log earnings
    upper: Floats
    calibrated: Bools


def _cells(rows: pd.DataFrame, groups: list[str]) -> Iterator[pd.Series]:
    """Each row's cell: among everyone, then within the first group, the first two, and so on."""
    yield (cell := pd.Series(EVERYONE, rows.index))
    for group in groups:
        yield (cell := cell + f" / {group} = " + rows[f"group_{group}"].astype(str))


@dataclass(frozen=True)
class Corrections:
    """A cutoff for each horizon, level and cell. A row takes that of its finest cell."""

    table: pd.DataFrame
    groups: list[str]

    @classmethod
    def fit(
        cls,
        rows: pd.DataFrame,
        min_scores: int,
        groups: Sequence[str] = (),
        min_group_scores: int = 0,
        score: Callable[[pd.DataFrame, float], Floats] = conformity_scores,
    ) -> Self:
        """From the observed rows of a quantile table."""
        found = []
        for cells in _cells(rows, list(groups)):
            for (name, horizon), cell in rows.groupby([cells, rows.horizon]):
                fewest = min_scores if name == EVERYONE else max(min_scores, min_group_scores)
                for level in LEVELS:
                    cut = cutoff(score(cell, level), cell.weight.to_numpy(), level, fewest)
                    found.append((name, horizon, level, len(cell), *cut))
        table = pd.DataFrame(
            found, columns=["cell", "horizon", "level", "persons", *Cutoff._fields]
        )
        return cls(table.assign(calibrated=table.correction.notna()), list(groups))

    def cutoffs(self, rows: pd.DataFrame, level: float) -> Floats:
        """[2, rows]: the correction and the tie share."""
        at_level = self.table[self.table.level == level].set_index(["cell", "horizon"])[
            list(Cutoff._fields)
        ]
        result = np.full((2, len(rows)), np.nan)
        for cells in _cells(rows, self.groups):
            finer = at_level.reindex(pd.MultiIndex.from_arrays([cells, rows.horizon])).to_numpy().T
            result = np.where(np.isnan(finer), result, finer)
        return result

    def intervals(self, rows: pd.DataFrame) -> dict[float, Interval]:
        """Where a horizon has no correction, the raw interval stands, marked as uncalibrated."""
        result = {}
        # Each interval holds the narrower ones. That only widens it, so the guarantee stands.
        lowest, highest = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
        for level in LEVELS:
            correction = self.cutoffs(rows, level)[0]
            lower, upper = (rows[name].to_numpy() for name in ends(level))
            margin = np.maximum(np.nan_to_num(correction), (lower - upper) / 2)
            lowest = np.minimum(lowest, lower - margin).clip(min=0)
            highest = np.maximum(highest, upper + margin).clip(min=lowest)
            result[level] = Interval(lowest, highest, ~np.isnan(correction))
        return result

    def stretched(self, rows: pd.DataFrame, ordered: Floats) -> Floats:
        """Sorted [rows, draws] logs, moved so that their quantiles are the calibrated ends."""
        shifts = dict.fromkeys(map(column, PERCENTILES), np.zeros(len(rows)))
        for level, interval in self.intervals(rows).items():
            for name, end in zip(ends(level), interval[:2], strict=True):
                shifts[name] = end - rows[name].to_numpy()
        count = ordered.shape[1]
        blend = [np.interp(np.arange(count), ranks(count), unit) for unit in np.eye(len(shifts))]
        return np.sort(
            (ordered + np.column_stack(list(shifts.values())) @ blend).clip(min=0), axis=1
        )
