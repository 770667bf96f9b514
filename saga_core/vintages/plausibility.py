"""Whether a delivered year looks like the years before it.

A model that is fitted on ten months' pay also scores well on it, so the data are checked apart.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from saga_core.sample.histories import Histories
from saga_core.sample.scaling import MIN_SUPPORT, supported

_MEASURES = {
    "wage_shift": "the typical change in earnings of those at work",
    "employment_shift": "the change in the share with earnings",
}
_NORMAL_IQR, _MEDIAN_INEFFICIENCY = 1.349, 1.253


def _changes(histories: Histories) -> pd.DataFrame:
    """Among the persons seen in both of two successive years, with standard errors."""
    person, position = np.nonzero(histories.observed)
    index = pd.MultiIndex.from_arrays([person, histories.years[person, position]])
    earnings = pd.Series(histories.earnings[person, position], index).unstack()
    rows = []
    for before, year in pairwise(supported(index.get_level_values(1).to_numpy())):
        both = earnings[[before, year]].dropna()
        works = both > 0
        growth = np.log(both[works.all(axis=1)]).diff(axis=1)[year]
        if len(growth) < MIN_SUPPORT:
            continue
        spread = np.diff(growth.quantile([0.25, 0.75]))[0] / _NORMAL_IQR
        error, moves = _MEDIAN_INEFFICIENCY * spread / np.sqrt(len(growth)), 1 * works
        moves = moves[year] - moves[before]
        rows.append(("wage_shift", year, len(growth), growth.median(), error))
        rows.append(("employment_shift", year, len(moves), moves.mean(), moves.sem()))
    return pd.DataFrame(rows, columns=["check", "year", "persons", "change", "error"])


def delivery_checks(histories: Histories, since: int, limits: dict[str, float]) -> pd.DataFrame:
    """For each measure, the year from `since` on that lies furthest from the earlier years."""
    rows = []
    for check, changes in _changes(histories).groupby("check", sort=False):
        earlier, new = changes[changes.year < since], changes[changes.year >= since]
        if earlier.empty or new.empty:
            continue
        shifts = new.change - earlier.change.median()
        allowances = 2 * new.error
        beyond_chance = shifts.abs() - allowances
        worst = beyond_chance.idxmax()
        shift, limit = shifts[worst], limits[check]
        reason = (
            f"In {new.year[worst]}, {_MEASURES[check]} lies {100 * abs(shift):.1f} points "
            f"{'above' if shift > 0 else 'below'} the usual. [refit] max_{check} is {limit:g}."
        )
        passed = beyond_chance[worst] <= limit
        rows.append(
            (check, new.persons[worst], abs(shift), limit, allowances[worst], passed, reason)
        )
    columns = ["check", "persons", "value", "limit", "allowance", "passed", "reason"]
    return pd.DataFrame(rows, columns=columns)
