"""A tax schedule as data: named parameters, and piecewise linear components."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from saga_core.policy.law import Law, Reform
from saga_core.policy.parameters import YEARS, Parameters, Values, at
from saga_core.policy.tax.components import Amount, Component, Rounding
from saga_core.policy.tax.reforming import check_units, warn_of_idle_changes, without
from saga_core.study.file import merged, validated
from saga_core.support.errors import InputError, hint

GIVEN = ("income", "wages", "pension")  # the first is the sum of the others
_RESERVED = ("income", "taxable_income", "earnings", "total_tax", "average_rate", "marginal_rate")
_ORDER = {"step": 0, "allowance": 0, "tax": 1, "fee": 1, "credit": 2, "employer": 3}
_NOTES = {"unit", "plausible", "possible", "source"}


def product(amount: Amount, numbers: Mapping[str, Any]) -> Any:
    if isinstance(amount, int | float):
        return 1.0 * amount
    result = 1.0
    for factor in amount if isinstance(amount, list) else [amount]:
        try:
            result = result * (numbers[factor] if isinstance(factor, str) else factor)
        except KeyError:
            advice = hint(str(factor), numbers)
            raise ValueError(f"there is no parameter '{factor}'. {advice}") from None
    return result


def _in_force(parts: Mapping[str, Component], year: int) -> dict[str, Component]:
    return {
        name: part.model_copy(update={"first_year": 0, "last_year": 9999})
        for name, part in parts.items()
        if part.first_year <= year <= part.last_year
    }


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

    def needed_for(self, kinds: Collection[str]) -> Self:
        """With the components of those kinds, and all that they rest on."""
        needed, has_credit = set[str](), False
        for name, part in reversed(self.ordered):
            is_wanted = part.kind in kinds or name in needed
            if part.kind == "allowance":  # each one limits the later ones
                is_wanted |= "taxable_income" in needed
            if is_wanted or (has_credit and part.kind in ("tax", "fee", "credit")):
                needed |= {name, *part.inputs, *["taxable_income"] * (part.kind == "allowance")}
                has_credit |= part.kind == "credit"
        parts = {name: part for name, part in self.components.items() if name in needed}
        return self.model_copy(update={"components": parts})

    def _check(
        self, name: str, numbers: Mapping[str, float], known: list[str], due: list[str]
    ) -> None:
        part = self.components[name]
        if name in _RESERVED or (name in GIVEN and self.is_dated):
            raise ValueError("that name is taken")
        references = [(each, known) for each in part.inputs]
        references += [(each, due) for each in part.against or []]
        for other, choices in references:
            if other not in choices:
                raise ValueError(f"'{other}' is not computed before it. {hint(other, choices)}")
        pieces = [*part.pieces, *filter(None, [part.phase_out])]
        product([*part.parameters], numbers)
        for piece in pieces:
            if abs(rate := product(piece.rate, numbers)) > 1:
                named = piece.rate if isinstance(piece.rate, str) else "its rate"
                raise ValueError(f"{named} is {rate:g}, but a rate is a share: write 0.2 for 20%")
        thresholds = [product(piece.above, numbers) for piece in part.pieces]
        if thresholds != sorted(set(thresholds)) or thresholds[0] < 0:
            raise ValueError("the brackets must rise from zero or above")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_dated and any(p.follows != "nothing" for p in self.parameters.values()):
            raise ValueError(
                "its amounts follow [tax] indexation, so leave out `follows`, or give first_year"
            )
        known, due, numbers = [*GIVEN], list[str](), self.latest
        for name, part in self.ordered:
            bases = known if _ORDER[part.kind] == 0 else [*known, "taxable_income"]
            try:
                self._check(name, numbers, bases, due)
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
            notes = self.parameters[name].model_dump(include=_NOTES)
            content["parameters"][name] = {"value": value, **notes}
        return content

    def _reformed_components(self, parts: dict[str, Any], reform: Reform) -> dict[str, Any]:
        new = [
            n for layer in reform.layers for n, keys in layer.components.items() if "kind" in keys
        ]
        named = [*reform.remove, *reform.components]
        self.require_known(reform.source, "component", named, [*self.components, *new])
        for name, changes in reform.components.items():
            old = parts.get(name, {})
            for key in ("rate", "above", "amount") if "brackets" in changes else ():
                old.pop(key, None)  # a new shape takes the old one's place
            if "above" in changes and (old | changes).get("brackets"):
                raise InputError(
                    f"{reform.source}: components.{name} has brackets, so `above` belongs in one "
                    "of them."
                )
        return without(merged(parts, reform.components), reform.remove)

    @property
    def rising(self) -> list[list[str]]:
        starts = ([piece.above for piece in part.pieces] for part in self.components.values())
        return [[above for above in each if isinstance(above, str)] for each in starts]

    def check_components(self, reform: Reform) -> None:
        year = max(reform.from_year or 0, self.year)
        for name, new in reform.components.items():
            old = self.components[name].keys_in(year) if name in self.components else {}
            scale, place = (
                product(old.get("scale", 1), self.latest),
                f"{reform.source}: components.{name}",
            )
            check_units(old, new, self.latest, scale, place, self.currency)
        if reform.components:  # it names a faulty one
            self.in_year(year, self.over_the_years(reform=reform), reform)
        start = reform.from_year or self.year
        years = {max(each, start) for each in self.years_of_new_components(reform)}
        warn_of_idle_changes(
            reform, [self.components_in(each, reform).components for each in years], self.title
        )

    def amended(self, values: Mapping[str, float], reform: Reform) -> Self:
        """With those values for all years, and with the reform's components."""
        content = self._content(values, reform.source)
        parts = self._reformed_components(content["components"], reform)
        return validated(type(self), content | {"components": parts}, reform.source)

    def in_year(self, year: int, values: Values, reform: Reform | None = None) -> Self:
        """The law of that year alone. `values` are the parameters under the reform."""
        source = reform.source if reform and year >= reform.first_year else self.title
        numbers = {name: float(at(series, year)) for name, series in values.items()}
        content = self._content(numbers, source) | {"components": self._keys_in(year, reform)}
        law, year = validated(type(self), content, source), max(year, self.first_year or year)
        return law.model_copy(update={"components": _in_force(law.components, year)})

    def _keys_in(self, year: int, reform: Reform | None) -> dict[str, Any]:
        """Those of each component."""
        known = max(year, self.first_year or year)
        keys = {name: part.keys_in(known) for name, part in self.components.items()}
        for layer in reform.layers if reform else ():
            if year >= (layer.from_year or year):
                keys = self._reformed_components(keys, layer)
        return keys

    def components_in(self, year: int, reform: Reform | None = None) -> Self:
        """As `in_year`, but quicker: it keeps the dated parameters, and checks nothing."""
        parts = {name: Component(**part) for name, part in self._keys_in(year, reform).items()}
        year = max(year, self.first_year or year)
        return self.model_copy(update={"components": _in_force(parts, year)})

    def years_of_new_components(self, reform: Reform | None) -> list[int]:
        """From each of these on, the components stay the same until the next."""
        layers = reform.layers if reform else ()
        years = {int(YEARS[0]), *(layer.from_year or 0 for layer in layers)}
        changes = (keys for layer in layers for keys in layer.components.values())
        for part in (*map(vars, self.components.values()), *changes):
            years |= {part.get("first_year", 0), part.get("last_year", 9999) + 1}
            years |= set(map(int, part.get("by_year", ())))
        return sorted(year for year in years if YEARS[0] <= year <= YEARS[-1])

    def require_sound(self, values: Values, reform: Reform | None) -> None:
        """In every year that a file can name. Later ones differ by indexation alone."""
        named = [year for p in self.parameters.values() for year in map(int, p.values)]
        named += [year for p in (reform or Reform()).parameters.values() for year in p.years]
        new_components = self.years_of_new_components(reform)
        last = max(self.year, *new_components, *named)
        changes = (YEARS[1:][np.diff(series) != 0] for series in values.values())
        # The years before a dated law's first are that year's, and a reform leaves its past alone.
        first = max(self.first_year or 0, reform.first_year if reform else 0)
        for year in np.unique(np.concatenate([new_components, *changes]).clip(min=first)).tolist():
            if year <= last or not self.is_dated:
                self.in_year(year, values, reform)

    def on_wages_alone(self, year: int, age: int = 40) -> Self:
        """An undated schedule of what a worker of that age pays in that year."""
        law, parts = self.in_year(year, self.over_the_years()), {}
        values = law.latest
        for name, part in law.components.items():
            ages = [product(each or 0, values) for each in (part.from_age, part.below_age)]
            if part.kind not in ("step", "employer") and ages[0] <= age < (ages[1] or age + 1):
                keys = part.keys_in(year)
                keys |= dict.fromkeys(("plus", "from_age", "below_age", "born_from"))
                parts[name] = keys | {"of": "income" if part.of == "wages" else part.of}
        content = law.model_dump(exclude_unset=True, exclude={"first_year", "price_index"})
        return validated(type(self), content | {"components": parts}, self.title)
