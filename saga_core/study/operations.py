"""[export], [refit] and [studies]: what may leave, and the work beside the main run."""

from typing import Annotated, Literal

from pydantic import Field

from saga_core.support.settings import Count, Names, Rate, Section, Share


class Export(Section):
    min_persons: Count = 10
    """The fewest persons who contribute to an exported figure, or lie on a side of a percentile."""
    dominance: Annotated[float, Field(gt=0, le=1)] = 0.9
    """An amount is hidden if its two largest contributors make up more than this share."""
    p_percent: Rate = 0.1
    """Or if all the others add up to less than this share of the largest."""
    noise: bool = True
    """Amounts come from data with noise on each person, and are rounded. Without that, the audit
    fails on two that differ by a few persons."""
    secret_file: str | None = None
    """The file with that noise's secret, for a team to share. It is made if it is missing. By
    default each user has one, of which an output folder keeps a copy."""
    release: list[Literal["weights", "calibration", "synthetic_panel"]] = []
    """What else of the first model to export. It leaves only if the privacy tests pass."""
    privacy_tests: bool = False
    """Run those tests, and export their results, even if nothing is released."""
    synthetic_persons: Annotated[int, Field(ge=100)] = 10_000
    """The size of the synthetic panel."""
    max_attack_score: Annotated[float, Field(gt=0.5, le=1)] = 0.55
    """The most that a privacy test may score. Chance scores 0.5."""
    labels: dict[str, dict[str, str]] = {}
    """What the report calls a feature's codes, as in `{ female = { "0" = "men" } }`."""

    @property
    def tests_privacy(self) -> bool:
        return self.privacy_tests or bool(self.release)


class Refit(Section):
    """For `saga refit`, and for the schedule and the sensor in Dagster."""

    schedule: Annotated[str, Field(pattern=r"^\S+( \S+){4}$")] = "0 3 1 4 *"
    """When the yearly schedule looks for a new year, as a cron line in UTC."""
    settle_minutes: Annotated[float, Field(ge=0)] = 10
    """The sensor waits until no file or table has changed for so long."""
    min_row_share: Share = 0.8
    """A year is complete with this share of the rows of the year before it."""
    warm_start: bool = False
    """Networks start from the previous vintage's weights, and by default take a third of the
    steps."""
    max_crps_increase: Annotated[float, Field(gt=-1, lt=1)] = 0.01
    """A challenger's CRPS may exceed the champion's by this share. Below 0 it must beat it."""
    max_coverage_gap: Share = 0.03
    """How far its 90% intervals may be from covering 90%, with ties broken at random."""
    max_projection_error: Share = 0.02
    """How much further than static ageing's its totals may be off in the backtest's mean year."""
    max_wage_shift: Share = 0.06
    """A year is held for review if the median change in log earnings is this far from the usual."""
    max_employment_shift: Share = 0.05
    """Or if the change in the share with earnings is."""


class Studies(Section):
    """What `saga study` needs to know about the data. The LISA preset fills in the features."""

    occupation: Names = []
    """The occupation and industry features, which A1 hides."""
    family: Names = []
    """The family and household features, which A2 hides."""
    portable: Names = []
    """The features that a household survey would have, which R8 keeps."""
    portable_digits: dict[str, Count] = {}
    """The features of which R8 keeps only the first so many digits."""
    men: dict[str, str] = {}
    """The feature and code that R2 keeps, as in `{ female = "0" }`."""
    other_index: str | None = None
    """The price index of R6, such as a file with the HICP."""
    recession_year: int = 2009
    """The year of R9."""
    paths: Annotated[list[Annotated[int, Field(ge=20)]], Field(min_length=1)] = [100, 500, 2000]
    """The numbers of paths that are compared."""
    replicates: Count = 1000
    """For each cell of the conformal studies."""
