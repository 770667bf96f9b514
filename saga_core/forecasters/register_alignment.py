"""Taking out a network's small yearly errors, which add up over a life.

The network draws years that the register has. Its chances of work and of a change in a feature are
moved until the drawn years agree with what the same persons really did. Then its amounts are.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy.ndimage import gaussian_filter1d

from saga_core.forecasters.aligned_amounts import AlignedAmounts
from saga_core.forecasters.rehearsal import Rehearsal, by_nearness
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Floats, Ints

_STEPS = (1.0, 1.0, 0.7)  # each takes so much of the error that is left
_HALF_LIFE = 6  # in years: the nearest cohorts say most about those that are drawn
_PRIOR_CHANGES, _PRIOR_ZEROS = 10, 30  # that show no error


def _by_token(rehearsal: Rehearsal, scaling: Scaling, sums: Floats | Ints) -> Floats:
    """From [ages but the first read, ...] to the age rows of the tokens that predict those ages."""
    rows = np.interp(rehearsal.ages[:-1] + 1, scaling.ages, np.arange(len(scaling.ages)))
    by_row = np.zeros((len(scaling.ages), *sums.shape[1:]))
    np.add.at(by_row, np.rint(rows).astype(int), sums)
    return by_row


def _error_in_zeros(rehearsal: Rehearsal, scaling: Scaling) -> Floats:
    """[age rows] as a logit of the yearly chance. Spells make it count about twice."""
    weights = by_nearness(rehearsal, _HALF_LIFE)[:, 1:]
    sums = [
        weights,
        *(weights * (side.earnings[:, 1:] == 0) for side in (rehearsal.real, rehearsal.drawn)),
    ]
    years, real, drawn = gaussian_filter1d(
        _by_token(rehearsal, scaling, np.sum(sums, axis=1).T), 3, axis=0
    ).T
    shares = (real + drawn + 1) / (2 * years + 2)
    return (real - drawn) / (years * shares * (1 - shares) + _PRIOR_ZEROS) / 2


def _error_in_changes(rehearsal: Rehearsal, scaling: Scaling) -> Floats:
    """[age rows, states] the log of the real rate over the drawn one."""
    sizes = [len(feature.labels) + 1 for feature in scaling.drawn_features]
    weights, starts = by_nearness(rehearsal, _HALF_LIFE)[:, 1:, None], np.cumsum([0, *sizes])
    ages, counts = np.arange(weights.shape[1])[:, None], []
    for side in (rehearsal.real, rehearsal.drawn):
        codes = side.codes[..., [not feature.is_constant for feature in scaling.discrete]]
        cells = (ages * starts[-1] + codes[:, :-1] + starts[:-1]).ravel()
        for happens in (codes[:, 1:] > 0, codes[:, 1:] != codes[:, :-1]):
            sums = np.bincount(cells, (weights * happens).ravel(), len(ages) * starts[-1])
            counts.append(_by_token(rehearsal, scaling, sums.reshape(len(ages), -1)))
    at_risk, real, drawn_at_risk, drawn = counts
    expected = at_risk * drawn / drawn_at_risk.clip(min=1e-9)
    real, expected = (5 * gaussian_filter1d(each, 2, axis=0) for each in (real, expected))
    return np.log((real + _PRIOR_CHANGES) / (expected + _PRIOR_CHANGES))


class Alignment(BaseModel):
    """Of one network, in one direction."""

    zero_logits: list[float]  # [age rows]
    change_logits: list[list[float]]  # [age rows, states]
    amounts: AlignedAmounts = AlignedAmounts()

    @classmethod
    def fit(cls, rehearse: Callable[[Self, bool, int], Rehearsal], scaling: Scaling) -> Self:
        """`rehearse` draws under an alignment, short or long, with the random numbers of a round."""
        states = sum(len(feature.labels) + 1 for feature in scaling.drawn_features)
        zeros, changes = np.zeros(len(scaling.ages)), np.zeros((len(scaling.ages), states))
        fitted = cls(zero_logits=zeros.tolist(), change_logits=changes.tolist())
        for number, step in enumerate(_STEPS):
            rehearsal = rehearse(fitted, False, number)
            zeros += step * _error_in_zeros(rehearsal, scaling)
            changes += step * _error_in_changes(rehearsal, scaling) if states else 0
            fitted = cls(zero_logits=zeros.tolist(), change_logits=changes.tolist())
        rehearsals = [rehearse(fitted, True, len(_STEPS) + number) for number in range(2)]
        return fitted.model_copy(update={"amounts": AlignedAmounts.fit(rehearsals)})
