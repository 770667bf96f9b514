"""A pension scheme as a rule, and the prices and wages that it meets in a study."""

import numpy as np

from saga_core.policy.law import load_reform
from saga_core.policy.parameters import YEARS, Economy, at
from saga_core.policy.pension.careers import Careers
from saga_core.policy.pension.files import scheme_of
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.policy.system import RuleInForce
from saga_core.population.ranges import wage_factors
from saga_core.register.prices import PriceLevel
from saga_core.sample.histories import AGES
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError


class PublicPension(Rule):
    """It needs whole lives, from age 20 to the last age at which a pension is paid."""

    flows = (
        Flow("contributions", payer="person", receiver="government"),
        Flow("benefits", payer="government", receiver="person", rests_on_history=True),
    )

    def __init__(self, scheme: Scheme, claim_age: int) -> None:
        self.scheme, self.claim_age = scheme, claim_age

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        """It notes who is `on_guarantee`, and `career_earnings`: a working year's mean, raised with
        wages to the year of the claim."""
        claim, present = self.claim_age - int(AGES[0]), lives.present
        working = min(claim, len(AGES))
        # Residence counts from 16, and someone who is there at 20 was there then.
        residence = (present.sum(axis=2) + 4 * present[..., 0]) * present[..., working - 1]
        earnings = np.ascontiguousarray(lives.earnings[..., :working].T)
        careers = Careers(lives.born, int(AGES[0]), earnings, residence.T)
        years_paid = lives.earnings.shape[2] - claim
        award = self.scheme.award(lives.parameters, careers, self.claim_age, years_paid)
        contributions, benefits = np.zeros((2, *lives.earnings.shape))
        contributions[..., :working], benefits[..., claim:] = (
            award.contributions.T,
            award.payments.T,
        )
        index = lives.parameters["wage_index"]
        raises = at(index, lives.born + self.claim_age) / at(index, careers.earning_years[:, 0])
        revalued = np.einsum("apn,an->np", earnings, raises)
        return {
            "contributions": contributions,
            "benefits": benefits,
            "on_guarantee": 1.0 * award.on_guarantee.T,
            "career_earnings": revalued / (earnings > 0).sum(axis=0).clip(min=1).T,
        }


def claim_age_of(study: Study, scheme: Scheme) -> int:
    age = study.pension.claim_age or scheme.claim_age
    if age >= study.pension.death_age:
        raise InputError(f"[pension] death_age must lie above the claiming age, which is {age}.")
    # Ages only rise, so the youngest cohorts decide.
    scheme.require_claim_age(scheme.over_the_years(), YEARS[-1:], age)
    return age


def _price_path(
    prices: PriceLevel, wage_path: WagePath, scheme: Scheme, inflation: float
) -> Floats:
    """Nominal money for a real unit, in each of YEARS.

    After the study's index comes `inflation`. Before it, prices are what makes the study's real
    wages move as the scheme's nominal ones did.
    """
    base_year = prices.base_year or wage_path.last_year
    known = dict(sorted((prices.levels or {base_year: 1.0}).items()))
    first, last = min(known), max(known)
    path = np.exp(np.interp(YEARS, list(known), np.log(list(known.values()))))
    path = path * (1 + inflation) ** (YEARS - last).clip(min=0)
    steady = Economy.steady(inflation, float(np.expm1(wage_path.growth)))
    implied = scheme.over_the_years(steady)["wage_index"] / np.exp(wage_path.at(YEARS))
    path = np.where(first > YEARS, known[first] * implied / at(implied, first), path)
    return path / at(path, base_year)


def pension_in_force(
    study: Study,
    prices: PriceLevel,
    wage_path: WagePath,
    reform_name: str | None = None,
    alignment: Floats | float = 1.0,
) -> RuleInForce[PublicPension]:
    """`alignment` has scaled the lives' earnings in each of YEARS. The scheme's wages follow."""
    scheme = scheme_of(study)
    reform = load_reform(reform_name, wage_path.last_year + 1, study.folder)
    rate = scheme.exchange_rate(study.pension.exchange_rate, prices, "pension")
    path = _price_path(prices, wage_path, scheme, study.tax.inflation)
    surprises = np.where(wage_path.last_year < YEARS, wage_factors(wage_path, YEARS), 1)
    wages = surprises * np.exp(wage_path.at(YEARS)) * path * alignment
    values = [scheme.over_the_years(Economy(case, path), reform) for case in wages]
    rule = PublicPension(scheme, claim_age_of(study, scheme))
    return RuleInForce(rule, reform, rate, values, np.broadcast_to(rate * path, wages.shape))
