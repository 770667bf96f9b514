"""What each life pays in and gets out, in the scheme's money and the base year's prices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from saga_core.lives.lives import Lives, present_value
from saga_core.lives.old_age import OldAge
from saga_core.policy.parameters import at
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.rule import PENSIONS, LifeYears, Rule
from saga_core.policy.system import RuleInForce
from saga_core.policy.tax.rule import TAX
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints
from saga_core.support.compute import in_threads
from saga_core.support.errors import InputError

_LIVES_AT_A_TIME = 2_000  # so that their arrays stay in the processor's cache
# Present values at these rates add up over lives, and a group's rate of return lies between two.
TRIAL_RATES = np.expm1(np.linspace(-0.08, 0.16, 7))


def rate_of_return(paid_in: Floats, paid_out: Floats) -> Floats:
    """From present values at TRIAL_RATES along axis 0. NaN where it lies outside them."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.log(paid_out / paid_in)
    has_root = np.isfinite(gaps).all(axis=0) & (gaps[0] > 0) & (gaps[-1] < 0)
    forces = np.log1p(TRIAL_RATES)
    fine = np.linspace(forces[0], forces[-1], 241)
    curves = CubicSpline(forces, gaps[:, has_root])(fine).T if has_root.any() else []
    rates = np.full(has_root.shape, np.nan)
    rates[has_root] = [np.expm1(np.interp(0, -curve, fine)) for curve in curves]
    return rates


@dataclass(frozen=True)
class Valuation:
    pension: RuleInForce[PublicPension]
    tax: RuleInForce[Rule] | None  # on earnings, where it is wanted
    old_age: OldAge
    discount_rate: float

    def claim_ages(self, lives: Lives) -> Ints:
        keys = lives.persons.person_key.to_numpy()
        return self.pension.rule.claim_ages(self.pension.parameters[0], lives.born, keys)

    def ages_of_the_whole_pension(self, lives: Lives) -> Ints:
        """From which every part of it is paid."""
        scheme, values = self.pension.rule.scheme, self.pension.parameters[0]
        return np.maximum(self.claim_ages(lives), scheme.ages_of_all_parts(values, lives.born))

    def _of_block(
        self, lives: Lives, wages: Floats, survival: Floats, compared_at: Ints
    ) -> list[dict[str, Floats]]:
        """`survival` is by age, and ends at the death age."""
        ages, claim_ages = np.arange(AGES[0], self.old_age.death_age), self.claim_ages(lives)
        money, working, persons = (
            self.pension.exchange_rate,
            slice(len(AGES)),
            np.arange(len(survival)),
        )
        first = len(ages) + 1 - survival.shape[2]  # the place of survival's first age
        discounts = (
            money / (1 + np.r_[self.discount_rate, TRIAL_RATES]) ** (ages - AGES[0])[:, None]
        )
        claim, compared = (each - AGES[0] - first for each in (claim_ages, compared_at))
        claims, claimants = survival[persons, :, claim], survival[persons, :, compared]
        through_the_year = (survival[..., :-1] + survival[..., 1:]) / 2
        real, earnings = np.nan_to_num(lives.simulated), np.zeros((*claims.shape, len(ages)))
        years, keys = lives.born[:, None, None] + ages, lives.persons.person_key.to_numpy()
        whole = LifeYears(earnings, years, lives.born, lives.present, lives.features, keys)
        wages_alone = replace(whole, earnings=earnings[..., working], years=years[..., working])
        by_case = []
        for case, factors in enumerate(wages):
            earnings[..., working] = real * factors
            view = self.pension.view_of(whole, case)
            nominal = self.pension.rule.apply(view)
            benefits = (nominal[PENSIONS] / view.money_rate)[..., first:]
            is_insured = benefits.any(axis=2)
            to_real = money / at(self.pension.money_rates[case], lives.born + claim_ages)[:, None]
            found = {
                "pensioners": claims * is_insured,
                "first_year": benefits[persons, :, claim] * claims * money,
                "claimants": claimants,
                "whole_year": benefits[persons, :, compared] * claimants * money,
                "career_mean": nominal["career_earnings"] * claimants * to_real,
                "on_guarantee": nominal["on_guarantee"] * claimants,
                "uninsured": ~is_insured * claimants,
                "paid_in": (nominal["contributions"] / view.money_rate) @ discounts,
                "paid_out": (benefits * through_the_year) @ discounts[first:],
            }
            if self.tax:
                tax = self.tax.apply(wages_alone, case)[TAX] * whole.present
                found["tax"] = present_value(tax, self.discount_rate) * money
            by_case.append(found)
        return by_case

    def of(self, lives: Lives, wages: Floats, compared_at: Ints) -> dict[str, Floats]:
        """Each amount as [wage cases, persons, paths], and present values as of age 20.

        `first_year` is the claim's, and `whole_year` that of each person's age `compared_at`. Both
        are multiplied by the chance of living until then. `paid_in_0` and so on are the values at
        TRIAL_RATES.
        """
        if (oldest := compared_at.max()) >= self.old_age.death_age:
            raise InputError(
                f"[pension] death_age must lie above the pension's ages, such as {oldest}."
            )
        size = max(_LIVES_AT_A_TIME // lives.simulated.shape[1], 1)
        survival = self.old_age.survival(lives, int(self.claim_ages(lives).min()))
        blocks = in_threads(
            lambda block: self._of_block(
                lives.of_persons(block), wages[:, block], survival[block], compared_at[block]
            ),
            [slice(start, start + size) for start in range(0, len(survival), size)],
        )
        values = {
            name: np.concatenate([[case[name] for case in block] for block in blocks], axis=1)
            for name in blocks[0][0]
        }
        earned = present_value(np.nan_to_num(lives.simulated) * wages, self.discount_rate)
        values["earned"] = earned * self.pension.exchange_rate
        for name in ("paid_in", "paid_out"):
            values[name], *trials = np.moveaxis(values[name], 3, 0)
            values |= {f"{name}_{number}": trial for number, trial in enumerate(trials)}
        return values
