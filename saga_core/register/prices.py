"""Price indices, and the money that results are in."""

import csv
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from saga_core.register.cells import read_whole
from saga_core.register.source import Source, side_file
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, hint
from saga_core.support.storage import read_json, write_json

# Annual means: Statistics Sweden's KPI (1980 = 100) and the BLS's CPI-U (1982-84 = 100).
SHIPPED_CURRENCIES = {"se_kpi": "SEK", "us_cpi_u": "USD"}
_DATES = ("year", "år", "ar", "date", "observation_date", "time_period", "period", "månad", "month")
_FIELDS = {
    "year": Field(_DATES, "year", required=True, is_a_period=True),
    "index": Field(
        ("index", "obs_value", "annual", "årsmedel"), required=True, pattern=".*(cpi|kpi|hicp).*"
    ),
    "period": Field(_DATES[::-1], "id"),
}
_MONTHS, _QUARTERS = 12, 4
_GREATEST_FALL = 0.2  # in a year. The deepest deflations of a century have been about half that.
_GIVE_LEVELS = "Give levels such as 100 and 102.5, and not rates of inflation."


def _shipped_file(name: str) -> Path:
    return Path(str(resources.files("saga_core.register") / "indices" / f"{name}.csv"))


def shipped_levels(name: str) -> dict[int, float]:
    _, *rows = csv.reader(_shipped_file(name).read_text("utf-8").splitlines())
    return {int(year): float(level) for year, level in rows}


def index_file(study: Study) -> Path | None:
    name = study.prices.index
    if name == "none":
        return None
    if name in SHIPPED_CURRENCIES:
        return _shipped_file(name)
    if not study.path(name).is_file():
        advice = hint(name, ["none", *SHIPPED_CURRENCIES])
        raise InputError(
            f"[prices] index: {study.path(name)} is no file and no shipped index. {advice}"
        )
    return study.path(name)


def _read_index(study: Study, path: Path, workplace: Path) -> dict[int, float]:
    source = side_file(study, str(path.resolve()), _FIELDS)
    named = [name for name in source.table.header if name and name != source.name_of("year")]
    if len(named) == 1 and source.name_of("year"):  # the only other column, whatever its name
        source = Source(source.table, _FIELDS | {"index": Field((named[0],))}, source.data)
    rows = read_whole(source, workplace).rename(columns={"index": "level"})
    rows = rows.dropna(how="all", subset=["year", "level"])
    checks = {
        "a year is needed.": rows.year.isna(),
        f"an index above zero is needed. {_GIVE_LEVELS}": rows.level <= 0,
        "its year is listed twice. Give annual means.": rows.duplicated("period"),
    }
    for cause, is_faulty in checks.items():
        if is_faulty.any():
            raise InputError(f"{source.place(is_faulty.idxmax())}: {cause}")
    years = rows.groupby("year")["level"].agg(["size", "count", "mean"])
    if (periods := years["size"].max()) > 1 and periods not in (_MONTHS, _QUARTERS):
        place = source.place(rows.duplicated("year").idxmax())
        raise InputError(f"{place}: its year is listed twice. Give years, quarters or months.")
    # An unfinished year has no mean. One month may have gone unpublished.
    whole = years[(years["size"] == periods) & (years["count"] >= periods - periods // _MONTHS)]
    return {int(year): float(level) for year, level in whole["mean"].items()}


class PriceLevel(BaseModel):
    """The money that results are in. Without an index, amounts are taken to be real already."""

    index: str
    levels: dict[int, float] | None
    base_year: int | None
    currency: str | None

    @classmethod
    def of_study(cls, study: Study, last_year: int, workplace: Path) -> Self:
        path, last_year = index_file(study), min(last_year, study.split.as_of or last_year)
        return cls(
            index=Path(study.prices.index).name,
            levels=_read_index(study, path, workplace) if path else None,
            base_year=study.prices.base_year or (last_year if path else None),
            currency=study.data.currency or SHIPPED_CURRENCIES.get(study.prices.index),
        )

    @property
    def label(self) -> str:
        money = self.currency or "units of the data's currency"
        return f"{money} in {self.base_year} prices" if self.base_year else f"real {money}"

    def deflators(self, years: list[int]) -> dict[int, float]:
        """What turns each year's amounts into the base year's prices."""
        if self.levels is None or self.base_year is None:
            return dict.fromkeys(years, 1.0)
        if missing := sorted({*years, self.base_year} - set(self.levels)):
            raise InputError(
                f"The price index {self.index} lacks {', '.join(map(str, missing))}. "
                "Set [prices] index to a file that covers the data and the base year."
            )
        return {year: self.levels[self.base_year] / self.levels[year] for year in years}

    def inflation(self, years: list[int]) -> dict[int, float]:
        """In each year that deflating those passes through, from the listed year before it."""
        reach = [*years, self.base_year or years[0]]
        levels = sorted(p for p in (self.levels or {}).items() if min(reach) <= p[0] <= max(reach))
        return {
            year: (level / before) ** (1 / (year - earlier)) - 1
            for (earlier, before), (year, level) in pairwise(levels)
        }

    def require_an_index_of(self, years: list[int]) -> None:
        self.deflators(years)
        falls = {y: rate for y, rate in self.inflation(years).items() if rate < -_GREATEST_FALL}
        if falls:
            when = ", ".join(f"by {-rate:.0%} from {y - 1} to {y}" for y, rate in falls.items())
            raise InputError(
                f"The price index {self.index} falls {when}, which prices do not. {_GIVE_LEVELS} "
                "If the series changes its base, link its parts first."
            )

    def save(self, folder: Path) -> None:
        write_json(folder / "prices.json", self.model_dump())

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.model_validate(read_json(folder / "prices.json"))
