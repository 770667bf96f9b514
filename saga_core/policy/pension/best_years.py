"""A pension from the mean of the best years, as in the United States, whose names it uses.

The AIME is that monthly mean of indexed earnings, and the PIA is the benefit at the full age.
"""

from typing import Literal

import numpy as np

from saga_core.policy.parameters import YEARS, Values, at
from saga_core.policy.pension.careers import Award, Careers, down, nearest
from saga_core.policy.pension.scheme import Age, Scheme, Step
from saga_core.support.arrays import Floats, Ints
from saga_core.support.settings import Section

_OLDEST_CLAIM, _NO_BEND = 100, 1e14


class Rounding(Section):
    indexed: Step = 0  # to the nearest. The others go down.
    average: Step = 0
    amount: Step = 0
    benefit: Step = 0


def _sum_of_best(amounts: Floats, years: Floats) -> Floats:
    """Over the ages, of so many `years` for each person."""
    falling = np.sort(amounts, axis=0)[::-1]
    counts = np.arange(len(amounts))[:, None] < years
    return np.einsum("apn,an->pn", falling, 1.0 * counts)


class BestYears(Scheme):
    kind: Literal["best_years"]
    indexing_age: Age  # earlier earnings are raised to that year's wages
    eligibility_age: Age  # the formula of that year applies, and every later adjustment
    rounding: Rounding = Rounding()

    @property
    def last_claim_age(self) -> int:
        return _OLDEST_CLAIM

    @property
    def rising(self) -> list[list[str]]:
        return [["bend_1", "bend_2", "bend_3"]]

    def lowest_claim_ages(self, values: Values, born: Ints, from_age: Ints | int = 0) -> Ints:
        return np.maximum(np.full_like(born, self.eligibility_age), from_age)

    def contributions(self, values: Values, earnings: Floats, years: Ints) -> Floats:
        return np.minimum(earnings, at(values["cap"], years)) * at(
            values["contribution_rate"], years
        )

    def raises(self, values: Values) -> Floats:
        return 1 + at(values["cola"], YEARS - 1)

    def _pia(self, formula: dict[str, Floats], aime: Floats) -> Floats:
        amount, below = 0 * aime, 0 * aime
        for number in (1, 2, 3, 4):
            up_to = np.maximum(np.minimum(aime, formula.get(f"bend_{number}", np.inf)), below)
            amount, below = amount + formula[f"rate_{number}"] * (up_to - below), up_to
        return down(amount, self.rounding.amount)

    @staticmethod
    def _claim_factor(formula: dict[str, Floats], claim_age: int) -> Floats:
        late = 12 * np.minimum(claim_age, formula["latest_age"]) - formula["full_age_months"]
        early = (formula["full_age_months"] - 12 * claim_age).clip(min=0)
        first = np.minimum(early, formula["early_months"])
        cuts = first * formula["early_cut"] + (early - first) * formula["further_cut"]
        return (1 + (late.clip(min=0) * formula["late_credit"] - cuts) / 12).clip(min=0)

    def award(self, values: Values, careers: Careers, claim_age: int, years_paid: int) -> Award:
        years, eligible = careers.earning_years, careers.born + self.eligibility_age
        formula = {name: at(series, eligible) for name, series in values.items()}
        capped = np.minimum(careers.earnings, at(values["cap"], years))
        indexing_year, wages = careers.born + self.indexing_age, values["wage_index"]
        factors = at(wages, indexing_year) / at(wages, np.minimum(years, indexing_year))
        indexed = nearest(capped * factors, self.rounding.indexed)
        aime = down(
            _sum_of_best(indexed, formula["years"]) / (12 * formula["years"]), self.rounding.average
        )
        credits = np.minimum(
            down(capped / at(values["credit_amount"], years), 1), formula["credits_a_year"]
        )
        is_insured = credits.sum(axis=0) >= formula["credits_needed"]

        pia = self._pia(formula, aime)
        adjusted = np.maximum(pia, formula["minimum"])
        for later in range(claim_age - self.eligibility_age):
            adjusted = down(
                adjusted * (1 + at(values["cola"], eligible + later)), self.rounding.amount
            )
        factor = self._claim_factor(formula, claim_age)
        benefit = down(adjusted * factor, self.rounding.benefit) * is_insured
        raises = at(self.raises(values), careers.years(claim_age, years_paid))
        return Award(
            contributions=capped * at(values["contribution_rate"], years),
            payments=12 * benefit * (raises.cumprod(axis=0) / raises[0]),
            parts={},
            on_guarantee=is_insured & (pia < formula["minimum"]),
            steps={
                "credits": credits.sum(axis=0),
                "insured": is_insured,
                "aime": aime,
                **{n: formula[n] for n in self.rising[0] if values[n].min() < _NO_BEND},
                "pia": pia,
                "pia_with_cola": adjusted,
                "claim_factor": factor,
                "monthly_benefit": benefit,
            },
            yearly_steps={"capped": capped, "indexed": indexed, "credits": credits},
        )
