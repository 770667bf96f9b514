"""Table IV: every year of every life is taxed, and only then summarized."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.lives import present_value
from saga_core.paper.lifetimes import COLUMNS, Outcome, spans
from saga_core.policy.tax.policy import Policy


def tax_table(folders: Mapping[str, Path], policy: Policy, discount_rate: float) -> pd.DataFrame:
    """In the schedule's money. A life's average rate is its discounted tax over its earnings."""
    taxes, rates = (defaultdict[tuple[str, str], Outcome](Outcome) for _ in range(2))
    for key, lives, earnings, counted in spans(folders):
        earnings = earnings * policy.exchange_rate
        tax = present_value(policy.tax(earnings, lives.years[:, None]) * counted, discount_rate)
        earned = present_value(earnings, discount_rate)
        taxes[key].add(tax, lives)
        rates[key].add(tax / np.where(earned > 0, earned, np.nan), lives)
    rows = [
        (*key, *row)
        for key, paid in taxes.items()
        for row in (
            paid.mean("mean_tax"),
            rates[key].mean("mean_tax_rate"),
            rates[key].percentile("p99_tax_rate", 0.99),
            paid.gini("tax_gini"),
        )
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
