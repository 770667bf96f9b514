"""Taking out a network's small yearly errors, which add up over a life.

The network draws years that the register has. Its chances of work and of a change in a feature are
moved until the drawn years agree with what the same persons really did. It then draws whole lives,
and its chances far ahead are moved to those of the register's like persons. Last come its amounts.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel
from scipy.ndimage import gaussian_filter1d

from saga_core.forecasters import raking
from saga_core.forecasters.aligned_amounts import AlignedAmounts
from saga_core.forecasters.rehearsal import Rehearsal, Years, by_nearness
from saga_core.nn.rollout.shifts import YEARS_TO_FAR
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Bools, Floats, Ints

# Each rehearsal takes out so much of the error that is left.
_SHORT_STEPS, _LONG_STEPS = (1.0, 1.0, 1.0, 0.6), (1.0, 0.8, 0.5)
_MOST_GAIN = 4
_HALF_LIFE = 6  # in years: the nearest cohorts say most about those that are drawn
_PRIOR_CHANGES, _PRIOR_ZEROS = 10, 30  # that show no error


class _Steps(NamedTuple):
    """From one year to the next, on one side of a rehearsal. A state is a drawn feature's code."""

    weights: Floats
    age_rows: Ints  # [steps, 1], of the token that predicts the year
    states: Ints  # [steps, drawn features]
    changes: Bools
    is_zero: Bools  # [steps, 1]
    margins: Ints

    @classmethod
    def of(cls, rehearsal: Rehearsal, side: Years, weights: Floats, scaling: Scaling) -> Self:
        persons, places = np.nonzero(weights[:, 1:] > 0)
        before, after = (persons, places), (persons, places + 1)
        rows = np.interp(rehearsal.ages + 1, scaling.ages, np.arange(len(scaling.ages)))
        is_drawn = scaling.is_drawn
        codes = side.codes[before]
        return cls(
            weights[after],
            np.rint(rows).astype(int)[places, None],
            codes[:, is_drawn] + np.array(scaling.state_starts[:-1], int),
            (codes != side.codes[after])[:, is_drawn],
            (side.earnings[after] == 0)[:, None],
            raking.margins(rehearsal.ages[places + 1], rehearsal.tenure[after], codes),
        )

    def table(self, rows: Ints, columns: Ints, cases: Bools, shape: tuple[int, int]) -> Floats:
        """[2, rows, columns] the years at risk, and the cases."""
        cells, weights, cases = np.broadcast_arrays(
            rows * shape[1] + columns, self.weights[:, None], cases
        )
        size = shape[0] * shape[1]
        sums = [np.bincount(cells.ravel(), w.ravel(), size) for w in (weights, weights * cases)]
        return np.array(sums, float).reshape(2, *shape)


def _same_persons(rehearsal: Rehearsal, scaling: Scaling) -> tuple[_Steps, _Steps]:
    """The real and the drawn side of a short rehearsal."""
    weights = by_nearness(rehearsal, _HALF_LIFE)
    real, drawn = (
        _Steps.of(rehearsal, side, weights, scaling) for side in (rehearsal.real, rehearsal.drawn)
    )
    return real, drawn


def _like_persons(rehearsal: Rehearsal, scaling: Scaling) -> tuple[_Steps, _Steps]:
    """The same for a long one, whose far years count most."""
    real = _Steps.of(rehearsal, rehearsal.real, by_nearness(rehearsal, _HALF_LIFE), scaling)
    far = rehearsal.drawn.weights * (rehearsal.horizons / YEARS_TO_FAR).clip(0, 1)
    drawn = _Steps.of(rehearsal, rehearsal.drawn, far, scaling)
    weights, _ = raking.raked(real.margins, real.weights, drawn.margins, drawn.weights)
    return real._replace(weights=weights), drawn


class _Errors:
    """Of a rehearsal, as logits."""

    def __init__(self, sides: tuple[_Steps, _Steps], scaling: Scaling) -> None:
        self.sides, self.ages, self.states = sides, len(scaling.ages), scaling.state_starts[-1]

    def _gap(self, table: Callable[[_Steps], Floats]) -> Floats:
        """The real years at risk, the real cases, and those that the drawn rates would give."""
        (at_risk, real), (drawn_at_risk, drawn) = map(table, self.sides)
        return np.array([at_risk, real, at_risk * drawn / drawn_at_risk.clip(min=1e-9)])

    def zeros(self) -> Floats:
        """[age rows, 1 + states]: for everyone, and what each state adds. Spells count it twice."""

        def table(steps: _Steps) -> Floats:
            columns = np.c_[np.zeros(len(steps.states), int), 1 + steps.states]
            return steps.table(steps.age_rows, columns, steps.is_zero, (self.ages, 1 + self.states))

        years, real, expected = 10 * gaussian_filter1d(self._gap(table), 4, axis=1)
        share = (real + expected + 1) / (2 * years + 2)
        information = years * share * (1 - share)
        errors = (real - expected) / (information + _PRIOR_ZEROS)
        errors[:, 1:] -= errors[:, :1] * (information / (information + _PRIOR_ZEROS))[:, 1:]
        return errors / 2

    def changes_by_age(self) -> tuple[Floats, Floats]:
        """[age rows, states], and their standard errors."""
        shape = (self.ages, self.states)
        gap = self._gap(lambda s: s.table(s.age_rows, s.states, s.changes, shape))
        real, expected = 5 * gaussian_filter1d(gap, 2, axis=1)[1:] + _PRIOR_CHANGES
        return np.log(real / expected), real**-0.5

    def _changes_given(self, feature: int) -> Floats:
        shape = (self.states, self.states)
        _, real, expected = self._gap(
            lambda s: s.table(s.states[:, [feature]], s.states, s.changes, shape)
        )
        expected *= (real.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
        return np.log((real + _PRIOR_CHANGES) / (expected + _PRIOR_CHANGES))

    def changes_by_state(self) -> Floats:
        """[states, states] what the first adds to the chance of leaving the second."""
        features = range(self.sides[0].states.shape[1])
        return sum(map(self._changes_given, features)) * (1 - np.eye(self.states))


class _Hastening:
    """A change that the history all but settles, such as a degree, hardly responds to its logit.

    So the step doubles wherever an error beyond chance has kept its sign.
    """

    def __init__(self) -> None:
        self.last: Floats | float = 0.0
        self.gain: Floats | float = 1.0

    def __call__(self, errors: Floats, standard_errors: Floats) -> Floats:
        persists = (errors * self.last > 0) & (abs(errors) > standard_errors)
        self.last, self.gain = errors, np.where(persists, np.minimum(2 * self.gain, _MOST_GAIN), 1)
        return self.gain * errors


class Alignment(BaseModel):
    """Of one network, in one direction."""

    logits: dict[str, list[list[float]]]  # the tables of `Shifts`
    amounts: AlignedAmounts = AlignedAmounts()

    def _moved(self, step: float, **errors: Floats) -> Self:
        moved = {
            name: (self.logits[name] + step * error).round(4).tolist()
            if error.size
            else self.logits[name]
            for name, error in errors.items()
        }
        return type(self)(logits=self.logits | moved)

    @classmethod
    def fit(cls, rehearse: Callable[[Self, bool, int], Rehearsal], scaling: Scaling) -> Self:
        """`rehearse` draws under an alignment, short or long, with a round's random numbers."""
        ages, states = len(scaling.ages), scaling.state_starts[-1]
        shapes = {"zero": (ages, 1 + states), "change_by_age": (ages, states)}
        shapes |= {f"far_{name}": shape for name, shape in shapes.items()}
        shapes["change_by_state"] = (states, states)
        fitted = cls(logits={name: np.zeros(shape).tolist() for name, shape in shapes.items()})
        short, long = list[Rehearsal](), list[Rehearsal]()
        near, far = _Hastening(), _Hastening()
        for number, step in enumerate(_SHORT_STEPS):
            short = [*short[-2:], rehearse(fitted, False, number)]
            errors = _Errors(_same_persons(short[-1], scaling), scaling)
            fitted = fitted._moved(
                step,
                zero=errors.zeros(),
                change_by_age=near(*errors.changes_by_age()),
                change_by_state=errors.changes_by_state(),
            )
        for number, step in enumerate(_LONG_STEPS, len(_SHORT_STEPS)):
            long.append(rehearse(fitted, True, number))
            errors = _Errors(_like_persons(long[-1], scaling), scaling)
            zeros = errors.zeros()
            # Far ahead, a feature that is still unknown says much of a real person, and little
            # of a drawn one.
            zeros[:, 1 + np.array(scaling.state_starts[:-1], int)] = 0
            fitted = fitted._moved(
                step, far_zero=zeros, far_change_by_age=far(*errors.changes_by_age())
            )
        return cls(logits=fitted.logits, amounts=AlignedAmounts.fit(short, long))
