"""The study file as typed, validated settings. docs/study-file.md is generated from these."""

import re
from collections import Counter
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_serializer, model_validator

ModelName = Literal["saga", "saga_paper", "saga_set", "gkos", "ar1", "gbt", "lstm", "ff"]
Restriction = Literal["SR1", "SR2", "SR3", "SR4"]
DERIVED_GROUPS = ("earnings_quintile", "employer_changes")
ROLES = ("person_id", "year", "birth_year", "age", "earnings", "weight", "employer", "reused_id")
MAX_FEATURES = 500
PASSWORD = re.compile(r"(?i)\b(pwd|password)\s*=\s*(\{(\}\}|[^}])*\}|[^;]*);?")


def _in_order(span: list[int]) -> list[int]:
    if span[0] > span[1]:
        raise ValueError("give the first year, then the last")
    return span


def _distinct(names: list[str]) -> list[str]:
    for name, count in Counter(name.lower() for name in names).items():
        if count > 1:
            raise ValueError(f"'{name}' is listed twice")
    return names


Years = Annotated[list[int], Field(min_length=2, max_length=2), AfterValidator(_in_order)]
Names = Annotated[list[str], AfterValidator(_distinct)]
Count = Annotated[int, Field(gt=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )


class Data(Section):
    files: list[str] = []
    """The register: delimited text, Parquet, SAS, Stata, SPSS or Excel. Globs are allowed."""
    odbc: Annotated[str | None, Field(repr=False)] = None
    """A connection string. Put the password in the environment variable SAGA_ODBC_PASSWORD."""
    tables: list[str] = []
    """The register's tables in that database. Globs are allowed."""
    preset: Literal["lisa"] | None = None
    """Brings LISA's names, units, features, price index, cohorts and cohort split."""
    columns: dict[str, str] = {}
    """The files' own names for person_id, year, birth_year, age, earnings, weight, employer,
    reused_id or any feature. An empty name switches an optional column off."""
    background: str | None = None
    """A file or table with a row a person: birth year, weight, or features that never change."""
    deaths: str | None = None
    """A file or table with person_id and year. SR4 reads it."""
    migrations: str | None = None
    """A file or table with person_id, year and direction (in or out). SR2 reads it."""
    unit: Positive = 1
    """What one unit in the files is worth: 100 for amounts in hundreds."""
    units: dict[str, Positive] = {}
    """Years with another unit, as in `{ "1990-2003" = 100, "2004" = 1 }`."""
    currency: str | None = None
    """A label such as SEK. A shipped price index implies its own."""
    negative_earnings: Literal["error", "zero", "missing"] = "error"
    """What a negative amount is: a fault, a loss that counts as zero, or a missing-value code."""
    empty_earnings: Literal["missing", "zero"] = "missing"
    """Whether an empty earnings cell is an unobserved year, or a year without earnings."""
    business_losses: Literal["offset", "ignore"] = "offset"
    """LISA: whether a business loss is set off against the wage. The sum stops at zero."""
    missing: dict[str, list[str | float]] = {}
    """Missing-value codes of earnings or a feature, as in `{ hours = [-9, 999] }`."""
    duplicates: Literal["error", "first", "last", "drop"] = "error"
    """For a person-year with several rows: stop, keep one of them, or drop all."""
    missing_ids: Literal["error", "drop"] = "error"
    """For rows without an id."""
    changing_birth_years: Literal["error", "first", "drop"] = "error"
    """For a person with several birth years: stop, keep the earliest row's, or drop the person."""
    reused_ids: Literal["error", "drop", "keep"] = "error"
    """For persons flagged in the reused_id column, which is AterPNr in LISA."""
    skipped_years: list[int] = []
    """Years that are meant to be missing."""
    jumps: Literal["warn", "error"] = "warn"
    """For a jump in a column's mean or missing share from one year to the next."""
    encoding: str | None = None
    """Of text files. Detected: a byte-order mark, else UTF-8, else Windows-1252."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected where the numbers show it."""
    synthetic: bool = False
    """Labels every result as synthetic."""
    synthetic_persons: Count | None = None
    """In place of files: make up a register in LISA's shape with so many persons."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.files or self.tables) == bool(self.synthetic_persons):
            raise ValueError("give either files, tables or synthetic_persons")
        if self.tables and not self.odbc:
            raise ValueError("tables needs odbc")
        for years in self.units:
            if not re.fullmatch(r"\d{4}(-\d{4})?", years):
                raise ValueError(f"units has '{years}' where a year or first-last belongs")
        return self

    @property
    def unit_spans(self) -> list[tuple[int, int, float]]:
        return [(int(years[:4]), int(years[-4:]), unit) for years, unit in self.units.items()]

    @field_serializer("odbc", when_used="json-unless-none")
    def _without_password(self, address: str) -> str:
        return PASSWORD.sub("", address)


class Features(Section):
    continuous: Names = []
    """Numeric columns."""
    categorical: Names = []
    """Columns of codes, read as text."""
    constant: Names = []
    """Those of the above that are known for future years."""
    monetary: Names = []
    """Continuous features that are amounts, to be scaled and deflated as earnings are."""
    hidden: Names = []
    """Features that are read but kept from the models."""

    @property
    def names(self) -> list[str]:
        return self.continuous + self.categorical

    def column(self, name: str, prices: Literal["nominal", "real"] = "real") -> str:
        """A feature's column inside the pipeline, where it cannot collide with a fixed one."""
        return f"money_{name}_{prices}" if name in self.monetary else f"feature_{name}"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _distinct(self.names)
        if len(self.names) > MAX_FEATURES:
            raise ValueError(f"there are {len(self.names)}, and the limit is {MAX_FEATURES}")
        for key, name in [*product(["constant"], self.constant), *product(["hidden"], self.hidden)]:
            if name not in self.names:
                raise ValueError(f"{key} lists '{name}': add it to continuous or categorical")
        for name in self.monetary:
            if name not in self.continuous:
                raise ValueError(f"monetary lists '{name}': add it to continuous")
        return self


class Prices(Section):
    index: str = "none"
    """none (amounts are real already), se_kpi, us_cpi_u, or a CSV file with year and index."""
    base_year: int | None = None
    """The year whose prices results are in. By default the last year of data, or as_of."""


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
    as_of: int | None = None
    """A backtest: nothing fitted sees a later year, and test persons are forecast from this one."""
    backtest: bool = True
    """false ignores the years after as_of altogether, as a vintage does."""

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


class Models(Section):
    use: Annotated[list[ModelName], Field(min_length=1), AfterValidator(_distinct)] = ["saga"]
    """The forecasters to fit."""
    size: Literal["default", "paper"] = "default"
    """Network and schedule: one that suits a CPU, or the paper's Table IX."""
    seeds: Count | None = None
    """Fits of each model, which take turns over the sample paths. 4, or 5 at the paper's size."""

    @property
    def members(self) -> int:
        return self.seeds or (5 if self.size == "paper" else 4)


class Network(Section):
    """Each key overrides what [models] size chose."""

    layers: Count | None = None
    """Transformer blocks."""
    heads: Count | None = None
    """Attention heads. They must divide the width."""
    width: Count | None = None
    """The model dimension."""
    dropout: Rate | None = None
    """On attention weights and on each branch."""
    stochastic_depth: Rate | None = None
    """The chance that a branch is skipped in training."""
    head: Literal["mixture", "quantile", "point"] | None = None
    """The output distribution."""
    components: Count | None = None
    """Normals in a mixture head."""
    age_embedding: bool | None = None
    """false removes the age subvector."""
    year_embedding: bool | None = None
    """false removes the year subvector."""
    missingness: bool | None = None
    """false removes the missingness subvector."""
    earnings: bool | None = None
    """false hides past earnings from ff, as a placebo."""


class Training(Section):
    """Each key but device and half_life overrides what [models] size chose."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    """A GPU is used where there is one, with bfloat16 if it has that."""
    steps: Count | None = None
    """The most optimizer steps for one seed."""
    warmup_steps: Annotated[int, Field(ge=0)] | None = None
    """Steps of linear warm-up before the cosine."""
    batch_size: Count | None = None
    """Persons in a forward pass."""
    accumulation: Count | None = None
    """Forward passes in an optimizer step, over all ranks together."""
    learning_rate: Positive | None = None
    """AdamW's peak rate."""
    weight_decay: Rate | None = None
    """AdamW's decay, on matrices only."""
    validate_every: Count | None = None
    """Steps between checks on the validation persons."""
    patience: Count | None = None
    """Checks without improvement before training stops."""
    half_life: Positive | None = None
    """An outcome so many years before the last one counts half in a network's loss."""


class Gkos(Section):
    """With profiles and nonemployment off, this is the SAGA paper's version."""

    profiles: bool = True
    """Each person has a growth rate of their own."""
    nonemployment: bool = True
    """Years without earnings, with a chance that depends on age and the persistent state."""
    shock_components: Literal[2, 3] = 3
    """Normals in the persistent shock: 2 in the original, 3 in the SAGA paper."""
    tolerance: Rate = 0.1
    """The share of its size by which a moment may be missed. 0 gives pure bootstrap weights."""
    starts: Annotated[int, Field(ge=1, le=128)] = 4
    """Starting points that are refined."""
    steps: Count = 30
    """The most Gauss-Newton steps from each."""


class Gbt(Section):
    horizons: Annotated[list[Count], Field(min_length=1)] = [1, 2, 5, 10, 20]
    """Those that get trees of their own, or the nearest with data. Others are interpolated."""
    rounds: Count = 600
    """The most boosting rounds."""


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


class Export(Section):
    min_persons: Count = 10
    """The fewest persons behind an exported figure, and on each side of a percentile."""
    dominance: Annotated[float, Field(gt=0, le=1)] = 0.9
    """An amount is hidden if its two largest contributors make up more than this share."""
    p_percent: Rate = 0.1
    """Or if all the others add up to less than this share of the largest."""
    release: list[Literal["weights", "calibration", "synthetic_panel"]] = []
    """What else of the first model to export. It leaves only if the privacy tests pass."""
    privacy_tests: bool = False
    """Run those tests, and export their results, even if nothing is released."""
    synthetic_persons: Annotated[int, Field(ge=100)] = 10_000
    """The size of the synthetic panel."""
    max_attack_score: Annotated[float, Field(gt=0.5, le=1)] = 0.55
    """The most that a privacy test may score. Chance scores 0.5."""

    @property
    def tests_privacy(self) -> bool:
        return self.privacy_tests or bool(self.release)


class Refit(Section):
    """For `saga refit`, and for the schedule and the sensor in Dagster."""

    schedule: Annotated[str, Field(pattern=r"^\S+( \S+){4}$")] = "0 3 1 4 *"
    """When the yearly schedule looks for a new year, as a cron line in UTC."""
    settle_minutes: Annotated[float, Field(ge=0)] = 10
    """The sensor waits until no file has changed for so long."""
    min_row_share: Share = 0.8
    """A year is complete with this share of the rows of the year before it."""
    warm_start: bool = False
    """Networks start from the previous vintage's weights, and by default take a third of the
    steps."""
    max_crps_increase: Annotated[float, Field(gt=-1, lt=1)] = 0.01
    """A challenger's CRPS may exceed the champion's by this share. Below 0 it must beat it."""
    max_coverage_gap: Share = 0.03
    """How far its 90% intervals may be from covering 90%, with ties broken at random."""


class Studies(Section):
    """What `saga study` needs to know about the data. The LISA preset fills in the features."""

    occupation: Names = []
    """The occupation and industry features, which A1 hides."""
    family: Names = []
    """The family and household features, which A2 hides."""
    portable: Names = []
    """The features that a household survey would have, which R8 keeps."""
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


class Compute(Section):
    workers: Count | None = None
    """Processes that fit seeds and draw paths. One a core, up to 8. Results do not depend on it."""
    executor: Literal["local", "ray"] = "local"
    """Where seeds, studies and paths run. Ray's cluster is the one started here, or RAY_ADDRESS."""
    ranks: Count = 1
    """Processes on each node that train one network together under torchrun: one for each GPU."""
    nodes: Count = 1
    """Machines that take part in that. They must share the output folder."""
    launcher: list[str] = []
    """A command that runs its arguments once on each node, as in `["srun", "--nodes", "2"]`."""

    @model_validator(mode="after")
    def _can_reach_the_nodes(self) -> Self:
        if self.nodes > 1 and not self.launcher:
            raise ValueError("several nodes need a launcher")
        return self


class Study(Section):
    format_version: Literal[1] = 1
    """The version of this file's format."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "study"
    """Names the report and the MLflow experiment. By default the file's name."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 20260601
    """Behind the split, the training and every draw."""
    data: Data
    features: Features = Features()
    prices: Prices = Prices()
    sample: Sample = Sample()
    split: Split = Split()
    models: Models = Models()
    network: Network = Network()
    training: Training = Training()
    gkos: Gkos = Gkos()
    gbt: Gbt = Gbt()
    calibration: Calibration = Calibration()
    evaluation: Evaluation = Evaluation()
    lifetime: Lifetime = Lifetime()
    tax: Tax = Tax()
    export: Export = Export()
    refit: Refit = Refit()
    studies: Studies = Studies()
    compute: Compute = Compute()
    # Where relative paths start. It is no setting, so a study can move with its files.
    folder: Path = Field(default=Path(), exclude=True)

    def path(self, name: str) -> Path:
        return self.folder / Path(name.replace("\\", "/")).expanduser()
