"""A pension scheme as two rules: the pensions that it pays, and the contributions behind them."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from saga_core.policy.parameters import Values, at
from saga_core.policy.pension.careers import Award, Careers
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.rule import NET, PENSION_SYSTEM, PENSIONS, PERSON, Flow, LifeYears, Rule
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.lazy import Lazy
from saga_core.support.randomness import uniform

CONTRIBUTIONS, ADDED_CONTRIBUTIONS = "pension_contributions", "added_contributions"
REGISTERED_PENSIONS = "registered_pensions"
COLLECTED = "collected."  # before the names of the parameters that a tax schedule goes by


class _Claims(NamedTuple):
    """Of the persons who claim at one age."""

    who: Bools | slice
    age: int
    careers: Careers
    award: Award


class PublicPension(Rule):
    """It needs whole lives, from age 20 to the last age at which a pension is paid."""

    def __init__(
        self, scheme: Scheme, spread: Mapping[str, float] | None = None, has_register: bool = False
    ) -> None:
        """`spread` gives the shares who claim so many years from their cohort's age."""
        self.scheme, self.spread = scheme, spread or {}
        payers = scheme.parts
        if payers and has_register:
            payers[REGISTERED_PENSIONS] = PENSION_SYSTEM
        parts = (
            Flow(name, payer, PERSON, rests_on_history=True, part_of=PENSIONS)
            for name, payer in payers.items()
        )
        whole = Flow(PENSIONS, PENSION_SYSTEM, PERSON, is_taxable=True, rests_on_history=True)
        self.flows = (whole, *parts)

    def claim_ages(self, values: Values, born: Ints, keys: Ints | None) -> Ints:
        if not self.spread or keys is None:
            return self.scheme.claim_ages(values, born)
        edges, years = np.cumsum([*self.spread.values()])[:-1], np.array([*self.spread], int)
        later = years[np.searchsorted(edges, uniform(0, "claim", keys))]
        return self.scheme.claim_ages(values, born, later)

    def _claims(self, lives: LifeYears, who: Bools | slice, claim_age: int) -> _Claims:
        claim, present = claim_age - int(AGES[0]), lives.present[who, :, : len(AGES)]
        last = min(claim, len(AGES))
        # Residence counts from 16, and someone who is there at 20 was there then.
        residence = (present.sum(axis=2) + 4 * present[..., 0]) * present[..., last - 1]
        working = claim if lives.earnings[who, :, last:claim].any() else last
        earnings = np.ascontiguousarray(lives.earnings[who, :, :working].T)
        careers = Careers(lives.born[who], int(AGES[0]), earnings, residence.T)
        years_paid = lives.earnings.shape[2] - claim
        award = self.scheme.award(lives.parameters, careers, claim_age, years_paid)
        return _Claims(who, claim_age, careers, award)

    def apply(self, lives: LifeYears) -> Mapping[str, Floats]:
        """Beside its flows it notes the `contributions` before the claim, who is `on_guarantee`,
        and `career_earnings`: a working year's mean, raised with wages to the year of the claim."""
        ages = self.claim_ages(lives.parameters, lives.born, lives.keys)
        ages = np.where(lives.born >= self.scheme.first_birth_year, ages, 0)
        claims = []
        for age in np.unique(ages[ages > 0]).tolist():
            who = ages == age
            claims.append(self._claims(lives, slice(None) if who.all() else who, age))
        notes = ("contributions", "on_guarantee", "career_earnings")
        return Lazy([*(flow.name for flow in self.flows), *notes], partial(_result, lives, claims))


def _career_earnings(values: Values, claims: _Claims) -> Floats:
    careers, index = claims.careers, values["wage_index"]
    raises = at(index, careers.born + claims.age) / at(index, careers.earning_years[:, 0])
    revalued = np.einsum("apn,an->np", careers.earnings, raises)
    return np.asarray(revalued / (careers.earnings > 0).sum(axis=0).clip(min=1).T)


def _result(lives: LifeYears, by_age: list[_Claims], name: str) -> Floats:
    is_one_a_life = name in ("on_guarantee", "career_earnings")
    result = np.zeros(lives.earnings.shape[: 2 if is_one_a_life else 3])
    for claims in by_age:
        who, award = claims.who, claims.award
        if name == "on_guarantee":
            result[who] = award.on_guarantee.T
        elif name == "career_earnings":
            result[who] = _career_earnings(lives.parameters, claims)
        elif name == "contributions":
            result[who, :, : len(award.contributions)] = award.contributions.T
        elif name in (paid := {PENSIONS: award.payments} | award.parts):
            result[who, :, claims.age - AGES[0] :] = paid[name].T
    return result


class PensionContributions(Rule):
    """Where a tax schedule collects them, they are already in `net`.

    A reform may raise them and leave the schedule alone. It then `adds` the difference as a flow.
    """

    def __init__(self, scheme: Scheme, is_collected: bool, adds: bool = False) -> None:
        self.scheme = scheme
        whole = Flow(CONTRIBUTIONS, PERSON, PENSION_SYSTEM, part_of=NET if is_collected else "")
        added = Flow(ADDED_CONTRIBUTIONS, PERSON, PENSION_SYSTEM)
        self.flows = (whole, added) if adds else (whole,)

    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        values, earned = lives.parameters, (lives.earnings, lives.years)
        flows = {CONTRIBUTIONS: self.scheme.contributions(values, *earned)}
        if len(self.flows) > 1:
            collected = Lazy(values, lambda name: values[COLLECTED + name])
            flows[ADDED_CONTRIBUTIONS] = flows[CONTRIBUTIONS] - self.scheme.contributions(
                collected, *earned
            )
        return flows
