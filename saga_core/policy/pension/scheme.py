"""What every kind of scheme has."""

from abc import abstractmethod
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saga_core.policy.law import Law
from saga_core.policy.parameters import Parameter, Values, at
from saga_core.policy.pension.careers import Award, Careers
from saga_core.study.file import read_toml
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError, hint
from saga_core.support.progress import log

Age = Annotated[int, Field(ge=21, le=100)]
Step = Annotated[float, Field(ge=0)]  # of rounding. 0 is none.
_NOTES = {"unit", "plausible", "possible", "must_be"}


@cache
def _parameters_of(kind: str) -> dict[str, dict[str, Any]]:
    return read_toml(Path(__file__).with_name("kinds") / f"{kind}.toml")


def age_reached(limits: Floats, born: Ints, from_age: Ints | int = 0) -> Ints:
    """The first age at which each person is as old as the limit of that calendar year."""
    cases, case = np.unique(born * 1000 + np.maximum(from_age, 0), return_inverse=True)
    ages, (cohorts, starts) = np.arange(21, 121), np.divmod(cases[:, None], 1000)
    is_reached = ages >= np.maximum(at(limits, cohorts + ages), starts).clip(max=ages[-1])
    return ages[is_reached.argmax(axis=1)][case]


class Scheme(Law):
    kind: str
    title: str = "A pension scheme"
    first_birth_year: int = 1800  # older persons fall under other rules
    claim_age: Age  # unless the user chooses another, or a parameter of that name dates it
    mortality: Literal["se", "us"] | None = None  # the shipped life table of its country

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        known = _parameters_of(self.kind)
        for name in self.parameters.keys() - known.keys():
            raise ValueError(f"there is no parameter '{name}'. {hint(name, known)}")
        required = (name for name in known if not known[name].keys() & {"value", "values"})
        if lacking := [name for name in required if name not in self.parameters]:
            raise ValueError(f"it lacks the parameters {', '.join(lacking)}")
        if self.parameters["wage_index"].follows != "wages":
            raise ValueError('wage_index needs follows = "wages"')
        return self

    @property
    def all_parameters(self) -> dict[str, Parameter]:
        """Its kind gives the defaults, and what a parameter's own entry leaves unsaid."""
        found = {}
        for name, entry in _parameters_of(self.kind).items():
            if given := self.parameters.get(name):
                notes = {key: entry[key] for key in entry.keys() & _NOTES}
                entry = notes | given.model_dump(exclude_unset=True)
            elif name == "claim_age":
                entry = entry | {"value": self.claim_age}
            found[name] = Parameter(**entry)
        return found

    @property
    def last_published_year(self) -> int:
        return max(self.parameters["wage_index"].listed)

    def claimed_at(self, age: int | None) -> Self:
        """With one claiming age for every cohort, if one is given."""
        if age is None:
            return self
        parameters = {name: p for name, p in self.parameters.items() if name != "claim_age"}
        return self.model_copy(update={"claim_age": age, "parameters": parameters})

    @property
    @abstractmethod
    def last_claim_age(self) -> int: ...

    @abstractmethod
    def lowest_claim_ages(self, values: Values, born: Ints, from_age: Ints | int = 0) -> Ints:
        """The first age from `from_age` on at which the law of that year allows a claim."""

    @abstractmethod
    def award(self, values: Values, careers: Careers, claim_age: int, years_paid: int) -> Award: ...

    @abstractmethod
    def contributions(self, values: Values, earnings: Floats, years: Ints) -> Floats: ...

    @abstractmethod
    def raises(self, values: Values) -> Floats:
        """What a pension in payment is multiplied by at the start of each of YEARS."""

    @property
    def parts(self) -> dict[str, str]:
        """Those of a pension, and who pays each."""
        return {}

    def ages_of_all_parts(self, values: Values, born: Ints) -> Ints:
        """From which the parts that have an age of their own are paid, such as a guarantee."""
        return np.zeros_like(born)

    def claim_ages(self, values: Values, born: Ints, later: Ints | int = 0) -> Ints:
        """The usual ones, or so many years `later`, as far as the law allows."""
        wanted = age_reached(values["claim_age"], born) + later
        return self.lowest_claim_ages(values, born, wanted.clip(max=self.last_claim_age))

    def check_claim_ages(self, values: Values, born: Ints) -> None:
        """Refuse an age that is too high, and warn of one that will be raised."""
        wanted = age_reached(values["claim_age"], born)
        lowest = self.lowest_claim_ages(values, born, wanted)
        if (highest := lowest.max()) > self.last_claim_age:
            asked = max(highest, values["claim_age"].max()) if highest == 120 else highest
            raise InputError(
                f"{self.title} can be claimed at ages {self.lowest_claim_ages(values, born).min()} "
                f"to {self.last_claim_age}, and not at {asked:g}."
            )
        if (is_early := wanted < lowest).any():
            log.warning(
                "Warning: %s cannot be claimed at %d by some of those born from %d. They claim at "
                "their lowest age, which is up to %d.",
                *(self.title, wanted[is_early].min(), born[is_early].min(), lowest.max()),
            )
