"""The tables by cohort and age that turn an account into a pension."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from saga_core.policy.parameters import has_years_as_keys
from saga_core.policy.pension.scheme import Age
from saga_core.support.arrays import Floats, Ints
from saga_core.support.settings import Positive, Section

YEARS_BEYOND = 5  # the last age of some divisors, over which they go on falling as they last did


class Inheritance(Section):
    """What the accounts of the dead add to a survivor's, at each age. The last one goes on."""

    first_age: int = 0
    factors: Annotated[list[Positive], Field(min_length=1)] = [1]
    birth_year: int = 0  # whose factors they are
    yearly_decline: float = 0  # in mortality: a cohort born a year earlier gains so much more
    source: str = ""

    def at(self, born: Ints, ages: Ints) -> Floats:
        """[ages, persons]."""
        gains = np.r_[0, np.array(self.factors) - 1]
        by_age = gains[(ages - self.first_age + 1).clip(0, len(self.factors))]
        return 1 + np.outer(
            by_age, (1 + self.yearly_decline) ** (self.birth_year - born).clip(min=0)
        )


class Divisors(Section):
    """For each claiming age from `first_age`. A birth year's row holds until the next one."""

    first_age: Age
    by_birth_year: Annotated[
        dict[str, list[Positive]], Field(min_length=1), AfterValidator(has_years_as_keys)
    ]
    interpolated_from: int = 9999  # from this birth year, one without a row lies between two
    source: str = ""

    @model_validator(mode="after")
    def _has_even_rows(self) -> Self:
        lengths = {len(row) for row in self.by_birth_year.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError("each birth year needs a divisor for the same ages")
        return self

    @property
    def last_age(self) -> int:
        return self.first_age + len(next(iter(self.by_birth_year.values()))) - 1

    def at(self, born: Ints, age: Ints | int) -> Floats:
        years = sorted(self.by_birth_year)
        listed, table = np.array(years, int), np.array([self.by_birth_year[year] for year in years])
        row = (np.searchsorted(listed, born, side="right") - 1).clip(min=0)
        between = np.where(born >= self.interpolated_from, born, listed[row])
        rows = np.array([np.interp(between, listed, column) for column in table.T])
        place, persons = (
            np.clip(age, self.first_age, self.last_age) - self.first_age,
            np.arange(len(born)),
        )
        fall = rows[max(len(rows) - 2, 0)] - rows[-1]
        return rows[place, persons] - fall * np.clip(age - self.last_age, 0, YEARS_BEYOND)


class FundDivisors(Divisors):
    advance_rate: Annotated[float, Field(ge=0, lt=0.2)]  # the return that they pay in advance
