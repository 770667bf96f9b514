"""What every kind of scheme has, and reforms of it."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saga_core.policy.pension.careers import Award, Careers, Rules
from saga_core.policy.pension.parameters import Changes, Economy, Parameter, Parameters
from saga_core.support.arrays import Ints
from saga_core.support.errors import InputError, hint
from saga_core.support.settings import Section

Age = Annotated[int, Field(ge=21, le=100)]
Step = Annotated[float, Field(ge=0)]  # of rounding. 0 is none.


class Reform(Section):
    format_version: Literal[1] = 1
    title: str = ""
    about: str = ""
    from_year: Annotated[int, Field(ge=1900, le=2199)] | None = None
    parameters: Changes = {}


class Scheme(Section):
    # Its kind's parameters, each with its default, or None if it is required.
    KNOWN: ClassVar[dict[str, Parameter | float | None]]
    SHARES: ClassVar[tuple[str, ...]]  # those that lie from 0 to 1
    POSITIVE: ClassVar[tuple[str, ...]]

    format_version: Literal[1] = 1
    kind: str
    title: str = "A pension scheme"
    about: str = ""
    currency: str
    first_birth_year: int = 1800  # older persons fall under other rules
    claim_age: Age  # unless the user chooses another
    parameters: Parameters

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        for name in self.parameters.keys() - self.KNOWN.keys():
            raise ValueError(f"there is no parameter '{name}'. {hint(name, self.KNOWN)}")
        if lacking := [
            n for n, own in self.KNOWN.items() if own is None and n not in self.parameters
        ]:
            raise ValueError(f"it lacks the parameters {', '.join(lacking)}")
        if self.parameters["wage_index"].follows != "wages":
            raise ValueError('wage_index needs follows = "wages"')
        return self

    def _parameter(self, name: str) -> Parameter:
        own = self.parameters.get(name, self.KNOWN[name])
        return own if isinstance(own, Parameter) else Parameter(value=own)

    @property
    def last_published_year(self) -> int:
        return max(self.parameters["wage_index"].listed)

    def rules(self, economy: Economy, reform: Reform | None = None) -> Rules:
        """The wage index follows the economy, and what else follows wages follows that index."""
        changes, rules = reform.parameters if reform else {}, {}
        source = (reform.title or "The reform") if reform else self.title
        for name in changes.keys() - self.KNOWN.keys():
            raise InputError(
                f"{source}: the scheme has no parameter '{name}'. {hint(name, self.KNOWN)}"
            )
        for name in dict.fromkeys(["wage_index", *self.KNOWN]):
            parameter = self._parameter(name)
            rules[name] = parameter.over_the_years(economy)
            if reform and name in changes:
                year = reform.from_year or self.last_published_year + 1
                rules[name] = changes[name].applied(parameter, rules[name], year, economy)
            if name in self.SHARES and not np.all((rules[name] >= 0) & (rules[name] <= 1)):
                raise InputError(f"{source}: {name} is a share, so write 0.2 for 20%.")
            if name in ("wage_index", *self.POSITIVE) and not np.all(rules[name] > 0):
                raise InputError(f"{source}: {name} must be above 0.")
            economy = Economy(rules["wage_index"], economy.prices)
        return rules

    @abstractmethod
    def claim_ages(self, rules: Rules, born: Ints) -> tuple[int, int]:
        """The first and the last age at which all of those persons can claim."""

    @abstractmethod
    def award(self, rules: Rules, careers: Careers, claim_age: int, years_paid: int) -> Award: ...

    def require_claim_age(self, rules: Rules, born: Ints, age: int) -> None:
        first, last = self.claim_ages(rules, born)
        if not first <= age <= last:
            raise InputError(
                f"{self.title} can be claimed at ages {first} to {last}, and not at {age}."
            )
