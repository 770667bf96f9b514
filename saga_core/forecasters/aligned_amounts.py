"""Moving drawn amounts to the register's own distribution, for persons of like age and features.

Each year's draw pulls the top a little towards the middle, or pushes it out, and over a life that
adds up. The correction is a function of the amount, the age and the years since a person was last
observed. It keeps the ranks within an age, and is small where much is still known of a person.
"""

from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from saga_core.forecasters.rehearsal import Rehearsal, Years, by_nearness
from saga_core.support.arrays import Floats, Ints

_HORIZONS, _AGES = np.array([1, 3, 7, 15, 30]), np.array([22, 30, 40, 52, 62])
_RANKS = np.array([0, 0.05, 0.15, 0.35, 0.65, 0.85, 0.95, 0.985, 0.997, 1])
_HALF_LIFE, _AGE_BAND, _RAKINGS, _MOST_WEIGHT = 10, 9, 8, 10
_PRIOR_ROWS = 50  # that show no error


def _tents(values: Ints, knots: Ints) -> Floats:
    """[values, knots] the weights that interpolate between the knots, and hold the outermost."""
    return np.stack([np.interp(values, knots, row) for row in np.eye(len(knots))], axis=-1)


class _Rows(NamedTuple):
    """Years with earnings, in rising order of them."""

    earnings: Floats
    weights: Floats
    horizons: Ints
    cells: Ints  # [margins, rows]: age, tenure, and each feature's code within a band of ages

    @classmethod
    def of(cls, rehearsals: list[Rehearsal], sides: list[Years], weights: list[Floats]) -> Self:
        parts = []
        for rehearsal, side, weight in zip(rehearsals, sides, weights, strict=True):
            counts = (side.earnings > 0) & (weight > 0)
            ages = np.broadcast_to(rehearsal.ages, counts.shape)[counts]
            cells = np.vstack(
                [
                    ages,
                    rehearsal.tenure[counts] // 3,
                    ages // _AGE_BAND * 100 + side.codes[counts].T,
                ]
            )
            parts.append((side.earnings[counts], weight[counts], rehearsal.horizons[counts], cells))
        columns = [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0])
        return cls(*(column[..., order] for column in columns))

    def means_by_rank(self, weights: Floats) -> Floats:
        below, sums = np.r_[0, weights.cumsum()], np.r_[0, (weights * self.earnings).cumsum()]
        return np.diff(np.interp(_RANKS * below[-1], below, sums)) / np.diff(_RANKS * below[-1])


def _raked(real: _Rows, drawn: _Rows, weights: Floats) -> Floats:
    """Weights under which the real years have the ages and features of the drawn ones."""
    raked, size = real.weights * weights.sum() / real.weights.sum(), 2_000
    wanted = [np.bincount(cells, weights, size) for cells in drawn.cells]
    by_age = wanted[0] / np.bincount(real.cells[0], real.weights, size).clip(min=1e-12)
    for _ in range(_RAKINGS):
        for cells, target in zip(real.cells[::-1], wanted[::-1], strict=True):
            raked = raked * (target / np.bincount(cells, raked, size).clip(min=1e-12))[cells]
        # So that a rare kind of person does not come to stand for a whole age.
        raked = np.minimum(raked, _MOST_WEIGHT * real.weights * by_age[real.cells[0]])
    return raked


def _steadied(errors: Floats, rows: float) -> Floats:
    """A thin tail's error is drawn towards that of its inner neighbour."""
    bins = rows * np.diff(_RANKS)
    trust, steadied, middle = bins / (bins + _PRIOR_ROWS), np.zeros(len(bins)), int(bins.argmax())
    for place in sorted(range(len(bins)), key=lambda place: abs(place - middle)):
        inner = steadied[place + np.sign(middle - place)]
        steadied[place] = inner + trust[place] * (errors[place] - inner)
    return steadied


class AlignedAmounts(BaseModel):
    """What is added to a drawn log amount, at each of some horizons."""

    logs: list[list[float]] = []
    by_amount: list[list[float]] = []  # at those logs
    by_age: list[list[float]] = []

    @classmethod
    def fit(cls, rehearsals: list[Rehearsal]) -> Self:
        """From long rehearsals."""
        first, fitted = rehearsals[0], cls()
        real = _Rows.of([first], [first.real], [by_nearness(first, _HALF_LIFE)])
        sides = [rehearsal.drawn for rehearsal in rehearsals]
        drawn = _Rows.of(rehearsals, sides, [side.weights / len(sides) for side in sides])
        is_covered = np.bincount(real.cells[0], minlength=200)[drawn.cells[0]] >= _PRIOR_ROWS / 5
        for nearness in _tents(drawn.horizons, _HORIZONS).T:
            if (weights := drawn.weights * nearness * is_covered).sum() < _PRIOR_ROWS:
                break
            raked = _raked(real, drawn, weights)
            rows = min(weights.sum(), raked.sum() ** 2 / (raked**2).sum())
            logs = np.log(drawn.means_by_rank(weights))
            by_amount = _steadied(np.log(real.means_by_rank(raked)) - logs, rows)
            moved = drawn.earnings * np.exp(np.interp(np.log(drawn.earnings), logs, by_amount))
            prior = _PRIOR_ROWS * real.earnings.mean()
            true = (
                (raked * real.earnings) @ _tents(real.cells[0], _AGES) * weights.sum() / raked.sum()
            )
            ours = (weights * moved) @ _tents(drawn.cells[0], _AGES)
            fitted.logs.append(logs.tolist())
            fitted.by_amount.append(by_amount.tolist())
            fitted.by_age.append(np.log((true + prior) / (ours + prior)).tolist())
        return fitted

    def factors(self, amounts: Floats, horizons: Ints, ages: Ints) -> Floats:
        """For [years, paths] amounts at the last wage level, with each year's horizon and age."""
        shifts, logs = np.zeros(amounts.shape), np.log(np.fmax(amounts, 1e-9))
        if self.logs:
            for place, nearness in enumerate(_tents(horizons, _HORIZONS[: len(self.logs)]).T):
                near = np.flatnonzero(nearness)
                by_amount = np.interp(logs[near], self.logs[place], self.by_amount[place])
                by_age = np.interp(ages[near], _AGES, self.by_age[place])
                shifts[near] += nearness[near, None] * (by_amount + by_age[:, None])
        return np.exp(shifts)
