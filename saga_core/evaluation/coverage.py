"""How often the intervals hold the outcome, and how wide they are."""

from collections.abc import Iterator

import pandas as pd

from saga_core import weighted
from saga_core.conformal.cqr import Calibration, conformity_scores
from saga_core.conformal.quantiles import ends
from saga_core.randomness import uniform


def verdicts(
    rows: pd.DataFrame, calibration: Calibration, seed: int
) -> Iterator[tuple[float, pd.DataFrame]]:
    """For each level, the rows with whether each was covered, raw and conformalized.

    A zero outcome at a lower end of zero is a tie. It counts as covered, which lifts coverage
    above the level. `coverage_ties_broken` admits ties at random, as the theorem's upper bound
    needs.
    """
    outcome = rows.log_outcome.to_numpy()
    lots = uniform(seed, "tie", rows.person_key.to_numpy(), rows.year.to_numpy())
    for level, interval in calibration.intervals(rows).items():
        scores, (lower, upper) = conformity_scores(rows, level), ends(level)
        correction, tie_share = (
            calibration.cutoffs(rows, level).fillna({"correction": 0, "tie_share": 1}).to_numpy().T
        )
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
            ),
        )


def mean_coverage(rows: pd.DataFrame) -> dict[str, float]:
    weights, persons = rows.weight.to_numpy(), rows.person_key.to_numpy()
    measures = ("raw_coverage", "raw_width", "coverage", "coverage_ties_broken", "width")
    return {
        "persons": rows.person_key.nunique(),
        **{name: weighted.mean(rows[name].to_numpy(), weights) for name in measures},
        "coverage_se": weighted.standard_error(rows.coverage.to_numpy(), weights, persons),
    }


def coverage_tables(
    rows: pd.DataFrame, calibration: Calibration, seed: int
) -> dict[str, pd.DataFrame]:
    """By horizon, and pooled over the calibrated horizons."""
    by_horizon, pooled = [], []
    for level, judged in verdicts(rows, calibration, seed):
        for horizon, cell in judged.groupby("horizon"):
            place = {"horizon": horizon, "level": level, "calibrated": cell.calibrated.all()}
            by_horizon.append(place | mean_coverage(cell))
        pooled.append({"level": level} | mean_coverage(judged[judged.calibrated]))
    return {
        "coverage": pd.DataFrame(by_horizon).sort_values(["horizon", "level"]),
        "pooled_coverage": pd.DataFrame(pooled),
    }
