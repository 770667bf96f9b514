"""[data], [features] and [prices]: what is read, and how."""

import codecs
import re
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_serializer, model_validator

from saga_core.support.encodings import Encoding
from saga_core.support.settings import Count, Names, Positive, Section, Years, distinct

ROLES = ("person_id", "year", "birth_year", "age", "earnings", "weight", "employer", "reused_id")
MAX_FEATURES = 500
WORKING_AGES = (20, 64)  # the first and the last of a life
PASSWORD = re.compile(r"(?i)\b(pwd|password)\s*=\s*(\{(\}\}|[^}])*\}|[^;]*);?")
EVENT_YEARS = {
    "deaths": ("death_year", "death_date", "year_of_death", "date_of_death", "dödsår", "dödsdatum"),
    "migrations": ("migration_year", "migration_date", "move_year", "move_date", "datum"),
}
DERIVED_GROUPS = ("earnings_quintile", "employer_changes")


def _known_encoding(name: str) -> str:
    try:
        codecs.lookup(name)
    except LookupError:
        raise ValueError("no such encoding is known") from None
    return name


EncodingName = Annotated[str, AfterValidator(_known_encoding)]


class Data(Section):
    files: list[str] = []
    """The register's files or folders. Globs are allowed."""
    sheets: list[str] = []
    """The sheets, archive members or R data frames to read. By default those with ids and
    earnings. Globs are allowed."""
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
    """A file or table with person_id and year. SR4 and the lives read it."""
    migrations: str | None = None
    """A file or table with person_id, year and direction (in or out). SR2 and the lives read it."""
    unit: Positive = 1
    """What one unit in the files is worth: 100 for amounts in hundreds."""
    units: dict[str, Positive] = {}
    """Years with another unit, as in `{ "1990-2003" = 100, "2004" = 1 }`."""
    currency: str | None = None
    """A label such as SEK. A shipped price index implies its own."""
    log_earnings: bool = False
    """The earnings column holds natural logarithms."""
    negative_earnings: Literal["error", "zero", "missing"] = "error"
    """What a negative amount is: a fault, a loss that counts as zero, or a missing-value code."""
    empty_earnings: Literal["missing", "zero"] = "missing"
    """Whether an empty earnings cell is an unobserved year, or a year without earnings."""
    absent_rows: Literal["missing", "zero", "zero_between"] = "missing"
    """Whether a year without a row is unobserved, or a year without earnings: at every working
    age, or only between a person's first and last row."""
    business_losses: Literal["offset", "ignore"] = "offset"
    """LISA: whether a business loss is set off against the wage. The sum stops at zero."""
    missing: dict[str, list[str | float]] = {}
    """Missing-value codes by column, as in `{ hours = [-9, 999] }`. The key is the study's name
    or the file's, and `"*"` is every column."""
    duplicates: Literal["error", "first", "last", "drop", "sum"] = "error"
    """For a person-year with several rows: stop, keep one, drop all, or add up their earnings."""
    missing_ids: Literal["error", "drop"] = "error"
    """For rows without an id or a year."""
    missing_birth_years: Literal["error", "drop"] = "error"
    """For persons of whom no row gives the birth year or the age."""
    changing_birth_years: Literal["error", "first", "drop"] = "error"
    """For a person with several birth years: stop, keep the earliest row's, or drop the person."""
    reused_ids: Literal["error", "drop", "keep"] = "error"
    """For persons flagged in the reused_id column, which is AterPNr in LISA."""
    skipped_years: list[int] = []
    """Years that are meant to be missing."""
    two_digit_years_from: Annotated[int, Field(ge=1900, le=2100)] | None = None
    """Years of two digits lie in the hundred years from this one. Detected if any is over 49."""
    jumps: Literal["warn", "error"] = "warn"
    """For a jump in a column's mean or missing share from one year to the next."""
    encoding: EncodingName | None = None
    """Of the files that are not Unicode, by any of Python's names. By default Windows-1252."""
    encodings: dict[str, EncodingName] = {}
    """Of single files, side files too, as in `{ "kpi.csv" = "cp850" }`. Globs are allowed."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected where the numbers show it."""
    synthetic: bool = False
    """Labels every result as synthetic."""
    synthetic_persons: Count | None = None
    """In place of files: make up a register in LISA's shape with so many persons."""
    synthetic_cohorts: Years = [1960, 1990]
    """Its first and last birth year. [1926, 2006] gives every working age in every year."""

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

    def encoding_of(self, file: Path) -> Encoding:
        named = (
            encoding
            for name, encoding in self.encodings.items()
            if file.name == name or file.match(name)
        )
        return Encoding(next(named, None), self.encoding)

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
    digits: dict[str, Count] = {}
    """Categorical features of whose codes the models see only the first so many characters, as in
    `{ industry = 1 }`."""

    @property
    def names(self) -> list[str]:
        return self.continuous + self.categorical

    def column(self, name: str, prices: Literal["nominal", "real"] = "real") -> str:
        """A feature's column inside the pipeline, where it cannot collide with a fixed one."""
        return f"money_{name}_{prices}" if name in self.monetary else f"feature_{name}"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        distinct(self.names)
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
