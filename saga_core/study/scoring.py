"""[calibration] and [evaluation]: intervals, and how forecasts are scored."""

from typing import Annotated, Literal

from pydantic import Field

from saga_core.support.settings import Count, Names, Section


class Calibration(Section):
    paths: Annotated[int, Field(ge=20)] = 200
    """Sample paths a person behind every interval, in calibration, evaluation and forecasts."""
    min_scores: Count = 30
    """A horizon with fewer calibration persons is left uncalibrated."""
    groups: Names = []
    """Calibrate within every combination of these: categorical features, earnings_quintile or
    employer_changes."""
    min_group_scores: Count = 200
    """A smaller combination falls back on the one without its last group."""
    discount_rate: Annotated[float, Field(gt=-0.5, lt=0.5)] = 0.02
    """For intervals of summed earnings, which are discounted to the origin."""


class Evaluation(Section):
    groups: Names | None = None
    """Subgroups to report, as in [calibration]. By default earnings_quintile and the features
    with few codes."""
    horizon: Count = 10
    """The horizon of the subgroup gains and the studies, or the nearest with data."""
    persons: Literal["test", "out_of_time"] = "test"
    """Who is scored."""
    covering_year: int | None = None
    """Score only persons whose forecast years include this one."""
    shuffle_histories: bool = False
    """A placebo: score each history against another person's outcomes."""
