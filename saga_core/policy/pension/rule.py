"""A pension scheme as a rule."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from saga_core.policy.parameters import Values, at
from saga_core.policy.pension.careers import Careers
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.rule import Flow, LifeYears, Rule
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints
from saga_core.support.randomness import uniform


class PublicPension(Rule):
    """It needs whole lives, from age 20 to the last age at which a pension is paid."""

    flows = (
        Flow("contributions", payer="person", receiver="government"),
        Flow("benefits", payer="government", receiver="person", rests_on_history=True),
    )

    def __init__(self, scheme: Scheme, spread: Mapping[str, float] | None = None) -> None:
        """`spread` gives the shares who claim so many years from their cohort's age."""
        self.scheme, self.spread = scheme, spread or {}

    def claim_ages(self, values: Values, born: Ints, keys: Ints | None) -> Ints:
        if not self.spread or keys is None:
            return self.scheme.claim_ages(values, born)
        edges, years = np.cumsum([*self.spread.values()])[:-1], np.array([*self.spread], int)
        later = years[np.searchsorted(edges, uniform(0, "claim", keys))]
        return self.scheme.claim_ages(values, born, later)

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        """It notes who is `on_guarantee`, and `career_earnings`: a working year's mean, raised with
        wages to the year of the claim."""
        ages = self.claim_ages(lives.parameters, lives.born, lives.keys)
        if ages.min() == ages.max():
            return self._at_one_age(lives, int(ages[0]))
        results: dict[str, Floats] = {}
        for age in np.unique(ages).tolist():
            who = ages == age
            some = replace(
                lives,
                earnings=lives.earnings[who],
                born=lives.born[who],
                present=lives.present[who],
            )
            for name, amounts in self._at_one_age(some, age).items():
                results.setdefault(name, np.empty((len(ages), *amounts.shape[1:])))[who] = amounts
        return results

    def _at_one_age(self, lives: LifeYears, claim_age: int) -> dict[str, Floats]:
        claim, present = claim_age - int(AGES[0]), lives.present
        working = min(claim, len(AGES))
        # Residence counts from 16, and someone who is there at 20 was there then.
        residence = (present.sum(axis=2) + 4 * present[..., 0]) * present[..., working - 1]
        earnings = np.ascontiguousarray(lives.earnings[..., :working].T)
        careers = Careers(lives.born, int(AGES[0]), earnings, residence.T)
        years_paid = lives.earnings.shape[2] - claim
        award = self.scheme.award(lives.parameters, careers, claim_age, years_paid)
        contributions, benefits = np.zeros((2, *lives.earnings.shape))
        contributions[..., :working], benefits[..., claim:] = (
            award.contributions.T,
            award.payments.T,
        )
        index = lives.parameters["wage_index"]
        raises = at(index, lives.born + claim_age) / at(index, careers.earning_years[:, 0])
        revalued = np.einsum("apn,an->np", earnings, raises)
        return {
            "contributions": contributions,
            "benefits": benefits,
            "on_guarantee": 1.0 * award.on_guarantee.T,
            "career_earnings": revalued / (earnings > 0).sum(axis=0).clip(min=1).T,
        }
