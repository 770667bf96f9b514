"""A tax schedule as a rule, which taxes each year under the law of that year."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS, Values, at
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.policy.tax.calculator import Calculator
from saga_core.policy.tax.schedule import Schedule
from saga_core.support.arrays import Floats


class IncomeTax(Rule):
    flows = (Flow("tax", payer="person", receiver="government"),)

    def __init__(self, schedule: Schedule, reform: Reform | None = None) -> None:
        self.schedule, self.reform = schedule, reform
        self._calculators: dict[tuple[float, ...], Calculator] = {}

    def periods(self, values: Values) -> list[tuple[int, int, Calculator]]:
        """Each span of years with the same law: its first year, the one after its last, and it."""
        starts = {int(YEARS[0]), (self.reform and self.reform.from_year) or int(YEARS[0])}
        starts.update(*(YEARS[1:][np.diff(series) != 0].tolist() for series in values.values()))
        changes = self.reform.components.values() if self.reform else ()
        for part in (*map(vars, self.schedule.components.values()), *changes):
            starts |= {part.get("first_year", 0), part.get("last_year", 9999) + 1}
        edges = [*sorted(year for year in starts if YEARS[0] <= year <= YEARS[-1]), 9999]
        return [(first, end, self._calculator(first, values)) for first, end in pairwise(edges)]

    def _calculator(self, year: int, values: Values) -> Calculator:
        key = (year, *(float(at(series, year)) for series in values.values()))
        if key not in self._calculators:  # it holds a table that takes a while to fill
            self._calculators[key] = Calculator(self.schedule.in_year(year, values, self.reform))
        return self._calculators[key]

    def _by_period(
        self, figure: Callable[[Calculator, Floats], Floats], lives: LifeYears
    ) -> Floats:
        income, (*earlier, (_, _, latest)) = lives.income, self.periods(lives.parameters)
        result = figure(latest, income)
        for first, end, calculator in earlier:
            within = np.broadcast_to((first <= lives.years) & (lives.years < end), income.shape)
            result[within] = figure(calculator, income[within])
        return result

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        return {"tax": self._by_period(Calculator.tax, lives)}

    def marginal_rate(self, lives: LifeYears) -> Floats:
        return self._by_period(Calculator.marginal_rate, lives)
