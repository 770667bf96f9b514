"""A tax schedule as data: named parameters, and piecewise linear components."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from saga_core.policy.law import Law, Reform
from saga_core.policy.parameters import YEARS, Parameters, Values, at
from saga_core.policy.tax.components import Amount, Component, Rounding
from saga_core.study.file import merged, validated
from saga_core.support.errors import hint

GIVEN = ("income", "wages", "pension")  # the first is the sum of the others
_RESERVED = ("income", "taxable_income", "earnings", "total_tax", "average_rate", "marginal_rate")
_ORDER = {"step": 0, "allowance": 0, "tax": 1, "fee": 1, "credit": 2, "employer": 3}


def product(amount: Amount, numbers: Mapping[str, float]) -> float:
    result = 1.0
    for factor in amount if isinstance(amount, list) else [amount]:
        if isinstance(factor, str) and factor not in numbers:
            raise ValueError(f"there is no parameter '{factor}'. {hint(factor, numbers)}")
        result *= numbers[factor] if isinstance(factor, str) else factor
    return result


class Schedule(Law):
    """An undated one is in the prices of its `year`. A dated one is in each year's own money."""

    title: str = "A tax schedule"
    year: int  # for a dated one, the last whose law is known
    first_year: Annotated[int, Field(ge=1900, le=2200)] | None = None  # it makes a schedule dated
    price_index: Literal["se_kpi", "us_cpi_u"] | None = None  # for years that a study's index lacks
    round_income: Rounding | None = None
    parameters: Parameters = {}
    components: Annotated[dict[str, Component], Field(min_length=1)]
    totals: dict[str, list[str]] = {}  # sums of components that an explanation shows

    @property
    def is_dated(self) -> bool:
        return self.first_year is not None

    @property
    def latest(self) -> dict[str, float]:
        return {name: parameter.latest for name, parameter in self.parameters.items()}

    @property
    def ordered(self) -> list[tuple[str, Component]]:
        """By kind, and then in the file's order."""
        return sorted(self.components.items(), key=lambda item: _ORDER[item[1].kind])

    def _check(self, name: str, part: Component, known: list[str], due: list[str]) -> None:
        if name in _RESERVED or (name in GIVEN and self.is_dated):
            raise ValueError("that name is taken")
        used = [part.base, *part.added, *part.subtracted, *filter(None, [part.at_most])]
        references = [(each, known) for each in used] + [(each, due) for each in part.against or []]
        for other, choices in references:
            if other not in choices:
                raise ValueError(f"'{other}' is not computed before it. {hint(other, choices)}")
        pieces, numbers = [*part.pieces, *filter(None, [part.phase_out])], self.latest
        amounts = [part.exempt_below, part.cap, part.limit, part.times, part.scale]
        amounts += [part.from_age, part.below_age]
        amounts += [each for p in pieces for each in (p.above, p.amount, p.intercept)]
        for amount in filter(None, amounts):
            product(amount, numbers)
        if any(abs(product(piece.rate, numbers)) > 1 for piece in pieces):
            raise ValueError("a rate is a share: write 0.2 for 20%")
        thresholds = [product(piece.above, numbers) for piece in part.pieces]
        if thresholds != sorted(set(thresholds)) or thresholds[0] < 0:
            raise ValueError("the brackets must rise from zero or above")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_dated and any(p.follows != "nothing" for p in self.parameters.values()):
            raise ValueError(
                "its amounts follow [tax] indexation, so leave out `follows`, or give first_year"
            )
        known, due = [*GIVEN], list[str]()
        for name, part in self.ordered:
            bases = known if _ORDER[part.kind] == 0 else [*known, "taxable_income"]
            try:
                self._check(name, part, bases, due)
            except ValueError as error:
                raise ValueError(f"components.{name}: {error}") from None
            known.append(name)
            if part.kind in ("tax", "fee"):
                due.append(name)
        return self

    def _content(self, values: Mapping[str, float], source: str) -> dict[str, Any]:
        """As its file would have it, with those values for all years."""
        content = self.model_dump(exclude_unset=True)
        self.require_known(source, "parameter", values, self.parameters)
        for name, value in values.items():
            notes = self.parameters[name].model_dump(include={"unit", "plausible", "source"})
            content["parameters"][name] = {"value": value, **notes}
        return content

    def _reformed(self, content: dict[str, Any], reform: Reform) -> Self:
        new = [name for name, changes in reform.components.items() if "kind" in changes]
        named = [*reform.remove, *reform.components]
        self.require_known(reform.source, "component", named, [*self.components, *new])
        for name, changes in reform.components.items():  # a new shape takes the old one's place
            for key in ("rate", "above", "amount") if "brackets" in changes else ():
                content["components"].get(name, {}).pop(key, None)
        parts = merged(content["components"], reform.components).items()
        content["components"] = {
            name: part for name, part in parts if not {name, part.get("part_of")} & {*reform.remove}
        }
        return validated(type(self), content, reform.source)

    def amended(self, values: Mapping[str, float], reform: Reform) -> Self:
        """With those values for all years, and with the reform's components."""
        return self._reformed(self._content(values, reform.source), reform)

    def in_year(self, year: int, values: Values, reform: Reform | None = None) -> Self:
        """The law of that year alone. `values` are the parameters under the reform."""
        if not reform or year < (reform.from_year or year):
            reform = Reform(title=self.title)
        numbers = {name: float(at(series, year)) for name, series in values.items()}
        content, year = self._content(numbers, reform.source), max(year, self.first_year or year)
        content["components"] = {name: part.keys_in(year) for name, part in self.components.items()}
        law = self._reformed(content, reform)
        parts = {
            name: part.model_copy(update={"first_year": 0, "last_year": 9999})
            for name, part in law.components.items()
            if part.first_year <= year <= part.last_year
        }
        return law.model_copy(update={"components": parts})

    def years_of_new_components(self, reform: Reform | None) -> list[int]:
        """From each of these on, the components stay the same until the next."""
        years = {int(YEARS[0]), (reform and reform.from_year) or 0}
        changes = reform.components.values() if reform else ()
        for part in (*map(vars, self.components.values()), *changes):
            years |= {part.get("first_year", 0), part.get("last_year", 9999) + 1}
            years |= set(map(int, part.get("by_year", ())))
        return sorted(year for year in years if YEARS[0] <= year <= YEARS[-1])

    def on_wages_alone(self, year: int, age: int = 40) -> Self:
        """An undated schedule of what a worker of that age pays in that year."""
        law, parts = self.in_year(year, self.over_the_years()), {}
        for name, part in law.components.items():
            ages = [product(each or 0, law.latest) for each in (part.from_age, part.below_age)]
            if part.kind not in ("step", "employer") and ages[0] <= age < (ages[1] or age + 1):
                keys = part.keys_in(year)
                keys |= dict.fromkeys(("plus", "from_age", "below_age", "born_from"))
                parts[name] = keys | {"of": "income" if part.of == "wages" else part.of}
        content = law.model_dump(exclude_unset=True, exclude={"first_year", "price_index"})
        return validated(type(self), content | {"components": parts}, self.title)
