"""How well a score tells two groups apart."""

import numpy as np
from scipy.stats import rankdata

from saga_core.support.arrays import Bools, Floats


def auc(scores: Floats, happened: Bools) -> float:
    """The chance that an event is ranked above a non-event."""
    events, others = int(happened.sum()), int((~happened).sum())
    if not (events and others):
        return np.nan
    return float((rankdata(scores)[happened].sum() - events * (events + 1) / 2) / (events * others))
