"""A tax schedule as a rule, which taxes each year under the law of that year."""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS, Values, at
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.policy.tax.calculator import Calculator, Taxpayers
from saga_core.policy.tax.schedule import Schedule
from saga_core.support.arrays import Floats, Ints

_FEW_PERIODS = 3


class IncomeTax(Rule):
    flows = (Flow("tax", payer="person", receiver="government"),)

    def __init__(self, schedule: Schedule, reform: Reform | None = None) -> None:
        self.schedule, self.reform = schedule, reform
        self._new_components = schedule.years_of_new_components(reform)
        self._laws: dict[int, Schedule] = {}
        self._calculators: dict[tuple[float, ...], Calculator] = {}

    def first_years(self, values: Values) -> Ints:
        """Of each span of years with the same law."""
        changes = (YEARS[1:][np.diff(series) != 0] for series in values.values())
        return np.unique(np.concatenate([self._new_components, *changes]))

    def require_sound_law(self, values: Values) -> None:
        """In every year that a file can name. Later ones differ by indexation alone."""
        named = [*self.schedule.parameters.values(), *(self.reform or Reform()).parameters.values()]
        last = max(
            self.schedule.year, *self._new_components, *(int(y) for p in named for y in p.values)
        )
        for year in self.first_years(values).tolist():
            if year <= last or not self.schedule.is_dated:
                self.schedule.in_year(year, values, self.reform)

    def _law(self, since: int, values: Values) -> Schedule:
        """For its components."""
        if since not in self._laws:
            self._laws[since] = self.schedule.in_year(since, values, self.reform)
        return self._laws[since]

    def _depends_on_age(self, values: Values) -> bool:
        laws = (self._law(since, values) for since in self._new_components)
        return any(part.depends_on_age for law in laws for part in law.components.values())

    def _calculator(self, year: int, values: Values) -> Calculator:
        since = self._new_components[bisect_right(self._new_components, year) - 1]
        numbers = {name: float(at(series, year)) for name, series in values.items()}
        key = (since, *numbers.values())
        if key not in self._calculators:  # it may hold a table that takes a while to fill
            self._calculators[key] = Calculator(self._law(since, values), numbers)
        return self._calculators[key]

    def _by_period(
        self, figure: Callable[[Calculator, Taxpayers], Floats], lives: LifeYears
    ) -> Floats:
        values, shape = lives.parameters, lives.earnings.shape
        born = lives.born.reshape(-1, *[1] * (len(shape) - 1))
        # An undated schedule is a tax on earnings alone.
        payers = Taxpayers(lives.earnings, lives.taxable_flows if self.schedule.is_dated else 0.0)
        if self._depends_on_age(values):
            payers = payers._replace(age=lives.years - born, born=born)
        first_years = self.first_years(values)
        periods = np.searchsorted(first_years, YEARS, side="right").astype(np.int16) - 1
        periods = periods[lives.years - YEARS[0]]
        if len(first_years) <= _FEW_PERIODS:  # then masks are quicker than sorting
            result = figure(self._calculator(int(first_years[-1]), values), payers)
            for period, year in enumerate(first_years[:-1].tolist()):
                within = np.broadcast_to(periods == period, shape)
                result[within] = figure(self._calculator(year, values), payers.among(within))
            return result
        periods = np.broadcast_to(periods, shape).ravel()
        order, result = np.argsort(periods, kind="stable"), np.empty(len(periods))
        flat, ends = payers.flat(), np.bincount(periods).cumsum()
        for year, within in zip(first_years.tolist(), np.split(order, ends[:-1]), strict=False):
            if len(within):
                result[within] = figure(self._calculator(year, values), flat.among(within))
        return result.reshape(shape)

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        return {"tax": self._by_period(Calculator.tax, lives)}

    def marginal_rate(self, lives: LifeYears) -> Floats:
        return self._by_period(Calculator.marginal_rate, lives)
