"""An account that follows wages, with a funded part and a guarantee, as in Sweden."""

from typing import Literal

import numpy as np

from saga_core.policy.parameters import YEARS, Values, at
from saga_core.policy.pension.actuarial import YEARS_BEYOND, Divisors, FundDivisors, Inheritance
from saga_core.policy.pension.careers import Award, Careers, down, nearest
from saga_core.policy.pension.scheme import Scheme, Step, age_reached
from saga_core.policy.rule import PENSION_SYSTEM
from saga_core.support.arrays import Floats, Ints
from saga_core.support.settings import Section

_SUPPLEMENT_STEPS = 12


def _after_crediting(factors: Floats) -> Floats:
    """For a right earned at each age, the product of the yearly factors from two years later on."""
    products = np.ones_like(factors)
    products[:-2] = factors[:1:-1].cumprod(axis=0)[::-1]
    return products


class Rounding(Section):
    income: Step = 0  # down, but the fee to the nearest
    account: Step = 0  # down
    benefit: Step = 0  # to the nearest


class NotionalAccount(Scheme):
    kind: Literal["notional_account"]
    inheritance: Inheritance = Inheritance()
    divisors: Divisors
    fund_divisors: FundDivisors | None = None  # by default the account's, with its norm
    supplement_year: int = 2000  # whose money the supplement's limits are in
    rounding: Rounding = Rounding()

    @property
    def rising(self) -> list[list[str]]:
        return [[f"supplement_{bend}" for bend in ("from", "full_from", "full_to", "to")]]

    @property
    def last_claim_age(self) -> int:
        has_a_trend = self.divisors.last_age > self.divisors.first_age
        return self.divisors.last_age + YEARS_BEYOND * has_a_trend

    def lowest_claim_ages(self, values: Values, born: Ints, from_age: Ints | int = 0) -> Ints:
        return age_reached(values["earliest_age"], born, from_age).clip(min=self.divisors.first_age)

    def ages_of_all_parts(self, values: Values, born: Ints) -> Ints:
        ages = age_reached(values["guarantee_age"], born)
        return ages * (at(values["guarantee_age"], born + ages) > 0)

    @property
    def parts(self) -> dict[str, str]:
        earned = dict.fromkeys(("income_pension", "premium_pension"), PENSION_SYSTEM)
        return earned | dict.fromkeys(("guarantee_pension", "supplement"), "state")

    def contributions(self, values: Values, earnings: Floats, years: Ints) -> Floats:
        rights = self._rights(values, earnings, years)
        return rights["income_right"] + rights["premium_right"]

    def raises(self, values: Values) -> Floats:
        index = values["account_index"]
        return index / at(index, YEARS - 1) / (1 + values["norm"])

    def _rights(self, values: Values, earnings: Floats, years: Ints) -> dict[str, Floats]:
        """What each year's earnings add to the two accounts."""
        steps = self.rounding

        def now(name: str, unit: str | None = None) -> Floats:
            return at(values[name] * (values[unit] if unit else 1), years)

        income = down(earnings, steps.income)
        income = income * (income >= now("floor", "base_amount"))
        fee = now("fee_rate") * np.minimum(income, now("fee_ceiling", "ceiling_base"))
        fee = nearest(fee, steps.income, half_goes_up=False)
        pensionable = np.minimum(down(income - fee, steps.income), now("ceiling", "ceiling_base"))
        return {
            "pension_fee": fee,
            "pensionable_income": pensionable,
            "income_right": down(pensionable * now("account_rate"), steps.account),
            "premium_right": down(pensionable * now("funded_rate"), steps.account),
        }

    def _balances(
        self, values: Values, careers: Careers, rights: dict[str, Floats], claim_age: int
    ) -> tuple[Floats, Floats, Floats]:
        """The account at the end of each year before the claim, and two balances at the claim.

        Those are the fund's, and what its rights would have come to in the account. A right is
        credited in the year after it was earned.
        """
        years = careers.years(careers.first_age, claim_age - careers.first_age)
        index = values["account_index"]
        growth = at(index, years + 1) / at(index, years) * at(values["cost_factor"], years)
        returns, addition = 1 + at(values["fund_return"], years), at(values["addition"], years)
        ages = np.arange(careers.first_age, claim_age)
        inherited = self.inheritance.at(careers.born, ages)[:, None]
        kept, credited = inherited * growth, growth + addition
        accounts = np.zeros((len(years), *careers.earnings.shape[1:]))
        for number in range(1, len(years)):  # each year's balance is rounded
            account = accounts[number - 1] * kept[number]
            if number <= len(careers.earnings):
                account += rights["income_right"][number - 1] * credited[number]
            accounts[number] = down(account, self.rounding.account)
        in_fund = _after_crediting(inherited * returns)
        in_account = _after_crediting(kept)
        in_account[:-1] *= growth[1:]
        fund, unfunded = (
            np.einsum("apn,an->pn", rights["premium_right"], factors[: len(careers.earnings), 0])
            for factors in (in_fund, in_account)
        )
        return accounts, fund, unfunded

    def _guarantee(self, values: Values, careers: Careers, tested: Floats, years: Ints) -> Floats:
        """In each year, from the pension that it is tested against."""
        full, bend = (
            at(values[n] * values["base_amount"], years) for n in ("guarantee", "guarantee_bend")
        )
        taper = at(values["guarantee_taper"], years)
        amount = (full - taper * tested - (1 - taper) * np.minimum(tested, bend)).clip(min=0)
        least, enough = (at(values[n], years[0]) for n in ("least_residence", "residence_years"))
        return amount * (careers.residence >= least) * np.minimum(careers.residence / enough, 1)

    def _supplement(self, values: Values, tested: Floats, years: Ints, worked: Ints) -> Floats:
        """It rises and falls in steps. Its limits move as pensions do, and its amount does not."""
        full, start, rises_to, falls_from, end = (
            at(values[f"supplement{part}"], years)
            for part in ("", "_from", "_full_from", "_full_to", "_to")
        )
        index, since = values["wage_index"], years - self.supplement_year
        moved = at(index, years) / at(index, self.supplement_year)
        tested = tested * ((1.0 + at(values["norm"], years)) ** since / moved)
        rising = np.floor((tested - start) * (_SUPPLEMENT_STEPS / (rises_to - start))) + 0.5
        falling = np.floor((tested - falls_from) * (_SUPPLEMENT_STEPS / (end - falls_from))) + 0.5
        steps = np.minimum(rising, _SUPPLEMENT_STEPS - falling).clip(0, _SUPPLEMENT_STEPS)
        share = np.minimum(worked / at(values["supplement_years"], years[0]), 1)
        return steps * (full / _SUPPLEMENT_STEPS) * share

    def award(self, values: Values, careers: Careers, claim_age: int, years_paid: int) -> Award:
        rights, born = self._rights(values, careers.earnings, careers.earning_years), careers.born
        accounts, fund, unfunded = self._balances(values, careers, rights, claim_age)
        is_earning_to_the_end = len(careers.earnings) == len(accounts)
        account = accounts[-1] + rights["income_right"][-1] * is_earning_to_the_end
        divisor = self.divisors.at(born, claim_age)
        fund_divisor = (self.fund_divisors or self.divisors).at(born, claim_age)

        years = careers.years(claim_age, years_paid)
        norm, raises = 1 + at(values["norm"], years), at(self.raises(values), years)
        advance = 1 + self.fund_divisors.advance_rate if self.fund_divisors else norm
        returns = (1 + at(values["fund_return"], years - 1)) / advance
        indexed, funded = (rates.cumprod(axis=0) / rates[0] for rates in (raises, returns))

        # The guarantee tests the pension as if all rights were in the account, claimed at its age.
        age = self.ages_of_all_parts(values, born)
        age = np.where(age > 0, age, claim_age)
        waiting, is_due = (age - claim_age).clip(min=0), years - born >= age
        tested = (account + unfunded) * norm[0] ** waiting / self.divisors.at(born, age) * indexed
        parts = {
            "income_pension": account / divisor * indexed,
            "premium_pension": fund / fund_divisor * funded,
            "guarantee_pension": self._guarantee(values, careers, tested, years) * is_due,
        }
        if values["supplement"].any():
            worked = (rights["pensionable_income"] > 0).sum(axis=0)
            parts["supplement"] = self._supplement(values, tested, years, worked) * is_due
        first_year = waiting.clip(max=years_paid - 1)[None, None]
        monthly = {
            name: nearest(paid[0] / 12, self.rounding.benefit) for name, paid in parts.items()
        }
        return Award(
            contributions=rights["income_right"] + rights["premium_right"],
            payments=sum(parts.values(), np.zeros(1)),
            parts=parts,
            on_guarantee=np.take_along_axis(parts["guarantee_pension"], first_year, axis=0)[0] > 0,
            steps={
                "income_balance": account,
                "premium_balance": fund,
                "divisor": divisor,
                **({"premium_divisor": fund_divisor} if self.fund_divisors else {}),
                **monthly,
                "monthly_benefit": np.sum(list(monthly.values()), axis=0),
            },
            yearly_steps=rights | {"income_balance": accounts[: len(careers.earnings)]},
        )
