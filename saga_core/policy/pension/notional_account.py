"""An account that follows wages, with a funded part and a guarantee, as in Sweden."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from saga_core.policy.parameters import Values, at, has_years_as_keys
from saga_core.policy.pension.careers import Award, Careers, down, nearest
from saga_core.policy.pension.scheme import Age, Scheme, Step
from saga_core.support.arrays import Floats, Ints
from saga_core.support.settings import Positive, Section


def _after_crediting(factors: Floats) -> Floats:
    """For a right earned at each age, the product of the yearly factors from two years later on."""
    products = np.ones_like(factors)
    products[:-2] = factors[:1:-1].cumprod(axis=0)[::-1]
    return products


class Rounding(Section):
    income: Step = 0  # down, but the fee to the nearest
    account: Step = 0  # down
    benefit: Step = 0  # to the nearest


class Inheritance(Section):
    """What the accounts of the dead add to a survivor's, at each age. The last one goes on."""

    first_age: int = 0
    factors: Annotated[list[Positive], Field(min_length=1)] = [1]
    birth_year: int = 0  # whose factors they are
    yearly_decline: float = 0  # in mortality: a cohort born a year earlier gains so much more
    source: str = ""

    def at(self, born: Ints, ages: Ints) -> Floats:
        """[ages, persons]."""
        gains = np.r_[0, np.array(self.factors) - 1]
        by_age = gains[(ages - self.first_age + 1).clip(0, len(self.factors))]
        return 1 + np.outer(
            by_age, (1 + self.yearly_decline) ** (self.birth_year - born).clip(min=0)
        )


class Divisors(Section):
    """For each claiming age from `first_age`. A birth year's row holds until the next one."""

    first_age: Age
    by_birth_year: Annotated[
        dict[str, list[Positive]], Field(min_length=1), AfterValidator(has_years_as_keys)
    ]
    source: str = ""

    @model_validator(mode="after")
    def _has_even_rows(self) -> Self:
        lengths = {len(row) for row in self.by_birth_year.values()}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError("each birth year needs a divisor for the same ages")
        return self

    @property
    def last_age(self) -> int:
        return self.first_age + len(next(iter(self.by_birth_year.values()))) - 1

    def at(self, born: Ints, age: Ints | int) -> Floats:
        years = sorted(self.by_birth_year)
        row = (np.searchsorted(np.array(years, int), born, side="right") - 1).clip(min=0)
        table = np.array([self.by_birth_year[year] for year in years])
        return table[row, np.clip(age, self.first_age, self.last_age) - self.first_age]


class NotionalAccount(Scheme):
    kind: Literal["notional_account"]
    inheritance: Inheritance = Inheritance()
    divisors: Divisors
    rounding: Rounding = Rounding()

    def claim_ages(self, values: Values, born: Ints) -> tuple[int, int]:
        first, last = self.divisors.first_age, self.divisors.last_age
        while first < last and (first < at(values["earliest_age"], born + first)).any():
            first += 1
        return first, last

    def _rights(self, values: Values, careers: Careers) -> dict[str, Floats]:
        """What each year's earnings add to the two accounts."""
        years, steps = careers.earning_years, self.rounding

        def now(name: str, unit: str | None = None) -> Floats:
            return at(values[name] * (values[unit] if unit else 1), years)

        income = down(careers.earnings, steps.income)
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

    def _guarantee(
        self, values: Values, careers: Careers, tested: Floats, claim_age: int
    ) -> Floats:
        """In each year, from the pension that it is tested against."""
        years = careers.years(claim_age, len(tested))
        full, bend = (
            at(values[n] * values["base_amount"], years) for n in ("guarantee", "guarantee_bend")
        )
        taper = at(values["guarantee_taper"], years)
        amount = (full - taper * tested - (1 - taper) * np.minimum(tested, bend)).clip(min=0)
        amount *= years - careers.born >= at(values["guarantee_age"], years)
        least, enough = (at(values[n], years[0]) for n in ("least_residence", "residence_years"))
        return amount * (careers.residence >= least) * np.minimum(careers.residence / enough, 1)

    def award(self, values: Values, careers: Careers, claim_age: int, years_paid: int) -> Award:
        rights, born = self._rights(values, careers), careers.born
        accounts, fund, unfunded = self._balances(values, careers, rights, claim_age)
        is_earning_to_the_end = len(careers.earnings) == len(accounts)
        account = accounts[-1] + rights["income_right"][-1] * is_earning_to_the_end
        divisor = self.divisors.at(born, claim_age)

        years = careers.years(claim_age, years_paid)
        norm, index = 1 + at(values["norm"], years), values["account_index"]
        raises = at(index, years) / at(index, years - 1) / norm
        returns = (1 + at(values["fund_return"], years - 1)) / norm
        indexed, funded = (rates.cumprod(axis=0) / rates[0] for rates in (raises, returns))
        income_pension, premium_pension = account / divisor * indexed, fund / divisor * funded

        # The guarantee tests the pension as if all rights were in the account, claimed at its age.
        age = at(values["guarantee_age"], born + claim_age).astype(int)
        age = np.where(age > 0, age, claim_age)
        waiting = (age - claim_age).clip(min=0)
        at_its_age = (account + unfunded) * norm[0] ** waiting / self.divisors.at(born, age)
        guarantee = self._guarantee(values, careers, at_its_age * indexed, claim_age)
        first_year = waiting.clip(max=years_paid - 1)[None, None]

        parts = {"income": income_pension, "premium": premium_pension, "guarantee": guarantee}
        step = self.rounding.benefit
        monthly = {f"{name}_pension": nearest(paid[0] / 12, step) for name, paid in parts.items()}
        return Award(
            contributions=rights["income_right"] + rights["premium_right"],
            payments=income_pension + premium_pension + guarantee,
            on_guarantee=np.take_along_axis(guarantee, first_year, axis=0)[0] > 0,
            steps={
                "income_balance": account,
                "premium_balance": fund,
                "divisor": divisor,
                **monthly,
                "monthly_benefit": np.sum(list(monthly.values()), axis=0),
            },
            yearly_steps=rights | {"income_balance": accounts[: len(careers.earnings)]},
        )
