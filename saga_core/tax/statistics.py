"""Table IV: every year of every life is taxed, and only then summarized."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.errors import InputError
from saga_core.lifetime.statistics import COLUMNS, Outcome, present_value, spans
from saga_core.register.prices import PriceLevel
from saga_core.study import Study
from saga_core.tax.schedule import Schedule


def exchange_rate(study: Study, schedule: Schedule, prices: PriceLevel) -> float:
    """The schedule's money for one unit of the study's. It is never guessed."""
    if study.tax.exchange_rate:
        return study.tax.exchange_rate
    if prices.currency == schedule.currency:
        if prices.base_year == schedule.year:
            return 1.0
        if prices.base_year and prices.levels and schedule.year in prices.levels:
            return prices.levels[schedule.year] / prices.levels[prices.base_year]
    raise InputError(
        f"The schedule {study.tax.schedule} is in {schedule.currency} in {schedule.year} prices, "
        f"and the study's earnings are in {prices.label}. Set [tax] exchange_rate to the first "
        "for one unit of the second."
    )


def tax_table(
    folders: Mapping[str, Path], schedule: Schedule, rate: float, discount_rate: float
) -> pd.DataFrame:
    """In the schedule's money. A life's average rate is its discounted tax over its earnings."""
    taxes, rates = (defaultdict[tuple[str, str], Outcome](Outcome) for _ in range(2))
    for key, lives, earnings in spans(folders):
        tax = present_value(schedule.components(earnings * rate)["total_tax"], discount_rate)
        earned = present_value(earnings * rate, discount_rate)
        taxes[key].add(tax, lives)
        rates[key].add(tax / np.where(earned > 0, earned, np.nan), lives)
    rows = []
    for key, paid in taxes.items():
        share = rates[key]
        rows += [
            (*key, "mean_tax", paid.persons, paid.distribution.mean()),
            (*key, "mean_tax_rate", share.persons, share.distribution.mean()),
            (*key, "p99_tax_rate", share.support(0.99), share.distribution.quantile(0.99)),
            (*key, "tax_gini", paid.persons, paid.distribution.gini()),
        ]
    return pd.DataFrame(rows, columns=COLUMNS)
