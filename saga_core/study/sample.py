"""[sample] and [split]: who is kept, and what each person is used for."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from saga_core.support.settings import Section, Share, Years

Restriction = Literal["SR1", "SR2", "SR3", "SR4"]


class Sample(Section):
    window: Annotated[int, Field(ge=1, le=48)] = 10
    """Forecasts are scored from a person's first so many observed years."""
    min_age: Annotated[int, Field(ge=0)] = 16
    """Rows at younger ages are left out."""
    max_age: Annotated[int, Field(le=120)] = 64
    """Rows at older ages are left out."""
    cohorts: Years | None = None
    """The first and last birth year to keep."""
    restrictions: list[Restriction] = ["SR1", "SR2", "SR3", "SR4"]
    """The paper's restrictions to apply. SR2 and SR3 select on the future."""
    only: dict[str, str] = {}
    """Keep persons with these codes at the origin, as in `{ sex = "man" }`."""
    max_employer_changes: Annotated[int, Field(ge=0)] | None = None
    """Keep persons with at most so many changes of employer in the window."""


class Split(Section):
    by: Literal["person", "cohort"] = "person"
    """Draw persons at random, or hold out the youngest cohorts as the paper does."""
    validation: Share = 0.05
    """The share of persons that early stopping watches."""
    calibration: Share = 0.1
    """The share that calibrates intervals. Under a cohort split: of the training cohorts."""
    test: Share = 0.1
    """The share that is scored. Under a cohort split: of the training cohorts."""
    calibration_cohorts: Years | None = None
    """Cohort split: older cohorts train. By default the seventh of cohorts before the test's."""
    test_cohorts: Years | None = None
    """Cohort split: younger ones form the out-of-time pool. By default the youngest seventh."""
    cohorts_year: int | None = None
    """The last year of data that those cohorts were chosen for. Refits move them on from there.
    By default as_of, or the first vintage."""
    first_training_cohort: int | None = None
    """Training persons born earlier are left unused."""
    last_training_cohort: int | None = None
    """So are those born later, unless they are in the calibration or test cohorts."""
    as_of: int | None = None
    """A backtest: nothing fitted sees a later year, and test persons are forecast from this one."""
    backtest: bool = True
    """false ignores the years after as_of altogether, as a vintage does."""

    @property
    def is_backtest(self) -> bool:
        return bool(self.as_of and self.backtest)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.validation + self.calibration + self.test >= 1:
            raise ValueError("validation, calibration and test leave no share for training")
        calibration, test = self.calibration_cohorts, self.test_cohorts
        if (calibration is None) != (test is None):
            raise ValueError("give both calibration_cohorts and test_cohorts, or neither")
        if calibration and test and calibration[0] <= test[1] and test[0] <= calibration[1]:
            raise ValueError("calibration_cohorts and test_cohorts overlap")
        return self
