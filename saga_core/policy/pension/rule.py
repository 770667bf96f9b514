"""A pension scheme as a rule."""

import numpy as np

from saga_core.policy.parameters import at
from saga_core.policy.pension.careers import Careers
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats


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
