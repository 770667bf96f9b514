"""Values that can be read, but hardly mean what they say. Each warning names column and setting."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.study.data import Data
from saga_core.support.database import Database

SAMPLED_IDS = 1_000
EARNINGS = "earnings_nominal"
_NEGATIVE_CODES = [float(-code) for code in (*range(1, 10), 66, 77, 88, 97, 98, 99, 999, 9999)]
_SURELY_A_CODE, _LARGEST_LOGARITHM = 1e7, 25
_FEWEST_IDS, _LEAST_OVERLAP = 10, 0.1
# Yearly growth that real earnings hardly keep up: at a given age, and as mature workers age.
_GROWTH_AT_AN_AGE, _GROWTH_WITH_AGE, _MATURE_AGE, _FEWEST_YEARS = 0.025, 0.04, 35, 5

Places = Mapping[str, str]  # a column's table and name, by its name in the rows


def write_heaps(
    db: Database, numbers: pd.DataFrame, amounts: list[str], data: Data, target: Path
) -> None:
    """Of earnings, and of each feature whose range ends where codes lie."""
    columns, names = {"earnings_as_delivered": False}, [EARNINGS]
    for column, of_column in numbers[numbers.column != EARNINGS].groupby("column"):
        units = [data.unit, *data.units.values()] if column in amounts else [1]
        ends = np.outer(of_column.largest.dropna(), 1 / np.array(units)).clip(min=1)
        is_near_nines = (10 ** np.ceil(np.log10(ends) - 1e-12) - ends <= 3) & (ends > 90)
        if is_near_nines.any() or of_column.smallest.min() < 0:
            columns[column] = column in amounts
            names.append(column)
    db.write(
        "register/profile_heaps",
        target,
        columns=columns,
        names=names,
        negative_codes=_NEGATIVE_CODES,
    )


def _listed(codes: pd.Series) -> str:
    return ", ".join(f"{code:.2f}".removesuffix(".00") for code in codes.index)


def codes_in_disguise(
    heaps: pd.DataFrame, numbers: pd.DataFrame, places: Places, data: Data
) -> list[str]:
    """Heaps at all nines, and negative values that are nearly all survey codes."""
    warnings, largest = [], numbers.groupby("column").largest.max()
    for (column, size), heap in heaps.groupby(["column", "size"]):
        codes, others = heap.groupby("code").rows.sum(), heap.rows[heap.code.isna()].sum()
        if size:
            by_chance = others / (0.1 * size)
            codes = codes[codes >= (1 if size >= _SURELY_A_CODE else 3) + 5 * by_chance]
        is_a_scale = -codes.index.min() == largest[column]  # as from -3 to 3
        is_settled = column == EARNINGS and data.negative_earnings == "missing"
        if codes.empty or (not size and (codes.sum() <= others or is_a_scale or is_settled)):
            continue
        warnings.append(
            f"{places[column]}: {codes.sum():,} rows hold {_listed(codes)}, which looks like a "
            f"{'code of all nines' if size else 'negative survey code'}. If it means missing, "
            "name it in [data.missing]."
        )
    return warnings


def logarithms(numbers: pd.DataFrame, places: Places, data: Data) -> list[str]:
    earnings = numbers[numbers.column == EARNINGS]
    are_small = earnings.largest.max() < _LARGEST_LOGARITHM * max([data.unit, *data.units.values()])
    are_whole = (earnings.total.dropna() % data.unit == 0).all()
    if data.log_earnings or are_whole or not are_small:
        return []
    return [
        f"{places[EARNINGS]}: the earnings look like logarithms, since all are below "
        f"{_LARGEST_LOGARITHM}. Set [data] log_earnings, or name a column of amounts in "
        "[data.columns]."
    ]


def _exceeds(xx: float, xy: float, yy: float, rows: float, limit: float) -> float | None:
    """A regression's slope, if it lies above `limit` and three standard errors."""
    if xx < 1 or rows < 30:
        return None
    slope = xy / xx
    error = np.sqrt(max(yy - slope * xy, 0) / rows / xx)
    return slope if slope > max(limit, 3 * error) else None


def nominal_growth(db: Database, years: list[int], places: Places) -> list[str]:
    """For amounts that the study calls real."""
    if years[-1] - years[0] < _FEWEST_YEARS:
        return []
    ages = db.table("register/growth_by_age")
    growth = _exceeds(
        ages.xx.sum(), ages.xy.sum(), ages.yy.sum(), ages.rows.sum(), _GROWTH_AT_AN_AGE
    )
    # A few birth cohorts tell little at a given age, but earnings flatten with age.
    if not growth and len(mature := ages[ages.age >= _MATURE_AGE]):
        means = mature[["year", "level"]]
        x, y = (means - np.average(means, 0, mature.rows)).to_numpy().T
        between = [(mature.rows * product).sum() for product in (x * x, x * y, y * y)]
        xx, xy, yy = mature[["xx", "xy", "yy"]].sum() + between
        growth = _exceeds(xx, xy, yy, mature.rows.sum(), _GROWTH_WITH_AGE)
    if not growth:
        return []
    return [
        f"{places[EARNINGS]}: the amounts grow by {np.expm1(growth):.1%} a year, as nominal ones "
        'do. [prices] index = "none" takes them for real, so name an index if they are not.'
    ]


def _overlap(first: pd.Series, second: pd.Series) -> float:
    """The share of the smaller set that is in the other, from the smallest hashes of each."""
    limit = min(
        (hashes.max() for hashes in (first, second) if len(hashes) >= SAMPLED_IDS),
        default=2**64 - 1,
    )
    one, other = (set(hashes[hashes <= limit]) for hashes in (first, second))
    fewest = min(len(one), len(other))
    return len(one & other) / fewest if fewest >= _FEWEST_IDS else np.nan


def strangers(samples: pd.DataFrame) -> list[str]:
    """Years whose ids are hardly in the year before. `samples` has year, id_hash and place."""
    years = [of_year.nsmallest(SAMPLED_IDS, "id_hash") for _, of_year in samples.groupby("year")]
    return [
        f"{after.place.iloc[0]}: only {share:.0%} of the ids of {after.year.iloc[0]} are also in "
        f"{before.year.iloc[0]}. Are they spelled alike, and is this the column that "
        "[data.columns] person_id should name?"
        for before, after in pairwise(years)
        if (share := _overlap(before.id_hash, after.id_hash)) < _LEAST_OVERLAP
    ]


def strangers_to_the_background(db: Database, samples: pd.DataFrame, label: str) -> list[str]:
    ids = samples.id_hash.drop_duplicates()
    share = ids.isin(db.table("register/background_hashes").id_hash).mean()
    if len(ids) < _FEWEST_IDS or share >= _LEAST_OVERLAP:
        return []
    return [f"{label}: only {share:.0%} of the register's ids are in it. Check [data] background."]
