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
from saga_core.support.arrays import Bools, Floats, Ints

_STEPS = (1.0, 1.0, 1.0, 0.6)  # each takes so much of the error that is left
_HALF_LIFE = 6  # in years: the nearest cohorts say most about those that are drawn
_PRIOR_CHANGES, _PRIOR_ZEROS = 10, 30  # that show no error


class _Errors:
    """Of a short rehearsal, as logits. A state is one code of one drawn feature."""

    def __init__(self, rehearsal: Rehearsal, scaling: Scaling) -> None:
        sizes = [len(feature.labels) + 1 for feature in scaling.drawn_features]
        self.shape, starts = (len(scaling.ages), sum(sizes)), np.cumsum([0, *sizes])[:-1]
        weights = by_nearness(rehearsal, _HALF_LIFE)[:, 1:]
        counts = weights > 0
        # The age row of the token that predicts each year.
        rows = np.interp(rehearsal.ages[:-1] + 1, scaling.ages, np.arange(len(scaling.ages)))
        self.rows = np.broadcast_to(np.rint(rows).astype(int), counts.shape)[counts][:, None]
        self.weights, self.sides = weights[counts][:, None], []
        for side in (rehearsal.real, rehearsal.drawn):
            codes = side.codes[..., [not feature.is_constant for feature in scaling.discrete]]
            before, after = codes[:, :-1][counts], codes[:, 1:][counts]
            is_zero = (side.earnings[:, 1:][counts] == 0)[:, None]
            self.sides.append((before + starts, before != after, is_zero))

    def _gap(self, tables: list[list[Floats]]) -> tuple[Floats, Floats, Floats]:
        """From each side's years at risk and cases: those years, real cases, and expected ones."""
        (at_risk, real), (drawn_at_risk, drawn) = tables
        return at_risk, real, at_risk * drawn / drawn_at_risk.clip(min=1e-9)

    def _table(
        self, rows: Ints, columns: Ints, cases: Bools, shape: tuple[int, int]
    ) -> list[Floats]:
        cells, weights, cases = np.broadcast_arrays(rows * shape[1] + columns, self.weights, cases)
        sums = (
            np.bincount(cells.ravel(), w.ravel(), shape[0] * shape[1])
            for w in (weights, weights * cases)
        )
        return [each.reshape(shape).astype(float) for each in sums]

    def zeros(self) -> Floats:
        """[age rows, 1 + states]: for everyone, and what each state adds. Spells count it twice."""
        shape, tables = (self.shape[0], 1 + self.shape[1]), []
        for states, _, is_zero in self.sides:
            columns = np.c_[np.zeros(len(states), int), 1 + states]
            tables.append(self._table(self.rows, columns, is_zero, shape))
        years, real, expected = 10 * gaussian_filter1d(np.array(self._gap(tables)), 4, axis=1)
        share = (real + expected + 1) / (2 * years + 2)
        information = years * share * (1 - share)
        errors = (real - expected) / (information + _PRIOR_ZEROS)
        errors[:, 1:] -= errors[:, :1] * (information / (information + _PRIOR_ZEROS))[:, 1:]
        return errors / 2

    def changes_by_age(self) -> Floats:
        """[age rows, states]."""
        tables = [
            self._table(self.rows, states, moves, self.shape) for states, moves, _ in self.sides
        ]
        _, real, expected = 5 * gaussian_filter1d(np.array(self._gap(tables)), 2, axis=1)
        return np.log((real + _PRIOR_CHANGES) / (expected + _PRIOR_CHANGES))

    def changes_by_state(self) -> Floats:
        """[states, states] what the first adds to the chance of leaving the second."""
        size, errors = self.shape[1], np.zeros((self.shape[1], self.shape[1]))
        for feature in range(self.sides[0][0].shape[1]):
            tables = [
                self._table(states[:, [feature]], states, moves, (size, size))
                for states, moves, _ in self.sides
            ]
            _, real, expected = self._gap(tables)
            expected *= (real.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
            errors += np.log((real + _PRIOR_CHANGES) / (expected + _PRIOR_CHANGES))
        return errors * (1 - np.eye(size))


class Alignment(BaseModel):
    """Of one network, in one direction."""

    logits: list[list[list[float]]]  # the three tables of `Shifts`
    amounts: AlignedAmounts = AlignedAmounts()

    @classmethod
    def fit(cls, rehearse: Callable[[Self, bool, int], Rehearsal], scaling: Scaling) -> Self:
        """`rehearse` draws under an alignment, short or long, with a round's random numbers."""
        ages, states = len(scaling.ages), sum(len(f.labels) + 1 for f in scaling.drawn_features)
        logits = [
            np.zeros(shape) for shape in ((ages, 1 + states), (ages, states), (states, states))
        ]
        fitted = cls(logits=[table.tolist() for table in logits])
        for number, step in enumerate(_STEPS):
            errors = _Errors(rehearse(fitted, False, number), scaling)
            found = (errors.zeros(), errors.changes_by_age(), errors.changes_by_state())
            logits = [table + step * error for table, error in zip(logits, found, strict=True)]
            fitted = cls(logits=[table.round(4).tolist() for table in logits])
        rehearsals = [rehearse(fitted, True, len(_STEPS) + number) for number in range(2)]
        return fitted.model_copy(update={"amounts": AlignedAmounts.fit(rehearsals)})
