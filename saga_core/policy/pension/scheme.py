"""What every kind of scheme has."""

from abc import abstractmethod
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from saga_core.policy.law import Law
from saga_core.policy.parameters import Parameter, Values
from saga_core.policy.pension.careers import Award, Careers
from saga_core.study.file import read_toml
from saga_core.support.arrays import Ints
from saga_core.support.errors import InputError, hint

Age = Annotated[int, Field(ge=21, le=100)]
Step = Annotated[float, Field(ge=0)]  # of rounding. 0 is none.


@cache
def _parameters_of(kind: str) -> dict[str, dict[str, Any]]:
    return read_toml(Path(__file__).with_name("kinds") / f"{kind}.toml")


class Scheme(Law):
    kind: str
    title: str = "A pension scheme"
    first_birth_year: int = 1800  # older persons fall under other rules
    claim_age: Age  # unless the user chooses another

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
                notes = {key: entry[key] for key in entry.keys() & {"unit", "plausible", "must_be"}}
                entry = notes | given.model_dump(exclude_unset=True)
            found[name] = Parameter(**entry)
        return found

    @property
    def last_published_year(self) -> int:
        return max(self.parameters["wage_index"].listed)

    @abstractmethod
    def claim_ages(self, values: Values, born: Ints) -> tuple[int, int]:
        """The first and the last age at which all of those persons can claim."""

    @abstractmethod
    def award(self, values: Values, careers: Careers, claim_age: int, years_paid: int) -> Award: ...

    def require_claim_age(self, values: Values, born: Ints, age: int) -> None:
        first, last = self.claim_ages(values, born)
        if not first <= age <= last:
            raise InputError(
                f"{self.title} can be claimed at ages {first} to {last}, and not at {age}."
            )
