"""A schedule under a reform, as spans of years with the same components."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS, Values, at
from saga_core.policy.tax.calculator import Calculator, Taxpayers
from saga_core.policy.tax.components import Component
from saga_core.policy.tax.schedule import Schedule
from saga_core.support.arrays import Floats, Ints

AGES_IN_A_ROW = 128
_BLOCK = 1 << 15  # payers whose arrays fit the processor's cache

Figures = Callable[[Calculator, Taxpayers], Floats]  # [figures, payers]


class _NumbersIn(Mapping[str, Any]):
    """Each parameter in each payer's year, or as one number where it is the same for all."""

    def __init__(self, values: Values, years: Ints) -> None:
        self._values, self._years, self._found = values, years, dict[str, Any]()
        self._span = slice(years.min() - YEARS[0], years.max() + 1 - YEARS[0])

    def __getitem__(self, name: str) -> Any:
        if name not in self._found:
            series = self._values[name]
            is_constant = (series[self._span] == (first := series[self._span.start])).all()
            self._found[name] = first if is_constant else at(series, self._years)
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class Periods:
    """Of the components of some `kinds`. Their parameters may change within a period."""

    def __init__(self, schedule: Schedule, reform: Reform | None, kinds: Collection[str]) -> None:
        self.schedule, self.reform, self.kinds = schedule, reform, kinds
        self.first_years = schedule.years_of_new_components(reform)
        self._period_of = np.searchsorted(self.first_years, YEARS, side="right") - 1

    @cached_property
    def laws(self) -> list[Schedule]:
        return [
            self.schedule.components_in(year, self.reform).needed_for(self.kinds)
            for year in self.first_years
        ]

    @cached_property
    def components(self) -> dict[str, Component]:
        """Those of its kinds that are ever in force, each as it last is."""
        parts = {name: part for law in self.laws for name, part in law.components.items()}
        order = dict.fromkeys([*self.schedule.components, *parts])
        return {n: parts[n] for n in order if n in parts and parts[n].kind in self.kinds}

    @cached_property
    def _parts(self) -> list[Component]:
        return [part for law in self.laws for part in law.components.values()]

    @cached_property
    def parameters(self) -> set[str]:
        return {name for part in self._parts for name in part.parameters}

    @cached_property
    def depends_on_age(self) -> bool:
        return any(part.depends_on_age for part in self._parts)

    @cached_property
    def finest_rounding(self) -> float:
        return min((part.round.to for part in self._parts if part.round), default=np.inf)

    def has_the_components_of(self, other: "Periods") -> bool:
        years = np.array([*self.first_years, *other.first_years]) - YEARS[0]
        pairs = {*zip(self._period_of[years], other._period_of[years], strict=True)}
        return all(self.laws[a].components == other.laws[b].components for a, b in pairs)

    def rows(self, values: Values) -> Ints:
        """[YEARS, AGES_IN_A_ROW]: a number that is the same where the same law applies."""
        starts = np.diff(self._period_of, prepend=-1) > 0
        for name in self.parameters:
            starts[1:] |= np.diff(values[name]) != 0
        is_new = np.zeros((len(YEARS), AGES_IN_A_ROW), bool)
        is_new[:, 0] = starts | self.depends_on_age
        ages = np.arange(AGES_IN_A_ROW)
        for period, law in enumerate(self.laws):
            years = YEARS[within := self._period_of == period, None]
            calculator = Calculator(law, _NumbersIn(values, years))
            payers = Taxpayers(np.zeros(1), age=ages, born=years - ages)
            for part in (part for part in law.components.values() if part.depends_on_age):
                is_new[within, 1:] |= np.diff(calculator.applies(part, payers), axis=1)
        return is_new.cumsum().reshape(is_new.shape) - 1

    def work_out(self, figures: Figures, values: Values, payers: Taxpayers, years: Ints) -> Floats:
        """Each of those payers, in a row, under the law of their year."""
        periods, result = self._period_of.take(years - YEARS[0]), np.zeros((0, 0))
        for period in np.flatnonzero(np.bincount(periods)):
            within = np.flatnonzero(periods == period)
            for block in np.split(within, range(_BLOCK, len(within), _BLOCK)):
                calculator = Calculator(self.laws[period], _NumbersIn(values, years[block]))
                found = figures(calculator, payers.among(block))
                result = result if len(result) else np.empty((len(found), len(years)))
                result[:, block] = found
        return result
