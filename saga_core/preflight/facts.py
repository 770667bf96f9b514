"""What a study's assumptions are held against: the panel's size, last year and codes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from saga_core.register.prices import PriceLevel
from saga_core.study.data import WORKING_AGES
from saga_core.study.settings import Study
from saga_core.support.database import Database, parquet_files
from saga_core.support.storage import read_json

_YOUNG_COHORTS = 10


@dataclass(frozen=True)
class PanelFacts:
    db: Database  # with the view `panel`
    persons: int
    rows: int
    first_year: int
    last_year: int  # that a fit may see
    prices: PriceLevel
    cohorts: pd.DataFrame  # in the last year, from last_year.sql

    @classmethod
    def of(cls, study: Study, panel: Path, db: Database) -> Self:
        summary = read_json(panel / "summary.json")
        last_year = min(summary["last_year"], study.split.as_of or summary["last_year"])
        db.view("panel", parquet_files(panel))
        cohorts = db.table("register/last_year", year=last_year, ages=list(WORKING_AGES))
        sizes = (summary[name] for name in ("persons", "rows", "first_year"))
        return cls(db, *sizes, last_year, PriceLevel.load(panel), cohorts)  # type: ignore[call-arg]

    @property
    def totals(self) -> pd.Series:
        return self.cohorts.sum()

    @property
    def young_cohort_size(self) -> float:
        """Weighted. NaN if nobody is of working age."""
        return float(self.cohorts.population.tail(_YOUNG_COHORTS).median())

    def codes(self, study: Study, features: list[str]) -> pd.DataFrame:
        """A row for each combination that occurs."""
        columns = [study.features.column(name) for name in features]
        return self.db.table("register/code_combinations", columns=columns).set_axis(
            features, axis=1
        )
