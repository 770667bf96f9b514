"""What a scheme is given, and what it awards. Arrays by age are [ages, paths, persons]."""

from dataclasses import dataclass

import numpy as np

from saga_core.support.arrays import Bools, Floats, Ints

_HAIR = 1e-7  # of a step: 0.9 * 1,000 must not round down to 899.9


def down(amounts: Floats, step: float) -> Floats:
    """A step of 0 leaves them as they are."""
    if not step:
        return amounts
    if step == 1:
        return np.floor(amounts + _HAIR)
    steps = np.asarray(amounts * (1 / step))  # the one new array, since this runs very often
    steps += _HAIR
    return np.divide(np.floor(steps, out=steps), 1 / step, out=steps)


def nearest(amounts: Floats, step: float, half_goes_up: bool = True) -> Floats:
    return down(amounts + step * (0.5 if half_goes_up else 0.5 - 2 * _HAIR), step)


@dataclass(frozen=True, repr=False)
class Careers:
    born: Ints  # [persons]
    first_age: int
    earnings: Floats  # nominal, from that age on, and none from the claiming age on
    residence: Floats  # [paths, persons] years lived in the country; 0 for those who have left

    def years(self, first_age: int, ages: int) -> Ints:
        """[ages, 1, persons]."""
        return self.born + np.arange(first_age, first_age + ages)[:, None, None]

    @property
    def earning_years(self) -> Ints:
        return self.years(self.first_age, len(self.earnings))


@dataclass(frozen=True, repr=False)
class Award:
    """In each year's own money."""

    contributions: Floats  # by age, as the earnings
    payments: Floats  # a year's, by age from the claim on, to those who are alive
    parts: dict[str, Floats]  # of the payments, if the scheme has several
    on_guarantee: Bools  # [paths, persons], in the first year in which it can be paid
    steps: dict[str, Floats]  # what led there: each broadcasts to [paths, persons]
    yearly_steps: dict[str, Floats]  # and these to the earnings
