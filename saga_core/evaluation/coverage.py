"""How often the intervals hold the outcome, and how wide they are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from saga_core.conformal.cqr import Corrections, conformity_scores
from saga_core.conformal.quantiles import ends
from saga_core.support import weighted
from saga_core.support.arrays import from_log
from saga_core.support.randomness import uniform

_AT_AN_END = 10


def verdicts(
    rows: pd.DataFrame, corrections: Corrections, seed: int
) -> Iterator[tuple[float, pd.DataFrame]]:
    """For each level, the rows with whether each was covered, raw and conformalized.

    A zero outcome at a lower end of zero is a tie. It counts as covered, which lifts coverage
    above the level. `coverage_ties_broken` admits ties at random, as the theorem's upper bound
    needs.
    """
    outcome = rows.log_outcome.to_numpy()
    lots = uniform(seed, "tie", rows.person_key.to_numpy(), rows.year.to_numpy())
    for level, interval in corrections.intervals(rows).items():
        scores, (lower, upper) = conformity_scores(rows, level), ends(level)
        correction, tie_share = corrections.cutoffs(rows, level)
        correction, tie_share = np.nan_to_num(correction), np.nan_to_num(tie_share, nan=1)
        yield (
            level,
            rows.assign(
                calibrated=interval.calibrated,
                raw_coverage=scores <= 0,
                raw_width=rows[upper] - rows[lower],
                coverage=(interval.lower <= outcome) & (outcome <= interval.upper),
                coverage_ties_broken=(scores < correction)
                | ((scores == correction) & (lots < tie_share)),
                width=interval.upper - interval.lower,
                width_in_money=from_log(interval.upper) - from_log(interval.lower),
            ),
        )


def _range_of(rows: pd.DataFrame) -> float:
    """Of the log outcomes, without the few persons at each end, whose pay it would show."""
    by_person = rows.log_outcome.groupby(rows.person_key)
    lowest, highest = by_person.min().nsmallest(_AT_AN_END), by_person.max().nlargest(_AT_AN_END)
    return span if (span := float(highest.min() - lowest.max())) > 0 else np.nan


def mean_coverage(rows: pd.DataFrame) -> dict[str, float]:
    weights, persons = rows.weight.to_numpy(), rows.person_key.to_numpy()
    measures = ("raw_coverage", "raw_width", "coverage", "coverage_ties_broken", "width")
    widths = weighted.Distribution()
    widths.add(rows.width_in_money.to_numpy(), weights)
    return {
        "persons": rows.person_key.nunique(),
        **{name: weighted.mean(rows[name].to_numpy(), weights) for name in measures},
        "pinaw": weighted.mean(rows.width.to_numpy(), weights) / _range_of(rows),
        "median_width_in_money": widths.percentile(0.5),
        "coverage_se": weighted.standard_error(rows.coverage.to_numpy(), weights, persons),
    }


def subgroups(
    rows: pd.DataFrame, groups: Sequence[str]
) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    for grouping in (group for group in groups if f"group_{group}" in rows):
        for group, cell in rows.groupby(f"group_{grouping}"):
            yield {"grouping": grouping, "group": group}, cell


def coverage_tables(
    rows: pd.DataFrame, corrections: Corrections, seed: int, groups: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """By horizon, and pooled over the calibrated horizons for everyone and for each subgroup."""
    by_horizon, pooled, by_group = [], [], []
    for level, judged in verdicts(rows, corrections, seed):
        for horizon, cell in judged.groupby("horizon"):
            place = {"horizon": horizon, "level": level, "calibrated": cell.calibrated.all()}
            by_horizon.append(place | mean_coverage(cell))
        judged = judged[judged.calibrated]
        pooled.append({"level": level} | mean_coverage(judged))
        by_group += [
            {"level": level} | labels | mean_coverage(cell)
            for labels, cell in subgroups(judged, groups)
        ]
    figures = list(pooled[0])[1:]
    return {
        "coverage": pd.DataFrame(
            by_horizon, columns=["horizon", "level", "calibrated", *figures]
        ).sort_values(["horizon", "level"]),
        "pooled_coverage": pd.DataFrame(pooled),
        "subgroup_coverage": pd.DataFrame(
            by_group, columns=["level", "grouping", "group", *figures]
        ),
    }


def joint_coverage(
    rows: pd.DataFrame, sums: Corrections, bands: Corrections, seed: int
) -> pd.DataFrame:
    """For the years up to each horizon, among the persons observed in all of them."""
    found = []
    for level, judged in verdicts(rows, sums, seed):
        reach = bands.cutoffs(rows, level)[0]
        judged["band"] = np.where(np.isnan(reach), np.nan, judged.band_score <= reach)
        for horizon, cell in judged.groupby("horizon"):
            names = ("raw_coverage", "coverage", "width", "crps", "band")
            means = [weighted.mean(cell[name].to_numpy(), cell.weight.to_numpy()) for name in names]
            found.append((horizon, level, cell.calibrated.all(), len(cell), *means))
    figures = ["sum_raw_coverage", "sum_coverage", "sum_width", "sum_crps", "band_coverage"]
    table = pd.DataFrame(found, columns=["horizon", "level", "calibrated", "persons", *figures])
    return table.sort_values(["horizon", "level"])
