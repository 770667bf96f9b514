"""What every rule is: it takes a block of life-years, and returns named flows of money."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from saga_core.lives.lives import Feature
from saga_core.policy.parameters import Values
from saga_core.support.arrays import Bools, Floats, Ints

Party = Literal["person", "government"]


@dataclass(frozen=True)
class Flow:
    name: str
    payer: Party
    receiver: Party
    is_taxable: bool = False  # as income, under the rules that come after it
    rests_on_history: bool = False  # and not on one year alone


@dataclass(frozen=True, repr=False)
class LifeYears:
    """Arrays broadcast to [persons, paths, ages]. A rule gets amounts in its own law's money."""

    earnings: Floats
    years: Ints
    born: Ints  # [persons]
    present: Bools  # alive and in the country, in the years of a working life
    features: Mapping[str, Feature] = field(default_factory=dict)  # by age from 20 to 64
    keys: Ints | None = None  # [persons], for random numbers that stay with a person
    parameters: Values = field(default_factory=dict)
    money_rate: Floats | float = 1.0  # the law's money for one real unit of the study's
    earlier_flows: Mapping[Flow, Floats] = field(default_factory=dict)  # in the study's money

    @property
    def taxable_flows(self) -> Floats | float:
        """The sum of those of earlier rules."""
        taxable = [amounts for flow, amounts in self.earlier_flows.items() if flow.is_taxable]
        return sum(taxable) * self.money_rate if taxable else 0.0


class Rule(ABC):
    flows: tuple[Flow, ...]

    @abstractmethod
    def apply(self, lives: LifeYears) -> dict[str, Floats]:
        """Each flow, for a person who is alive. Any other name is a note, and no money."""
