"""Guarantees for several years at once: their discounted sum, and a band around the whole path.

Each is an ordinary conformal interval for one number a person, so it is calibrated on the persons
observed in every year up to the horizon.
"""

import numpy as np
import pandas as pd

from saga_core.conformal.quantiles import column, of_draws, rows_for
from saga_core.sample.histories import Histories
from saga_core.support.arrays import Floats, log_earnings


def discounted_sums(earnings: Floats, rate: float) -> Floats:
    """Running sums along the last axis, discounted to the origin. NaN from a gap onward."""
    return (earnings * (1 + rate) ** -np.arange(1.0, earnings.shape[-1] + 1)).cumsum(axis=-1)


def band_shape(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """[persons, horizons] the median, and the reach below and above it that a band multiplies.

    It is in money. On logs, a band wide enough to hold a zero would be as wide upward.
    """
    quantiles = of_draws(np.sort(draws, axis=1))
    low, median, high = (quantiles[column(percentile)] for percentile in (5, 50, 95))
    return median, (median - low).clip(min=1), (high - median).clip(min=1)


def joint_table(histories: Histories, draws: Floats, rate: float) -> pd.DataFrame:
    """A quantile table of the sum up to each horizon, with the band's score up to there."""
    outcomes = histories.outcomes(draws.shape[2])
    median, below, above = band_shape(draws)
    reach = np.maximum((median - outcomes) / below, (outcomes - median) / above)
    sums = log_earnings(discounted_sums(draws, rate))
    rows = rows_for(histories, sums, log_earnings(discounted_sums(outcomes, rate)))
    return rows.assign(band_score=np.maximum.accumulate(reach, axis=1).ravel())
