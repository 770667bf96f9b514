"""[lifetime], [population], [tax] and [pension]: the assumptions behind lives, and their rules."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from saga_core.support.settings import Count, Names, Positive, Rate, Section, Share


class Lifetime(Section):
    paths: Count | None = None
    """Simulated lives a test person. By default what monte_carlo_error needs, up to about 500."""
    monte_carlo_error: Share = 0.002
    """The standard error allowed in the Gini of lifetime earnings, and as a share of their mean."""
    discount_rate: Annotated[float, Field(gt=-0.5, lt=0.5)] = 0.02
    """The real yearly rate at which amounts are discounted to age 20."""
    real_wage_growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    """Yearly growth of the wage level before and after the data. Giving it, even as 0, switches
    own_trend off."""
    future_wage_growth: Annotated[float, Field(gt=-0.2, lt=0.2)] | None = None
    """How a like worker's real pay grows each year after the data. Rising schooling comes on top.
    The ranges then hold no doubt about wages. The past keeps its own growth."""
    own_trend: bool = True
    """Outside the data, the population and forecasts follow the register's own wage trend. The
    paper's tables stay flat."""
    retirement_rate: Rate = 0.25
    """In forecasts past 64 and the oldest age of training, this share stops working each year."""
    life_table: str | None = None
    """A file with age and death_risk, and perhaps a feature such as sex. Else all reach 64."""
    projections: str | None = None
    """A file with year, and employment, mean_earnings_of_employed or mean_earnings_per_person, to
    which drawn years are aligned."""

    @model_validator(mode="before")
    @classmethod
    def _a_given_growth_comes_first(cls, given: Any) -> Any:
        is_given = isinstance(given, dict) and "real_wage_growth" in given
        return {"own_trend": False, **given} if is_given else given


class Population(Section):
    """Everyone's whole life. [lifetime] gives its discount rate, wages, deaths and projections."""

    enabled: bool = True
    """false skips this stage, and its tax."""
    until: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """The last calendar year of the totals. By default 30 years after the data."""
    absence: Literal["unobserved", "away"] = "unobserved"
    """A year without a row: the person was there, as in a survey, or was abroad or dead, as in a
    full register. The LISA preset says away."""
    census: bool = False
    """true says that the register is everyone and no sample, so the ranges leave out the sampling
    of persons. The LISA preset says so. Weights or gross_up overrule it."""
    hidden_years: Annotated[int, Field(ge=0)] = 5
    """Each run hides so many last years, at most a third of them, and projects them as a backtest.
    That costs one more fit. 0 switches it off."""
    persons: Count | Literal["all"] = 100_000
    """A larger register is sampled down to about so many, top earners for certain."""
    gross_up: Positive = 1
    """What each weight is multiplied by: 10 for a register that is a 10% sample."""
    paths: Count | None = None
    """Lives a person. By default 4, or 8 for up to 10,000 persons."""
    cohort_sizes: str | None = None
    """A file with birth_year and persons: the grossed-up number at age 20 of each new cohort."""
    value_year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """Revenue is discounted to this year. By default the first after the data."""


class Tax(Section):
    schedule: str | None = None
    """The dated law se or us, one year's se2022 to se2025 or se2022_paper, or a file of your own.
    Without one, tax is skipped."""
    parameters: dict[str, float] = {}
    """Changes to the schedule's parameters, as in `{ municipal_rate = 0.2982 }`."""
    reforms: Names = []
    """Files of overrides, or the examples top_tax, higher_threshold and no_work_credit."""
    exchange_rate: Positive | None = None
    """Units of the schedule's money for one real unit of the study's. Needed unless the currency
    is the same and the price index links the two years."""
    indexation: Literal["prices", "wages", "frozen"] = "prices"
    """What thresholds and amounts follow after the schedule's year, unless they say so themselves.
    Those of an undated schedule follow prices until the data end."""
    inflation: Annotated[float, Field(gt=-0.2, lt=1)] = 0.02
    """Yearly. It erodes a frozen schedule, and extends the price index for tax and pensions."""
    keep_temporary: bool = False
    """Whether lives get components marked temporary, such as 2022's work reduction."""
    groups: Names | None = None
    """Groups beside deciles, for pensions too. By default the features with few codes."""

    @model_validator(mode="after")
    def _has_a_baseline(self) -> Self:
        if (self.reforms or self.parameters) and not self.schedule:
            raise ValueError("reforms and parameters need a schedule")
        return self


class Pension(Section):
    scheme: str | None = None
    """us_social_security, se_public, or a file. Without one, pensions are skipped."""
    claim_age: Annotated[int, Field(ge=21, le=100)] | None = None
    """The age at which everyone claims, or a cohort's lowest if that is higher. By default each
    cohort's own under the law."""
    claim_spread: dict[
        Annotated[str, Field(pattern=r"^[+-]?\d$")], Annotated[float, Field(gt=0)]
    ] = {}
    """The shares who claim so many years from that age, as in `{ -2 = 0.3, 0 = 0.7 }`."""
    mortality: Literal["se", "us"] | None = None
    """A shipped projection of deaths at ages 64 to 105. By default a shipped scheme's country,
    unless death_age or [lifetime] life_table is given."""
    women: Annotated[dict[str, str], Field(max_length=1)] = {}
    """The feature and code that mark women, as in `{ female = "1" }`. Usual names are found
    without it. With neither, everyone gets the mean of both sexes' mortality."""
    longevity_gap: Annotated[float, Field(ge=0, le=15)] = 0
    """How many more years a 65-year-old can expect in the top tenth of lifetime earnings than in
    the bottom one, within a birth year and sex."""
    death_age: Annotated[int, Field(ge=65, le=120)] | None = None
    """Pensions are paid until this birthday, unless [lifetime] life_table reaches further. It is
    85 where no table of mortality applies."""
    reforms: Names = []
    """Files of overrides, or the examples us_later_full_age, us_double_cap, se_higher_guarantee
    and se_higher_contribution."""
    exchange_rate: Positive | None = None
    """Units of the scheme's money for one of the study's, in the base year. Needed unless the
    currency is the same."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.reforms and not self.scheme:
            raise ValueError("reforms need a scheme")
        if self.mortality and self.death_age:
            raise ValueError("give either mortality or death_age")
        if self.claim_spread and abs(sum(self.claim_spread.values()) - 1) > 1e-6:
            raise ValueError("the shares in claim_spread must add up to 1")
        return self
