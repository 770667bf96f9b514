"""[budget] and [behaviour]: what is costed on the lives, and on what assumptions."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from saga_core.support.settings import Names, Positive, Section

BASELINE = "baseline"  # the scenario that is the study's own future
Year = Annotated[int, Field(ge=1900, le=2200)]
Growth = Annotated[float, Field(gt=-0.2, lt=0.2)]
Steps = dict[
    Annotated[str, Field(pattern=r"^(19|20|21)\d\d$")], Annotated[float, Field(ge=-0.5, le=0.5)]
]
Elasticity = Annotated[float, Field(ge=0, le=3)]
IncomeElasticity = Annotated[float, Field(ge=-1, le=0)]


def _off_the_path(share: float) -> str:
    return f"{abs(share):.1%} {'higher' if share > 0 else 'lower'}" if share else "as usual"


class Scenario(Section):
    """Another future for the same lives. It never changes a year of data, or one before them."""

    title: str = ""
    """What the report calls it."""
    future_wage_growth: Growth | None = None
    """As in [lifetime]. The ranges then hold no doubt about wages."""
    inflation: Annotated[float, Field(gt=-0.2, lt=1)] | None = None
    """Yearly, after the data and the price index."""
    wages: Steps = {}
    """How far real wages lie from their path. Each step holds until the next, so
    `{ 2027 = -0.03, 2030 = 0 }` is a dip of 3% for three years."""
    employment: Steps = {}
    """The same for the number of persons who work."""
    immigration: Annotated[float, Field(ge=0, le=10)] = 1
    """What the number of future immigrants is multiplied by."""
    longevity: Annotated[float, Field(ge=-5, le=10)] = 0
    """How many more years a 65-year-old can expect. It needs a life table."""

    @property
    def in_words(self) -> str:
        said = []
        if self.future_wage_growth is not None:
            said.append(f"Real pay grows by {self.future_wage_growth:.1%} a year.")
        if self.inflation is not None:
            said.append(f"Prices rise by {self.inflation:.1%} a year.")
        for subject, steps in (("Real wages are", self.wages), ("Employment is", self.employment)):
            if parts := [f"{_off_the_path(steps[year])} from {year}" for year in sorted(steps)]:
                said.append(f"{subject} {', and '.join(parts)}.")
        if self.immigration != 1:
            said.append(f"There are {self.immigration:g} times as many immigrants.")
        if self.longevity:
            said.append(f"Life expectancy at 65 changes by {self.longevity:+g} years.")
        return " ".join(said)


def _well_named(scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
    for name in scenarios:
        if name == BASELINE:
            raise ValueError(f"{BASELINE} is the study's own future, so choose another name")
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise ValueError(f"the name '{name}' must be of small letters, digits and _")
    return scenarios


class Budget(Section):
    """Every flow of [tax], [pension] and your own rules, and what reforms do to them."""

    year: Year | None = None
    """The budget year that the report opens with. By default the first after the data."""
    years: Annotated[int, Field(ge=1, le=100)] = 10
    """The length of the budget window. It starts in that year, or in a reform's first if later."""
    prices: Literal["fixed", "current"] = "fixed"
    """Whether the budget and the reforms' yearly figures are in the base year's prices, or in each
    year's own."""
    reforms: Names = []
    """Files that may change tax, pensions and your own rules together. The reforms of [tax] and
    [pension] are costed in the budget too."""
    pension_income: str | None = None
    """A monetary feature with each person's public pension. It brings in those already retired."""
    rules: Names = []
    """Python files that each define a `Rule`. Running the study runs them."""
    exchange_rates: dict[str, Positive] = {}
    """Units of a rule's currency for one of the study's in the base year: `{ GBP = 0.08 }`."""
    scenarios: Annotated[dict[str, Scenario], AfterValidator(_well_named)] = {}
    """Each is a section of its own, as in `[budget.scenarios.recession]`."""

    def title_of(self, scenario: str) -> str:
        given = self.scenarios.get(scenario)
        return (given and given.title) or scenario.replace("_", " ").capitalize()


class BehaviourGroup(Section):
    """Other elasticities for some persons. What it leaves out stays as it was."""

    where: dict[str, str] = {}
    """Categorical features and their codes, as in `{ sex = "woman" }`."""
    earnings_above: Annotated[float, Field(ge=0)] = 0
    """The year's real earnings that they have more than, in the study's money."""
    substitution: Elasticity | None = None
    """As in [behaviour]."""
    income: IncomeElasticity | None = None
    """As in [behaviour]."""
    participation: Elasticity | None = None
    """As in [behaviour]."""


class Behaviour(Section):
    """How earnings respond to a reform. The response is always shown apart from the static cost."""

    substitution: Elasticity = 0
    """The compensated elasticity of earnings to one less the marginal tax rate."""
    income: IncomeElasticity = 0
    """The elasticity of earnings to net income, such as -0.05."""
    participation: Elasticity = 0
    """The elasticity of the chance of working to the gain from working."""
    groups: list[BehaviourGroup] = []
    """Each is a section `[[behaviour.groups]]`. A later one overrules an earlier one."""

    @property
    def responds(self) -> bool:
        groups: list[Behaviour | BehaviourGroup] = [self, *self.groups]
        return any(g.substitution or g.income or g.participation for g in groups)
