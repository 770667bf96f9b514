"""[lifetime] and [tax]: the assumptions behind simulated lives, and their tax."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from saga_core.support.settings import Count, Names, Positive, Section, Share


class Lifetime(Section):
    paths: Count | None = None
    """Simulated lives a test person. By default what monte_carlo_error needs, up to about 500."""
    monte_carlo_error: Share = 0.002
    """The standard error allowed in the Gini of lifetime earnings, and as a share of their mean."""
    discount_rate: Annotated[float, Field(gt=-0.5, lt=0.5)] = 0.02
    """The real yearly rate at which amounts are discounted to age 20."""
    real_wage_growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    """Yearly growth of the wage level after the last year of data."""
    life_table: str | None = None
    """A file with age and death_risk, and perhaps a feature such as sex. Else all reach 64."""
    projections: str | None = None
    """A file with year, and employment or mean_earnings, to which the first model is aligned."""


class Tax(Section):
    schedule: str | None = None
    """se2022 to se2025, se2022_paper, or a file of your own. Without one, tax is skipped."""
    parameters: dict[str, float] = {}
    """Changes to the schedule's parameters, as in `{ municipal_rate = 0.2982 }`."""
    reforms: Names = []
    """Files of overrides, or the examples top_tax, higher_threshold and no_work_credit."""
    exchange_rate: Positive | None = None
    """Units of the schedule's money for one real unit of the study's. Needed unless the currency
    is the same and the price index links the two years."""
    indexation: Literal["prices", "wages", "frozen"] = "prices"
    """What thresholds and amounts follow after the data and the schedule's year."""
    inflation: Annotated[float, Field(gt=-0.2, lt=1)] = 0.02
    """Yearly. It erodes a frozen schedule, and extends a price index that ends too early."""
    keep_temporary: bool = False
    """Whether lives get components marked temporary, such as 2022's work reduction."""
    groups: Names | None = None
    """Groups for winners and losers, beside deciles. By default the features with few codes."""

    @model_validator(mode="after")
    def _has_a_baseline(self) -> Self:
        if (self.reforms or self.parameters) and not self.schedule:
            raise ValueError("reforms and parameters need a schedule")
        return self
