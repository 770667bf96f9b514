"""The quantiles of a forecaster's draws, a row for each person and horizon."""

import numpy as np
import pandas as pd

from saga_core.sample.histories import Histories
from saga_core.support.arrays import Floats, Ints, log_earnings

LEVELS = (0.5, 0.8, 0.9, 0.95)
PERCENTILES = (2.5, 5, 10, 25, 50, 75, 90, 95, 97.5)


def column(percentile: float) -> str:
    return f"log_p{round(percentile, 6):g}".replace(".", "_")


def ends(level: float) -> tuple[str, str]:
    """The columns that bound the central interval at `level`."""
    return column(50 - 50 * level), column(50 + 50 * level)


def ranks(count: int) -> Ints:
    """Where each of the percentiles lies among `count` sorted draws, from 0."""
    return np.rint(np.array(PERCENTILES) / 100 * (count + 1)).clip(1, count).astype(int) - 1


def of_draws(ordered: Floats) -> dict[str, Floats]:
    """From draws sorted along axis 1. A quantile is one of the draws: an interpolated one
    could lie between zero and a wage, where nobody is."""
    return {
        column(p): ordered[:, rank]
        for p, rank in zip(PERCENTILES, ranks(ordered.shape[1]), strict=True)
    }


def quantile_table(histories: Histories, draws: Floats) -> pd.DataFrame:
    return rows_for(
        histories, log_earnings(draws), log_earnings(histories.outcomes(draws.shape[2]))
    )


def rows_for(histories: Histories, logs: Floats, log_outcomes: Floats) -> pd.DataFrame:
    """Rows in the order of persons, then horizons. An unobserved outcome is NaN."""
    persons, _, horizon = logs.shape
    quantiles = of_draws(np.sort(logs, axis=1))
    horizons = np.tile(np.arange(1, horizon + 1), persons)
    return pd.DataFrame(
        {
            "person_id": histories.person_id.repeat(horizon),
            "person_key": histories.person_key.repeat(horizon),
            "birth_year": histories.birth_year.repeat(horizon),
            "weight": histories.weight.repeat(horizon),
            "horizon": horizons,
            "year": histories.origin_year.repeat(horizon) + horizons,
            "log_outcome": log_outcomes.ravel(),
        }
        | {name: values.ravel() for name, values in quantiles.items()}
    )
