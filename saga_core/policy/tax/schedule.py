"""A tax schedule as data: named parameters, and piecewise linear components."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from saga_core.policy.law import Law, Reform
from saga_core.policy.parameters import Parameters, Values, at
from saga_core.study.file import merged, validated
from saga_core.support.errors import hint
from saga_core.support.settings import Positive, Section

# A number, a parameter's name, or a list of these that are multiplied.
Amount = float | str | list[float | str]
INCOMES = ("income", "taxable_income")
_RESERVED = (*INCOMES, "earnings", "total_tax", "average_rate", "marginal_rate")
_ORDER = {"allowance": 0, "tax": 1, "fee": 1, "credit": 2}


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
    first_year: int = 0
    last_year: int = 9999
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


class Schedule(Law):
    title: str = "A tax schedule"
    year: int  # the year of its prices
    round_income: Rounding | None = None
    parameters: Parameters = {}
    components: Annotated[dict[str, Component], Field(min_length=1)]

    @property
    def ordered(self) -> list[tuple[str, Component]]:
        """Allowances, then taxes and fees, then credits, each in the file's order."""
        return sorted(self.components.items(), key=lambda item: _ORDER[item[1].kind])

    def number(self, amount: Amount) -> float:
        """With each parameter at its latest value."""
        product = 1.0
        for factor in amount if isinstance(amount, list) else [amount]:
            if isinstance(factor, str) and factor not in self.parameters:
                raise ValueError(
                    f"there is no parameter '{factor}'. {hint(factor, self.parameters)}"
                )
            product *= self.parameters[factor].latest if isinstance(factor, str) else factor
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
        if any(parameter.follows != "nothing" for parameter in self.parameters.values()):
            raise ValueError("its amounts follow [tax] indexation, so leave out `follows`")
        known, due = ["income"], list[str]()
        for name, part in self.ordered:
            bases = known if part.kind == "allowance" else [*known, "taxable_income"]
            try:
                self._check(name, part, bases, due)
            except ValueError as error:
                raise ValueError(f"components.{name}: {error}") from None
            known.append(name)
            if part.kind in ("tax", "fee"):
                due.append(name)
        return self

    def amended(self, values: Mapping[str, float], reform: Reform) -> Self:
        """With those values for all years, and with the reform's components."""
        source, content = reform.source, self.model_dump(exclude_defaults=True)
        new = [name for name, changes in reform.components.items() if "kind" in changes]
        self.require_known(source, "parameter", values, self.parameters)
        named = [*reform.remove, *reform.components]
        self.require_known(source, "component", named, [*self.components, *new])
        for name, value in values.items():
            notes = self.parameters[name].model_dump(include={"unit", "plausible", "source"})
            content["parameters"][name] = {"value": value, **notes}
        for name, changes in reform.components.items():  # a new shape takes the old one's place
            for key in ("rate", "above", "amount") if "brackets" in changes else ():
                content["components"].get(name, {}).pop(key, None)
        parts = merged(content["components"], reform.components)
        content["components"] = {n: part for n, part in parts.items() if n not in reform.remove}
        return validated(type(self), content, source)

    def in_year(self, year: int, values: Values, reform: Reform | None = None) -> Self:
        """The law of that year, undated. `values` are the parameters under the reform."""
        if not reform or year < (reform.from_year or year):
            reform = Reform(title=self.title)
        law = self.amended({name: float(at(values[name], year)) for name in values}, reform)
        parts = {
            name: part.model_copy(update={"first_year": 0, "last_year": 9999})
            for name, part in law.components.items()
            if part.first_year <= year <= part.last_year
        }
        return law.model_copy(update={"components": parts})
