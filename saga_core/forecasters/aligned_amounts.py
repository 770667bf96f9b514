"""Moving drawn amounts to the distribution of real ones.

Each year's draw pulls the top a little towards the middle, or pushes it out, and over a life that
adds up. The correction is a function of the amount, the age and the years since a person was last
observed, so it keeps the ranks among like persons. Draws are held against what the same persons
really earned, and with each year further on, more against the register's like persons.
Where either comparison has too few rows the other decides, and with neither the last one holds.
"""

from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from saga_core.forecasters import raking
from saga_core.forecasters.rehearsal import Rehearsal, Years, by_nearness
from saga_core.nn.rollout.shifts import YEARS_TO_FAR
from saga_core.support.arrays import Floats, Ints

_HORIZONS, _AGES = np.array([1, 3, 7, 15, 30]), np.array([22, 30, 40, 52, 62])
_FEWEST_PAIRS = 2_000
_RANKS = np.array([0, 0.05, 0.15, 0.35, 0.65, 0.85, 0.95, 0.985, 0.997, 1])
_HALF_LIFE = 10  # in years
_HALF_LIFE_OF_PAIRS = 5  # late years have long histories, as those beyond the data will
_FEWEST_ROWS, _PRIOR_ROWS = 50, 10  # the prior rows show no error


def _tents(values: Ints, knots: Ints) -> Floats:
    """[knots, values] the weights that interpolate between the knots, and hold the outermost."""
    return np.stack([np.interp(values, knots, row) for row in np.eye(len(knots))])


class _Rows(NamedTuple):
    """Years with earnings, in rising order of them."""

    earnings: Floats
    weights: Floats
    horizons: Ints
    margins: Ints  # the first is the age

    @classmethod
    def of(cls, rehearsals: list[Rehearsal], sides: list[Years], weights: list[Floats]) -> Self:
        parts = []
        for rehearsal, side, weight in zip(rehearsals, sides, weights, strict=True):
            counts = (side.earnings > 0) & (weight > 0)
            ages = np.broadcast_to(rehearsal.ages, counts.shape)[counts]
            margins = raking.margins(ages, rehearsal.tenure[counts], side.codes[counts])
            shares = weight[counts] / len(rehearsals)
            parts.append((side.earnings[counts], shares, rehearsal.horizons[counts], margins))
        columns = [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0])
        return cls(*(column[..., order] for column in columns))

    def times(self, factors: Floats) -> Self:
        order = np.argsort(earnings := self.earnings * factors)
        weights, horizons = self.weights[order], self.horizons[order]
        return type(self)(earnings[order], weights, horizons, self.margins[:, order])

    def near(self, knot: int) -> Self:
        """Weighted by their nearness to one of the horizons."""
        nearness = np.interp(self.horizons, _HORIZONS, np.eye(len(_HORIZONS))[knot])
        return self._replace(weights=self.weights * nearness)

    def by_age(self) -> list[Self]:
        return [self._replace(weights=self.weights * t) for t in _tents(self.margins[0], _AGES)]

    def log_means_by_rank(self) -> Floats:
        below = np.r_[0, self.weights.cumsum()]
        sums = np.r_[0, (self.weights * self.earnings).cumsum()]
        return np.log(
            np.diff(np.interp(_RANKS * below[-1], below, sums)) / np.diff(_RANKS) / below[-1]
        )


def _steadied(errors: Floats, rows: float) -> Floats:
    """A thin tail's error is drawn towards that of its inner neighbour."""
    bins = rows * np.diff(_RANKS)
    trust, steadied, middle = bins / (bins + _PRIOR_ROWS), np.zeros(len(bins)), int(bins.argmax())
    for place in sorted(range(len(bins)), key=lambda place: abs(place - middle)):
        inner = steadied[place + np.sign(middle - place)]
        steadied[place] = inner + trust[place] * (errors[place] - inner)
    return steadied


class _Curve(BaseModel):
    """What is added to a log amount, at some log amounts."""

    logs: list[float] = [0.0]
    shifts: list[float] = [0.0]

    @classmethod
    def fit(cls, real: _Rows, drawn: _Rows) -> Self | None:
        if min(real.weights.sum(), drawn.weights.sum()) < _FEWEST_ROWS:
            return None
        rows = min(drawn.weights.sum(), real.weights.sum() ** 2 / (real.weights**2).sum())
        logs = drawn.log_means_by_rank()
        shifts = _steadied(real.log_means_by_rank() - logs, rows)
        return cls(logs=logs.tolist(), shifts=shifts.tolist())

    def at(self, logs: Floats) -> Floats:
        return np.interp(logs, self.logs, self.shifts)

    def mixed_with(self, other: Self, share: float) -> Self:
        logs = np.union1d(self.logs, other.logs)
        shifts = (1 - share) * self.at(logs) + share * other.at(logs)
        return type(self)(logs=logs.tolist(), shifts=shifts.tolist())

    def followed_by(self, other: Self) -> Self:
        logs = np.union1d(self.logs, other.logs)
        first = self.at(logs)
        return type(self)(logs=logs.tolist(), shifts=(first + other.at(logs + first)).tolist())


def _by_age(real: _Rows, drawn: _Rows) -> list[_Curve | None]:
    return list(map(_Curve.fit, real.by_age(), drawn.by_age()))


def _against_same_persons(real: _Rows, drawn: _Rows) -> list[_Curve | None]:
    return _by_age(real, drawn) if real.weights.sum() >= _FEWEST_PAIRS else [None] * len(_AGES)


def _against_like_persons(register: _Rows, drawn: _Rows) -> list[_Curve | None]:
    raked, wanted = raking.raked(register.margins, register.weights, drawn.margins, drawn.weights)
    return _by_age(register._replace(weights=raked), drawn._replace(weights=wanted))


class AlignedAmounts(BaseModel):
    curves: list[list[_Curve]] = []  # by horizon and age

    @classmethod
    def fit(cls, short: list[Rehearsal], long: list[Rehearsal]) -> Self:
        of_pairs = [by_nearness(rehearsal, _HALF_LIFE_OF_PAIRS) for rehearsal in short]
        real = _Rows.of(short, [rehearsal.real for rehearsal in short], of_pairs)
        drawn = _Rows.of(short, [rehearsal.drawn for rehearsal in short], of_pairs)
        register = _Rows.of(long[:1], [long[0].real], [by_nearness(long[0], _HALF_LIFE)])
        sides = [rehearsal.drawn for rehearsal in long]
        lives = _Rows.of(long, sides, [side.weights for side in sides])
        first = cls._of_errors(real, drawn, register, lives)
        # Each curve is a local mean of errors, so a second round finds what that smoothed away.
        rest = cls._of_errors(real, first._applied_to(drawn), register, first._applied_to(lives))
        both = zip(first.curves, rest.curves, strict=True)
        return cls(curves=[list(map(_Curve.followed_by, *by_age)) for by_age in both])

    def _applied_to(self, rows: _Rows) -> _Rows:
        factors = self.factors(rows.earnings[:, None], rows.horizons, rows.margins[0])
        return rows.times(factors[:, 0])

    @classmethod
    def _of_errors(cls, real: _Rows, drawn: _Rows, register: _Rows, lives: _Rows) -> Self:
        curves = [[_Curve()] * len(_AGES)]
        for knot, horizon in enumerate(_HORIZONS):
            of_same = _against_same_persons(real.near(knot), drawn.near(knot))
            of_like = _against_like_persons(register, lives.near(knot))
            share = min(horizon / YEARS_TO_FAR, 1)
            curves.append(
                [
                    same.mixed_with(like, share) if same and like else same or like or nearer
                    for same, like, nearer in zip(of_same, of_like, curves[-1], strict=True)
                ]
            )
        return cls(curves=curves[1:])

    def factors(self, amounts: Floats, horizons: Ints, ages: Ints) -> Floats:
        """For [years, paths] amounts at the last wage level, with each year's horizon and age."""
        shifts, logs = np.zeros(amounts.shape), np.log(np.fmax(amounts, 1e-9))
        by_horizon, by_age = _tents(horizons, _HORIZONS), _tents(ages, _AGES)
        for of_horizon, curves in zip(by_horizon, self.curves, strict=False):
            for of_age, curve in zip(by_age, curves, strict=True):
                near = np.flatnonzero(nearness := of_horizon * of_age)
                shifts[near] += nearness[near, None] * curve.at(logs[near])
        return np.exp(shifts)
