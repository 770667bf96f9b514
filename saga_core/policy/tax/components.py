"""One step of a tax schedule: a piecewise linear amount, and whom and when it applies to."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from saga_core.policy.parameters import has_years_as_keys
from saga_core.support.settings import Positive, Section

# A number, a parameter's name, or a list of these that are multiplied.
Amount = float | str | list[float | str]


class Rounding(Section):
    to: Positive = 1
    direction: Literal["down", "up", "nearest"] = "nearest"  # a half goes down


class Bracket(Section):
    above: Amount = 0
    rate: Amount = 0
    amount: Amount | None = None  # where it starts; by default where the last bracket ended
    intercept: Amount | None = None  # or else what its line is at zero


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class Component(Section):
    """Its keys apply in the order in which they stand here."""

    kind: Literal["allowance", "tax", "fee", "credit", "step", "employer"]
    of: str | None = None
    exempt_below: Amount | None = None
    cap: Amount | None = None
    scale: Amount = 1
    rate: Amount | None = None
    above: Amount = 0
    amount: Amount | None = None
    brackets: list[Bracket] = []
    plus: str | list[str] | None = None
    less: str | list[str] | None = None
    times: Amount = 1
    phase_out: Bracket | None = None
    limit: Amount | None = None
    at_most: str | None = None
    round: Rounding | None = None
    against: list[str] | None = None
    refundable: bool = False
    temporary: bool = False
    first_year: int = 0
    last_year: int = 9999
    from_age: Amount | None = None
    below_age: Amount | None = None
    born_from: int | None = None
    by_year: Annotated[dict[str, dict[str, Any]], AfterValidator(has_years_as_keys)] = {}
    part_of: str | None = None  # a reform that removes that component removes this one too
    receiver: str = "government"  # who gets it. For a credit, who bears it.
    unit: str = ""
    source: str = ""

    @property
    def base(self) -> str:
        return self.of or {"tax": "taxable_income", "employer": "wages"}.get(self.kind, "income")

    @property
    def added(self) -> list[str]:
        return _listed(self.plus)

    @property
    def subtracted(self) -> list[str]:
        return _listed(self.less)

    @property
    def inputs(self) -> list[str]:
        """The incomes and earlier components that it reads."""
        return [self.base, *self.added, *self.subtracted, *filter(None, [self.at_most])]

    @property
    def parameters(self) -> list[str]:
        amounts = [self.exempt_below, self.cap, self.limit, self.times, self.scale]
        amounts += [self.from_age, self.below_age]
        for piece in (*self.pieces, *filter(None, [self.phase_out])):
            amounts += [piece.above, piece.rate, piece.amount, piece.intercept]
        factors = (f for each in amounts for f in (each if isinstance(each, list) else [each]))
        return [factor for factor in factors if isinstance(factor, str)]

    @property
    def pieces(self) -> list[Bracket]:
        return self.brackets or [Bracket(above=self.above, rate=self.rate or 0, amount=self.amount)]

    @property
    def depends_on_age(self) -> bool:
        return (self.from_age, self.below_age, self.born_from) != (None, None, None)

    def keys_in(self, year: int) -> dict[str, Any]:
        """Its own, under those of `by_year` up to that year."""
        keys = self.model_dump(exclude_unset=True, exclude={"by_year"})
        for first in sorted(self.by_year):
            keys |= self.by_year[first] if int(first) <= year else {}
        return keys

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if bool(self.brackets) == (self.rate is not None or self.amount is not None):
            raise ValueError("give either brackets, or a rate or an amount")
        return self
