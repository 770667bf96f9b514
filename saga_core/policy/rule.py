"""What every rule is: it takes a block of life-years, and returns named flows of money."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saga_core.lives.lives import Feature
from saga_core.policy.parameters import Values, at
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.errors import InputError, hint

PERSON, EMPLOYER, GOVERNMENT = "person", "employer", "government"
PENSION_SYSTEM = "pension system"
NET, PENSIONS = "net", "pensions"


@dataclass(frozen=True)
class Flow:
    """Money that passes between a "person" or an "employer" and the public sector.

    Any other name for `payer` or `receiver`, such as "state", is a part of the public sector.
    `is_taxable` makes it income under a dated tax schedule. `rests_on_history` must be set if a
    year's amount depends on other years. `part_of` names a flow that already holds this amount.
    """

    name: str
    payer: str
    receiver: str
    is_taxable: bool = False
    rests_on_history: bool = False
    part_of: str = ""

    @property
    def is_of_persons(self) -> bool:
        """Whether persons pay or get it themselves."""
        return PERSON in (self.payer, self.receiver)

    @property
    def sign(self) -> int:
        """Money to the public sector is positive."""
        return 1 if self.payer in (PERSON, EMPLOYER) else -1


class UnknownNameError(InputError):
    """A rule has asked for something that its lives do not have."""


def _named(what: str, name: str, known: Mapping[str, Any]) -> Any:
    if name not in known:
        raise UnknownNameError(f"There is no {what} '{name}'. {hint(name, known)}")
    return known[name]


@dataclass(frozen=True, repr=False)
class LifeYears:
    """What a rule reads. Arrays broadcast to [persons, paths, ages].

    `earnings` are nominal, and in the rule's currency. `years` are calendar years, `present` marks
    those who are in the country, and `alive` is the chance of being alive.
    """

    earnings: Floats
    years: Ints
    born: Ints  # [persons]. A user's rule gets it as [persons, 1, 1].
    present: Bools
    features: Mapping[str, Feature] = field(default_factory=dict)
    keys: Ints | None = None  # [persons], for random numbers that stay with a person
    alive: Floats | float = 1.0
    parameters: Values = field(default_factory=dict)
    money_rate: Floats | float = 1.0  # the law's money for one real unit of the study's
    earlier_flows: Mapping[Flow, Floats] = field(default_factory=dict)  # in the study's money

    @property
    def ages(self) -> Ints:
        """The year less the birth year."""
        return self.years - self.born.reshape(-1, *[1] * (self.earnings.ndim - 1))

    def parameter(self, name: str) -> Floats:
        """Its value in each year, under any reform."""
        return at(_named("parameter", name, self.parameters), self.years)

    def flow(self, name: str) -> Floats:
        """That of an earlier rule, in this rule's money."""
        flow = _named("earlier flow", name, {flow.name: flow for flow in self.earlier_flows})
        return np.asarray(self.earlier_flows[flow] * self.money_rate)

    def codes(self, feature: str) -> list[str]:
        """Those that a categorical feature can have."""
        return [*_named("categorical feature", feature, self.features).labels]

    def has(self, feature: str, *codes: str) -> Bools:
        """Whether a categorical feature has one of those codes, in each year."""
        found: Feature = _named("categorical feature", feature, self.features)
        for code in codes:
            _named(f"{feature} code", code, dict.fromkeys(found.labels))
        return np.array([False, *(label in codes for label in found.labels)])[found.codes]

    @property
    def taxable_flows(self) -> Floats | float:
        """The sum of those of earlier rules."""
        taxable = [self.earlier_flows[flow] for flow in self.earlier_flows if flow.is_taxable]
        return sum(taxable[1:], taxable[0]) * self.money_rate if taxable else 0.0


class Rule(ABC):
    """A tax, benefit or loan. A subclass declares its `flows`, and works them out in `apply`.

    `parameters` are numbers or dated tables, which a reform can change. `currency` is that of its
    amounts, and by default the study's. docs/rules.md has an example.
    """

    flows: Sequence[Flow]
    parameters: Mapping[str, Any] = {}
    currency: str | None = None

    @abstractmethod
    def apply(self, lives: LifeYears) -> Mapping[str, Floats]:
        """Each flow's nominal amount, for a person who is alive in that year."""
