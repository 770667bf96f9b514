"""Dated parameters, and their value in every year, also after the last one that is published."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import did_you_mean
from saga_core.support.settings import Positive, Section

YEARS = np.arange(1800, 2401)  # every series is an array over these
Values = Mapping[str, Floats]  # each parameter's series
Follows = Literal["nothing", "wages", "prices", "wage_growth", "inflation"]
_OF_LEVELS = ("nothing", "wages", "prices")  # the others are for a rate
_KEYS = ("value", "values", "plus", "times", "follows")  # of a change
_INDEXATION = {"follows", "lag", "extra_growth", "round_to", "round_down"}


def at(series: Floats, years: Ints | int) -> Floats:
    return series.take(years - YEARS[0], mode="clip")


@dataclass(frozen=True)
class Economy:
    """Nominal levels, of which only the growth counts."""

    wages: Floats
    prices: Floats

    @classmethod
    def steady(cls, inflation: float, real_wage_growth: float) -> Self:
        prices = (1.0 + inflation) ** (YEARS - 2000)
        return cls(prices * (1.0 + real_wage_growth) ** (YEARS - 2000), prices)


def has_years_as_keys(table: dict[str, Any]) -> dict[str, Any]:
    if not all(re.fullmatch(r"(18|19|20|21)\d\d|2200", key) for key in table):
        raise ValueError("its keys must be years")
    return table


ByYear = Annotated[dict[str, float], AfterValidator(has_years_as_keys)]
Span = Annotated[list[float], Field(min_length=2, max_length=2)]  # the lowest and the highest


class _Dated(Section):
    value: float | None = None
    values: ByYear = {}
    unit: str = ""
    source: str = ""
    plausible: Span | None = None  # a value outside it gets a warning


class Parameter(_Dated):
    """A value holds until the next listed year. Meanwhile it may follow wages or prices."""

    first: Annotated[int, Field(ge=1800, le=2200)] | None = None
    series: list[float] = []  # for each year from `first`
    follows: Follows = "nothing"  # a rate takes that growth and `plus` in years that are not listed
    plus: float = 0
    lag: Annotated[int, Field(ge=0, le=20)] = 0
    extra_growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0  # a year, beyond what it follows
    round_to: Positive | None = None
    round_down: bool = False  # and not to the nearest
    possible: Span | None = None  # one outside it is refused. By default it follows from plausible.
    must_be: Literal["share", "positive"] | None = None

    @model_validator(mode="after")
    def _is_dated(self) -> Self:
        if (self.value is None) != bool(self.values or self.series):
            raise ValueError("give either value, or values by year, or first and series")
        if bool(self.series) != (self.first is not None):
            raise ValueError("first and series belong together")
        if self.value is not None and self.follows != "nothing":
            raise ValueError("what follows an index needs a year: write values = { 2025 = ... }")
        return self

    @property
    def listed(self) -> dict[int, float]:
        dated = {int(year): value for year, value in self.values.items()}
        dated |= dict(enumerate(self.series, self.first or 0))
        return dict(sorted(dated.items())) or {int(YEARS[0]): self.value or 0.0}

    @property
    def latest(self) -> float:
        return self.listed[max(self.listed)]

    @property
    def is_indexed_itself(self) -> bool:
        """Whether it is an amount of money that says what it follows, if only "nothing"."""
        return "follows" in self.model_fields_set and self.follows in _OF_LEVELS

    def over_the_years(self, economy: Economy) -> Floats:
        years, values = np.array(list(self.listed)), np.array(list(self.listed.values()))
        latest = (np.searchsorted(years, YEARS, side="right") - 1).clip(min=0)
        if self.follows == "nothing":
            return values[latest]
        index = economy.wages if self.follows in ("wages", "wage_growth") else economy.prices
        now = at(index, YEARS - self.lag)
        if self.follows in ("wages", "prices"):
            followed = values[latest] * now / at(index, years[latest] - self.lag)
            followed *= (1.0 + self.extra_growth) ** (YEARS - years[latest])
        else:
            followed = now / at(index, YEARS - self.lag - 1) - 1 + self.plus
        if self.round_to:
            steps = np.floor(followed / self.round_to + (1e-9 if self.round_down else 0.5))
            followed = np.where(steps == 0, followed, steps * self.round_to)
        return np.where(years[latest] == YEARS, values[latest], followed)


class Change(_Dated):
    """A reform's word on a parameter: new values, or the old ones `times` and `plus` something."""

    plus: float | ByYear = 0  # by year, each step holds until the next
    times: float | ByYear = 1
    follows: Literal["nothing", "wages", "prices"] | None = None

    def applied(self, old: Parameter, series: Floats, from_year: int, economy: Economy) -> Floats:
        """A new level follows what the old one did, unless it says otherwise. A new rate stays."""
        values = self.values | ({} if self.value is None else {str(from_year): self.value})
        new, indexation = series, dict[str, Any]()
        if self.follows:
            indexation = {"follows": self.follows, "lag": old.lag}
            if min(map(int, values), default=9999) > from_year:  # from the last year of the old law
                values = values | {str(from_year - 1): float(at(series, from_year - 1))}
        elif old.follows in ("wages", "prices"):
            indexation = old.model_dump(include=_INDEXATION)
        if values:
            replaced = Parameter(values=values, **indexation)
            new = np.where(min(replaced.listed) <= YEARS, replaced.over_the_years(economy), series)
        new = new * in_steps(self.times, 1) + in_steps(self.plus, 0)
        return np.where(from_year <= YEARS, new, series)

    @property
    def years(self) -> list[int]:
        """Those that it names."""
        steps = (each for each in (self.values, self.plus, self.times) if isinstance(each, dict))
        return [int(year) for by_year in steps for year in by_year]

    def moved(self, years: int) -> Self:
        steps = {
            key: {str(int(year) + years): value for year, value in by_year.items()}
            for key in ("values", "plus", "times")
            if isinstance(by_year := getattr(self, key), dict)
        }
        return self.model_copy(update=steps)


def in_steps(given: float | dict[str, float], before: float) -> Floats | float:
    if not isinstance(given, dict):
        return given
    return Parameter(values={str(YEARS[0]): before} | given).over_the_years(Economy.steady(0, 0))


def _as_table(given: Any) -> Any:
    if isinstance(given, dict) and any(str(key).isdigit() for key in given):
        raise ValueError("write values by year as { values = { 2027 = ... } }")
    return given if isinstance(given, dict | Section) else {"value": given}


def _with_dotted_names(given: Any) -> Any:
    """TOML reads `tax.state_rate = 0.25` as a table `tax`."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for name, entry in given.items():
        is_a_law = isinstance(entry, dict) and entry and not entry.keys() & Change.model_fields
        if is_a_law and not any(key.isdigit() or did_you_mean(key, _KEYS) for key in entry):
            flat |= {f"{name}.{key}": change for key, change in entry.items()}
        else:
            flat[name] = entry
    return flat


Parameters = dict[str, Annotated[Parameter, BeforeValidator(_as_table)]]
Changes = Annotated[
    dict[str, Annotated[Change, BeforeValidator(_as_table)]], BeforeValidator(_with_dotted_names)
]
