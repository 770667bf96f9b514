"""What every kind of scheme has."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from saga_core.policy.law import Law
from saga_core.policy.parameters import Parameter, Values
from saga_core.policy.pension.careers import Award, Careers
from saga_core.support.arrays import Ints
from saga_core.support.errors import InputError, hint

Age = Annotated[int, Field(ge=21, le=100)]
Step = Annotated[float, Field(ge=0)]  # of rounding. 0 is none.


class Scheme(Law):
    # Its kind's parameters, `wage_index` first, each with its default or None if it is required.
    KNOWN: ClassVar[dict[str, Parameter | float | None]]

    kind: str
    title: str = "A pension scheme"
    first_birth_year: int = 1800  # older persons fall under other rules
    claim_age: Age  # unless the user chooses another

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        for name in self.parameters.keys() - self.KNOWN.keys():
            raise ValueError(f"there is no parameter '{name}'. {hint(name, self.KNOWN)}")
        if lacking := [n for n, given in (self.KNOWN | self.parameters).items() if given is None]:
            raise ValueError(f"it lacks the parameters {', '.join(lacking)}")
        if self.parameters["wage_index"].follows != "wages":
            raise ValueError('wage_index needs follows = "wages"')
        return self

    @property
    def all_parameters(self) -> dict[str, Parameter]:
        given = self.KNOWN | self.parameters
        return {n: p if isinstance(p, Parameter) else Parameter(value=p) for n, p in given.items()}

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
