"""What each life pays in and gets out, in the scheme's money and the base year's prices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from saga_core.lives.lives import Lives
from saga_core.policy.pension.careers import Careers, Rules
from saga_core.policy.pension.parameters import at
from saga_core.policy.pension.plan import Plan
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats

# Present values at these rates add up over lives, and a group's rate of return lies between two.
TRIAL_RATES = np.expm1(np.linspace(-0.08, 0.16, 7))
_LIVES_AT_A_TIME = 4_000  # so that their arrays stay in the processor's cache.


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
class Valuer:
    plan: Plan
    discount_rate: float

    def _values(self, amounts: Floats, first_age: int) -> Floats:
        """[rates, paths, persons] at age 20: at the study's rate, and then at TRIAL_RATES."""
        ages = np.arange(first_age, first_age + len(amounts)) - AGES[0]
        rates = np.r_[self.discount_rate, TRIAL_RATES]
        return np.tensordot((1 + rates[:, None]) ** -ages.astype(float), amounts, 1)

    def _of_block(
        self, lives: Lives, wages: Floats, scenarios: list[Rules]
    ) -> Iterator[dict[str, Floats]]:
        plan, born = self.plan, lives.persons.birth_year.to_numpy()
        working = min(plan.claim_age - AGES[0], len(AGES))
        present, survival = lives.present, plan.survival(lives)
        # Residence counts from 16, and someone who is there at 20 was there then.
        residence = ((present.sum(axis=2) + 4 * present[..., 0]) * present[..., working - 1]).T
        real = (
            np.ascontiguousarray(np.nan_to_num(lives.simulated[..., :working]).T)
            * plan.exchange_rate
        )
        careers = Careers(born, int(AGES[0]), real, residence)
        years, claim_year = careers.earning_years, born + plan.claim_age
        prices = at(plan.prices, years)
        paid = (
            (survival[:-1] + survival[1:])
            / 2
            / at(plan.prices, careers.years(plan.claim_age, len(survival) - 1))
        )
        worked = (real > 0).sum(axis=0).clip(min=1)
        for rules, factors in zip(scenarios, wages, strict=True):
            nominal = real * (factors[..., :working].T * prices)
            award = plan.scheme.award(
                rules,
                Careers(born, careers.first_age, nominal, residence),
                plan.claim_age,
                len(paid),
            )
            index, reaches = rules["wage_index"], survival[0]
            revalued = np.einsum("apn,an->pn", nominal, 1 / at(index, years[:, 0]))
            revalued *= at(index, claim_year)
            to_real = reaches / at(plan.prices, claim_year)
            yield {
                "claimants": reaches[None],
                "first_year": (award.payments[0] * to_real)[None],
                "career_mean": (revalued / worked * to_real)[None],
                "on_guarantee": (award.on_guarantee * reaches)[None],
                "uninsured": ((award.payments.max(axis=0) == 0) * reaches)[None],
                "paid_in": self._values(award.contributions / prices, careers.first_age),
                "paid_out": self._values(award.payments * paid, plan.claim_age),
            }

    def of(self, lives: Lives, wages: Floats, scenarios: list[Rules]) -> dict[str, Floats]:
        """Each amount as [rates or 1, scenarios, persons, paths].

        Those of the claim's year are multiplied by the chance of living until then.
        """
        persons, size = len(lives.persons), max(_LIVES_AT_A_TIME // lives.simulated.shape[1], 1)
        blocks = []
        for own in (slice(start, start + size) for start in range(0, persons, size)):
            found = list(self._of_block(lives.of_persons(own), wages[:, own], scenarios))
            blocks.append(
                {name: np.stack([each[name] for each in found], axis=1) for name in found[0]}
            )
        return {
            name: np.concatenate([block[name] for block in blocks], axis=3).swapaxes(2, 3)
            for name in blocks[0]
        }
