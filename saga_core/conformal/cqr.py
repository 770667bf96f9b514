"""Conformalized quantile regression (Romano, Patterson and Candès, 2019), a horizon at a time."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from saga_core.arrays import Bools, Floats
from saga_core.conformal.quantiles import LEVELS, ends
from saga_core.storage import read_json, read_table, write_json, write_table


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


@dataclass(frozen=True)
class Calibration:
    """The stored corrections of one model, valid for quantiles of `paths` draws."""

    table: pd.DataFrame
    model_identity: str
    paths: int

    @staticmethod
    def corrections(rows: pd.DataFrame, min_scores: int) -> pd.DataFrame:
        """From the observed rows of a quantile table."""
        cells = [
            (
                horizon,
                level,
                len(cell),
                *cutoff(conformity_scores(cell, level), cell.weight.to_numpy(), level, min_scores),
            )
            for horizon, cell in rows.groupby("horizon")
            for level in LEVELS
        ]
        table = pd.DataFrame(cells, columns=["horizon", "level", "persons", *Cutoff._fields])
        return table.assign(calibrated=table.correction.notna())

    def cutoffs(self, rows: pd.DataFrame, level: float) -> pd.DataFrame:
        """The correction and tie share for each row."""
        own = self.table[self.table.level == level].set_index("horizon")
        return own[list(Cutoff._fields)].reindex(rows.horizon)

    def intervals(self, rows: pd.DataFrame) -> dict[float, Interval]:
        """Where a horizon has no correction, the raw interval stands, marked as uncalibrated."""
        result = {}
        # Each interval holds the narrower ones. That only widens it, so the guarantee stands.
        lowest, highest = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
        for level in LEVELS:
            correction = self.cutoffs(rows, level).correction.to_numpy()
            lower, upper = (rows[name].to_numpy() for name in ends(level))
            margin = np.maximum(np.nan_to_num(correction), (lower - upper) / 2)
            lowest = np.minimum(lowest, lower - margin).clip(min=0)
            highest = np.maximum(highest, upper + margin).clip(min=lowest)
            result[level] = Interval(lowest, highest, ~np.isnan(correction))
        return result

    def save(self, folder: Path) -> None:
        write_table(folder / "calibration.parquet", self.table)
        write_json(folder / "calibration.json", {"model": self.model_identity, "paths": self.paths})

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = read_json(folder / "calibration.json")
        return cls(read_table(folder / "calibration.parquet"), stored["model"], stored["paths"])
