"""Checks from one year to the next, which catch changed units and changed definitions."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

_UNIT_RATIO, _FEWEST_FOR_UNIT = 30, 5
_FEWEST_FOR_JUMP, _MEAN_JUMP, _SHARE_JUMP = 100, 0.5, 0.2


def missing_years(years: list[int], skipped: list[int]) -> list[int]:
    """Holes in a run of single years. A panel that turns biennial has none."""
    steps = np.diff(sorted({*years, *skipped}), prepend=np.nan, append=np.nan)
    holes: list[int] = []
    for index, (year, following) in enumerate(pairwise(sorted({*years, *skipped})), 1):
        neighbours = [step for step in steps[[index - 1, index + 1]] if not np.isnan(step)]
        if neighbours and max(neighbours) == 1:
            holes += range(year + 1, following)
    return holes


def _year_pairs(
    profile: pd.DataFrame, count: str, fewest: int
) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    usable = (profile[count] >= fewest) & np.isfinite(profile.squares.astype(float))
    for column, years in profile[usable].groupby("column", sort=False):
        for (_, before), (_, after) in pairwise(years.sort_values("year").iterrows()):
            yield column, before, after


def unit_changes(profile: pd.DataFrame, places: Mapping[tuple[str, int], str]) -> list[str]:
    """`profile` has sums for each column and year, and `places` their table and column."""
    faults = []
    for column, before, after in _year_pairs(profile, "positive", _FEWEST_FOR_UNIT):
        ratio = np.exp(after.log_sum / after.positive - before.log_sum / before.positive)
        fewest = _FEWEST_FOR_UNIT if column == "earnings_nominal" else _FEWEST_FOR_JUMP
        if max(ratio, 1 / ratio) >= _UNIT_RATIO and min(before.positive, after.positive) >= fewest:
            faults.append(
                f"{places[column, after.year]}: amounts in {after.year} are about "
                f"{10 ** round(np.log10(max(ratio, 1 / ratio))):,} times "
                f"{'larger' if ratio > 1 else 'smaller'} than in "
                f"{before.year} ({after.positive:,.0f} rows). Give each year's unit in "
                "[data.units]."
            )
    return faults


def jumps(profile: pd.DataFrame, places: Mapping[tuple[str, int], str]) -> list[str]:
    found = []
    for column, before, after in _year_pairs(profile, "rows", _FEWEST_FOR_JUMP):
        place, span = (
            places[column, after.year],
            f"from {before.year} to {after.year} ({after.rows:,.0f} rows)",
        )
        shares = [1 - year.known / year.rows for year in (before, after)]
        if abs(shares[1] - shares[0]) >= _SHARE_JUMP:
            found.append(
                f"{place}: the missing share jumps {span}, from {shares[0]:.0%} to {shares[1]:.0%}."
            )
        if min(before.known, after.known) >= _FEWEST_FOR_JUMP:
            means = np.array([year.total / year.known for year in (before, after)])
            squares = np.array([year.squares / year.known for year in (before, after)])
            spread = np.sqrt((squares - means**2).clip(min=0).min())
            if abs(means[1] - means[0]) > max(
                _MEAN_JUMP * spread, 0.15 * np.abs(means).min(), 1e-9
            ):
                found.append(
                    f"{place}: the mean {'rises' if means[1] > means[0] else 'falls'} sharply "
                    f"{span}."
                )
    return found
