"""Weights under which the register's years have the ages and features of some drawn years."""

import numpy as np

from saga_core.support.arrays import Floats, Ints

_AGE_BAND, _YEARS_IN_A_TENURE_BAND, _CELLS, _CODES = 9, 3, 2_000, 100
_ROUNDS, _MOST_WEIGHT, _FEWEST_ROWS = 8, 10, 10


def margins(ages: Ints, tenure: Ints, codes: Ints) -> Ints:
    """[margins, rows]: age, tenure, and each of [rows, features] codes within a band of ages."""
    features = ages // _AGE_BAND * _CODES + codes.T
    return np.vstack([ages, tenure // _YEARS_IN_A_TENURE_BAND, features])


def _with_usual_unknowns(drawn: Floats, real: Floats) -> Floats:
    """A feature's drawn margin, with no more unknown codes than the register has at those ages.

    A drawn life never learns a feature that it started without, but a real one does. Those whose
    commute is still unknown at 45 have never worked, and must not stand for all such lives.
    """
    drawn, real = drawn.reshape(-1, _CODES), real.reshape(-1, _CODES)
    excess = (drawn[:, :1] - real[:, :1]).clip(min=0)
    shares = real[:, 1:] / real[:, 1:].sum(axis=1, keepdims=True).clip(min=1e-12)
    return np.c_[drawn[:, :1] - excess, drawn[:, 1:] + excess * shares].ravel()


def raked(
    real: Ints, real_weights: Floats, drawn: Ints, drawn_weights: Floats
) -> tuple[Floats, Floats]:
    """Both sides' weights, by iterative proportional fitting of the real side's margins.

    Drawn rows at an age that the register lacks get none.
    """
    is_covered = np.bincount(real[0], minlength=_CELLS)[drawn[0]] >= _FEWEST_ROWS
    drawn_weights = drawn_weights * is_covered

    def factors(weights: Floats, cells: Ints, target: Floats) -> Floats:
        return (target / np.bincount(cells, weights, _CELLS).clip(min=1e-12))[cells]

    targets = [np.bincount(cells, drawn_weights, _CELLS).astype(float) for cells in drawn]
    weights = real_weights * factors(real_weights, real[0], targets[0])
    targets[2:] = [
        _with_usual_unknowns(target, np.bincount(cells, weights, _CELLS).astype(float))
        for cells, target in zip(real[2:], targets[2:], strict=True)
    ]
    most = _MOST_WEIGHT * weights  # so that a rare kind of person does not stand for a whole age
    for _ in range(_ROUNDS):
        for cells, target in zip(real[::-1], targets[::-1], strict=True):
            weights = weights * factors(weights, cells, target)
        weights = np.minimum(weights, most)
    return weights, drawn_weights
