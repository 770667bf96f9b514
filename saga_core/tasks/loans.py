"""A simulated panel of mortgages in seven states, where the paper has proprietary data."""

import numpy as np
import pandas as pd

STATES = (
    "current",
    "30 days",
    "60 days",
    "90 days",
    "foreclosure",
    "real estate owned",
    "paid off",
)
CONTINUOUS, CATEGORICAL = ["credit_score", "loan_to_value", "rate_gap", "age"], ["region"]
# A month's relative odds of moving from each of the five open states.
_ODDS = np.array(
    [
        [1, 0.012, 0, 0, 0, 0, 0.01],
        [0.7, 1, 0.4, 0, 0, 0, 0.02],
        [0.3, 0.4, 1, 1, 0.05, 0, 0.02],
        [0.06, 0.02, 0.04, 1, 0.2, 0.005, 0.01],
        [0.03, 0.005, 0.005, 0.06, 1, 0.08, 0.02],
    ]
)
_WORSE = (np.arange(7) > np.arange(5)[:, None]) & (np.arange(7) < 6)


def simulate_loans(loans: int, months: int, seed: int) -> pd.DataFrame:
    """Stress and the mood to refinance are hidden. Only the other loans show them."""
    random = np.random.default_rng(seed)
    opened, region = (
        random.integers(-months // 2, months - 6, loans).clip(min=0),
        random.integers(4, size=loans),
    )
    score, leverage, rate = random.normal(size=(3, loans))
    state, stress, mood, market, rows = np.zeros(loans, int), 0.0, 0.0, 0.0, []
    is_open = np.ones(loans, bool)
    for month in range(months):
        active = np.flatnonzero(is_open & (opened <= month))
        gap = rate[active] - market
        features = [
            score[active],
            leverage[active],
            gap,
            month - opened[active],
            region[active].astype(str),
        ]
        columns = {"unit": active, "period": month, "state": np.array(STATES)[state[active]]}
        rows.append(
            pd.DataFrame(columns | dict(zip(CONTINUOUS + CATEGORICAL, features, strict=True)))
        )
        is_open[active] = state[active] < len(_ODDS)
        gap, active = gap[is_open[active]], active[is_open[active]]
        nearby = np.bincount(region[active], state[active] == 4, 4) / np.bincount(
            region[active], minlength=4
        ).clip(min=1)
        risk = stress + 6 * nearby[region[active]] - 0.6 * score[active] + 0.3 * leverage[active]
        odds = _ODDS[state[active]] * np.exp(risk[:, None] * _WORSE[state[active]])
        odds[:, -1] *= np.exp(mood + 0.5 * gap)
        lots = random.random(len(active)) * odds.sum(axis=1)
        state[active] = (odds.cumsum(axis=1) < lots[:, None]).sum(axis=1)
        stress, mood, market = 0.95 * np.array([stress, mood, market]) + random.normal(0, 0.2, 3)
    return pd.concat(rows, ignore_index=True)
