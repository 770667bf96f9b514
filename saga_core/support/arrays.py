"""Short names for the array types that pass between stages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]


def log_earnings(earnings: Floats) -> Floats:
    """The scale of every score: zero earnings map to log 1 = 0, and NaN stays NaN."""
    return np.log(np.maximum(earnings, 1.0))


def from_log(logs: Floats) -> Floats:
    """Back to money, with log 1 and below read as zero."""
    return np.where(logs <= 0, 0.0, np.exp(logs))


def three_digits(amounts: Floats | float) -> Floats:
    """For publication: rounded so that an amount is no person's own."""
    return np.vectorize(lambda amount: float(f"{amount:.3g}"), otypes=[float])(amounts)


def last_known(known: Bools) -> Ints:
    """Along axis 1, the latest position so far where `known` holds; 0 before the first."""
    positions = np.arange(known.shape[1]).reshape(1, -1, *[1] * (known.ndim - 2))
    return np.maximum.accumulate(np.where(known, positions, 0), axis=1)
