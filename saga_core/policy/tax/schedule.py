"""A tax schedule as data: named parameters, and piecewise linear components."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from saga_core.support.errors import hint
from saga_core.support.settings import Positive, Section

# A number, a parameter's name, or a list of these that are multiplied.
Amount = float | str | list[float | str]
INCOMES = ("income", "taxable_income")
_RESERVED = (*INCOMES, "earnings", "total_tax", "average_rate", "marginal_rate")
_ORDER = {"allowance": 0, "tax": 1, "fee": 1, "credit": 2}


class Parameter(Section):
    value: float
    unit: str = ""
    source: str = ""


def _as_parameter(given: Any) -> Any:
    return given if isinstance(given, dict | Parameter) else {"value": given}


class Rounding(Section):
    to: Positive = 1
    direction: Literal["down", "up", "nearest"] = "nearest"  # a half goes down


class Bracket(Section):
    above: Amount = 0
    rate: Amount = 0
    amount: Amount | None = None  # where it starts; by default where the last bracket ended


class Component(Section):
    """Its keys apply in the order in which they stand here."""

    kind: Literal["allowance", "tax", "fee", "credit"]
    of: str | None = None
    exempt_below: Amount | None = None
    cap: Amount | None = None
    scale: Amount = 1
    rate: Amount | None = None
    above: Amount = 0
    amount: Amount | None = None
    brackets: list[Bracket] = []
    less: str | None = None
    times: Amount = 1
    phase_out: Bracket | None = None
    limit: Amount | None = None
    round: Rounding | None = None
    against: list[str] | None = None
    refundable: bool = False
    temporary: bool = False
    unit: str = ""
    source: str = ""

    @property
    def base(self) -> str:
        return self.of or ("taxable_income" if self.kind == "tax" else "income")

    @property
    def pieces(self) -> list[Bracket]:
        return self.brackets or [Bracket(above=self.above, rate=self.rate or 0, amount=self.amount)]

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if bool(self.brackets) == (self.rate is not None or self.amount is not None):
            raise ValueError("give either brackets, or a rate or an amount")
        return self


class Schedule(Section):
    format_version: Literal[1] = 1
    title: str = "A tax schedule"
    about: str = ""
    currency: str
    year: int  # the year of its prices
    round_income: Rounding | None = None
    parameters: dict[str, Annotated[Parameter, BeforeValidator(_as_parameter)]] = {}
    components: Annotated[dict[str, Component], Field(min_length=1)]

    @property
    def ordered(self) -> list[tuple[str, Component]]:
        """Allowances, then taxes and fees, then credits, each in the file's order."""
        return sorted(self.components.items(), key=lambda item: _ORDER[item[1].kind])

    def number(self, amount: Amount) -> float:
        product = 1.0
        for factor in amount if isinstance(amount, list) else [amount]:
            if isinstance(factor, str) and factor not in self.parameters:
                raise ValueError(
                    f"there is no parameter '{factor}'. {hint(factor, self.parameters)}"
                )
            product *= self.parameters[factor].value if isinstance(factor, str) else factor
        return product

    def _check(self, name: str, part: Component, known: list[str], due: list[str]) -> None:
        if name in _RESERVED:
            raise ValueError("that name is taken")
        references = [(used, known) for used in (part.base, part.less) if used]
        for used, choices in references + [(used, due) for used in part.against or []]:
            if used not in choices:
                raise ValueError(f"'{used}' is not computed before it. {hint(used, choices)}")
        pieces = [*part.pieces, *filter(None, [part.phase_out])]
        amounts = [part.exempt_below, part.cap, part.limit, part.times, *(p.amount for p in pieces)]
        for amount in filter(None, [*amounts, part.scale, *(piece.above for piece in pieces)]):
            self.number(amount)
        if any(abs(self.number(piece.rate)) > 1 for piece in pieces):
            raise ValueError("a rate is a share: write 0.2 for 20%")
        thresholds = [self.number(piece.above) for piece in part.pieces]
        if thresholds != sorted(set(thresholds)) or thresholds[0] < 0:
            raise ValueError("the brackets must rise from zero or above")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known, due = ["income"], list[str]()
        for name, part in self.ordered:
            taxable = ["taxable_income"] * (part.kind != "allowance")
            try:
                self._check(name, part, known + taxable, due)
            except ValueError as error:
                raise ValueError(f"components.{name}: {error}") from None
            known.append(name)
            due += [name] * (part.kind in ("tax", "fee"))
        return self
