"""The tax on some person-years, for a backtest."""

from dataclasses import dataclass

import numpy as np

from saga_core.policy.rule import LifeYears
from saga_core.policy.system import RuleInForce
from saga_core.policy.tax.rule import TAX, IncomeTax
from saga_core.population.years import PersonYears
from saga_core.support.arrays import Floats


@dataclass(frozen=True)
class Revenue:
    """The baseline's tax, or a reform's change in it."""

    baseline: RuleInForce[IncomeTax]
    reformed: RuleInForce[IncomeTax] | None
    money_rate: float  # of the tables, for one unit of the study's money

    @property
    def name(self) -> str:
        return "revenue_change" if self.reformed else "tax"

    def yearly(self, part: PersonYears, wages: Floats) -> Floats:
        """[wage cases, persons, paths, years]."""
        paid, present = np.empty((len(wages), *part.earnings.shape)), ~np.isnan(part.earnings)
        earnings = np.where(present, part.earnings, 0)
        for case, factors in enumerate(wages):
            lives = LifeYears(earnings * factors, part.years[:, None], part.born, present)
            paid[case] = (self.reformed or self.baseline).apply(lives, case)[TAX]
            if self.reformed:
                paid[case] -= self.baseline.apply(lives, case)[TAX]
        return paid * (present * self.money_rate)
