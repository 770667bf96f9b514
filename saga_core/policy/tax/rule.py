"""A tax schedule as two rules: what persons pay, and what their employers do."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS, Values
from saga_core.policy.rule import EMPLOYER, GOVERNMENT, NET, PENSIONS, PERSON, Flow, LifeYears, Rule
from saga_core.policy.tax.calculator import Calculator, Taxpayers
from saga_core.policy.tax.lookup import Lookup
from saga_core.policy.tax.periods import AGES_IN_A_ROW, Figures, Periods
from saga_core.policy.tax.schedule import Schedule
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints

TAX, EMPLOYER_CONTRIBUTIONS = "total_tax", "employer_contributions"
TAX_ON_PENSIONS = "tax_on_pensions"
_CELL_WIDTH = 250.0  # of the lookup, where the law does not round incomes
_FEW_PAYERS = 5_000  # for whom a lookup does not pay
# A component of such a name gets a prefix among the flows.
_TAKEN = (NET, EMPLOYER_CONTRIBUTIONS, TAX_ON_PENSIONS, PENSIONS, "pension_contributions")


class ScheduleRule(Rule):
    """Each year is under the law of that year. `itemized` adds a flow for each component."""

    _TOTAL: Flow
    _KINDS: tuple[str, ...]

    def __init__(
        self, schedule: Schedule, reform: Reform | None = None, itemized: bool = False
    ) -> None:
        self.schedule, self.reform = schedule, reform
        self.periods = Periods(schedule, reform, self._KINDS)
        self._items = [*self.periods.components] if itemized else []
        self.flows = (self._TOTAL, *self._flows_of_items())
        self._lookups: dict[str, tuple[Values, Ints, Lookup]] = {}

    def _flows_of_items(self) -> Iterator[Flow]:
        for name in self._items:
            part = self.periods.components[name]
            parties = (self._TOTAL.payer, part.receiver)
            payer, receiver = reversed(parties) if part.kind == "credit" else parties
            name = f"{part.kind}_{name}" if name in _TAKEN else name
            yield Flow(name, payer, receiver, part_of=self._TOTAL.name)

    def _total(self, calculator: Calculator, components: dict[str, Floats]) -> Floats:
        return components[TAX]

    def _amounts(self, calculator: Calculator, payers: Taxpayers) -> Floats:
        found = calculator.components(payers)
        total = self._total(calculator, found)
        return np.array([total, *(found.get(name, 0 * total) for name in self._items)])

    def _lookup(self, values: Values, purpose: str, figures: int) -> tuple[Ints, Lookup] | None:
        """For the first values that it meets, which are the middle wage case's.

        The others are read too seldom. Employers' flat rates need none, and some kinds of rounding
        leave hardly a cell straight.
        """
        rounding = self.schedule.round_income
        width = rounding.to if rounding else _CELL_WIDTH
        if self._TOTAL.payer != PERSON or (rounding and rounding.direction != "down"):
            return None
        if not rounding and self.periods.finest_rounding < 10 * width:
            return None
        if purpose not in self._lookups:
            rows = 2 * self.periods.rows(values).ravel()  # for wages, and for a pension
            lookup = Lookup(rows[-1] + 2, figures, width, is_flat_in_a_cell=bool(rounding))
            self._lookups.setdefault(purpose, (values, rows, lookup))
        return self._lookups[purpose][1:] if self._lookups[purpose][0] is values else None

    def _figures(
        self, figures: Figures, count: int, lives: LifeYears, pension: Floats | float = 0.0
    ) -> Floats:
        """[figures, persons, paths, ages]."""
        values, shape = lives.parameters, lives.earnings.shape
        years = np.broadcast_to(lives.years, shape).ravel()
        payers = Taxpayers(lives.earnings, pension)
        if self.periods.depends_on_age:
            payers = payers._replace(age=(ages := lives.ages), born=lives.years - ages)
        payers = payers.flat()
        work_out = partial(self.periods.work_out, figures, values)
        lookup = self._lookup(values, figures.__name__, count)
        if not lookup or len(years) < _FEW_PAYERS:
            return work_out(payers, years).reshape(count, *shape)
        has_pension = np.broadcast_to(payers.pension != 0, years.shape)
        has_both = has_pension & (payers.wages != 0)

        def exact(entries: Ints, incomes: Floats) -> Floats:
            some, is_pension = payers.among(entries), has_pension[entries] & ~has_both[entries]
            wages = np.where(has_pension[entries], some.wages, incomes)
            pension = np.where(is_pension, incomes, some.pension)
            return work_out(some._replace(wages=wages, pension=pension), years[entries])

        rows = lookup[0].take((years - YEARS[0]) * AGES_IN_A_ROW + payers.age) + has_pension
        incomes = payers.wages + payers.pension
        is_off = has_both | (incomes < 0)
        return lookup[1](rows, incomes, is_off, exact).reshape(count, *shape)

    def _flows(self, lives: LifeYears, pension: Floats | float = 0.0) -> dict[str, Floats]:
        amounts = self._figures(self._amounts, 1 + len(self._items), lives, pension)
        return {flow.name: each for flow, each in zip(self.flows, amounts, strict=False)}


class IncomeTax(ScheduleRule):
    _TOTAL, _KINDS = Flow(TAX, PERSON, GOVERNMENT), ("tax", "fee", "credit")

    def __init__(
        self, schedule: Schedule, reform: Reform | None = None, itemized: bool = False
    ) -> None:
        super().__init__(schedule, reform, itemized)
        self._tells_pensions_apart = itemized and schedule.is_dated
        if self._tells_pensions_apart:
            self.flows = (*self.flows, Flow(TAX_ON_PENSIONS, PERSON, GOVERNMENT, part_of=NET))

    def _pension(self, lives: LifeYears) -> Floats | float:
        """An undated schedule is a tax on earnings alone."""
        return lives.taxable_flows if self.schedule.is_dated else 0.0

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        flows = self._flows(lives, pension := self._pension(lives))
        if not self.schedule.is_dated and (is_old := lives.ages > AGES[-1]).any():
            return {name: paid * (~is_old | (lives.earnings > 0)) for name, paid in flows.items()}
        if self._tells_pensions_apart:
            without = self._flows(lives)[TAX] if np.any(pension) else flows[TAX]
            flows[TAX_ON_PENSIONS] = (flows[TAX] - without) * (pension != 0)
        return flows

    @staticmethod
    def _slopes(calculator: Calculator, payers: Taxpayers) -> Floats:
        return calculator.marginal_rate(payers)[None]

    def marginal_rate(self, lives: LifeYears) -> Floats:
        """On wages."""
        return np.asarray(self._figures(self._slopes, 1, lives, self._pension(lives))[0])


class EmployerContributions(ScheduleRule):
    _TOTAL, _KINDS = Flow(EMPLOYER_CONTRIBUTIONS, EMPLOYER, GOVERNMENT), ("employer",)

    def _total(self, calculator: Calculator, components: dict[str, Floats]) -> Floats:
        return calculator.employer_contributions(components)

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        """Only those who work have an employer."""
        return {name: paid * (lives.earnings > 0) for name, paid in self._flows(lives).items()}
