"""What each life pays in and gets out, in the scheme's money and the base year's prices."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from saga_core.lives.lives import Lives, present_value
from saga_core.lives.mortality import OldAge
from saga_core.policy.parameters import at
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.rule import LifeYears, Rule
from saga_core.policy.system import RuleInForce, System
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats
from saga_core.support.compute import in_threads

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
    later_rules: tuple[RuleInForce[Rule], ...]  # the tax, where it is wanted
    old_age: OldAge
    discount_rate: float

    def _of_block(self, lives: Lives, wages: Floats, survival: Floats) -> list[dict[str, Floats]]:
        ages = np.arange(AGES[0], self.old_age.death_age)
        claim_age, money = self.pension.rule.claim_age, self.pension.exchange_rate
        claim, working = claim_age - AGES[0], slice(len(AGES))
        discounts = (
            money / (1 + np.r_[self.discount_rate, TRIAL_RATES]) ** (ages - AGES[0])[:, None]
        )
        claims, through_the_year = survival[..., 0], (survival[..., :-1] + survival[..., 1:]) / 2
        real, earnings = np.nan_to_num(lives.simulated), np.zeros((*claims.shape, len(ages)))
        whole = LifeYears(
            earnings, lives.born[:, None, None] + ages, lives.born, lives.present, lives.features
        )
        system, by_case = System(self.pension, *self.later_rules), []
        for case, factors in enumerate(wages):
            earnings[..., working] = real * factors
            flows = system.apply(whole, case)
            benefits = flows["benefits"][..., claim:]
            to_real = money / at(self.pension.money_rates[case], lives.born + claim_age)[:, None]
            found = {
                "claimants": claims,
                "first_year": benefits[..., 0] * claims * money,
                "career_mean": flows["career_earnings"] * claims * to_real,
                "on_guarantee": flows["on_guarantee"] * claims,
                "uninsured": ~benefits.any(axis=2) * claims,
                "paid_in": flows["contributions"] @ discounts,
                "paid_out": (benefits * through_the_year) @ discounts[claim:],
            }
            if "tax" in flows:
                tax = flows["tax"][..., working] * whole.present
                found["tax"] = present_value(tax, self.discount_rate) * money
            by_case.append(found)
        return by_case

    def of(self, lives: Lives, wages: Floats) -> dict[str, Floats]:
        """Each amount as [wage cases, persons, paths], and present values as of age 20.

        Amounts of the claim's year are multiplied by the chance of living until then. `paid_in_0`
        and so on are the values at TRIAL_RATES.
        """
        size = max(_LIVES_AT_A_TIME // lives.simulated.shape[1], 1)
        survival = self.old_age.survival(lives, self.pension.rule.claim_age)
        blocks = in_threads(
            lambda block: self._of_block(lives.of_persons(block), wages[:, block], survival[block]),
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
