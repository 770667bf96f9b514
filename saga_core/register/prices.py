"""Price indices, and the panel in one year's prices."""

from importlib import resources
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from saga_core.database import database, parquet_files
from saga_core.errors import InputError, hint
from saga_core.register.fields import Field
from saga_core.register.ingest import refuse
from saga_core.register.source import Source
from saga_core.storage import read_json, write_json
from saga_core.study import Study

# Annual means: Statistics Sweden's KPI (1980 = 100) and the BLS's CPI-U (1982-84 = 100).
SHIPPED_CURRENCIES = {"se_kpi": "SEK", "us_cpi_u": "USD"}
_FIELDS = {
    "year": Field(("year",), "whole", required=True),
    "index": Field(("index",), required=True),
}


def index_file(study: Study) -> Path | None:
    name = study.prices.index
    if name == "none":
        return None
    if name in SHIPPED_CURRENCIES:
        return Path(str(resources.files("saga_core.register") / "indices" / f"{name}.csv"))
    if not study.path(name).is_file():
        advice = hint(name, ["none", *SHIPPED_CURRENCIES])
        raise InputError(
            f"[prices] index: {study.path(name)} is no file and no shipped index. {advice}"
        )
    return study.path(name)


def _read_index(study: Study, path: Path, workplace: Path) -> dict[int, float]:
    # The register's own decimal mark and encoding say nothing of this file's.
    source = Source(
        path, _FIELDS, study.data.model_copy(update={"decimal": None, "encoding": None})
    )
    with database(workplace) as db:
        refuse(source.header_faults() or source.read(db))
        rows = db.connection.view("typed_file").select('file_row, year, "index"').fetchall()
    levels: dict[int, float] = {}
    for row, year, level in rows:
        if year is None or level is None or level <= 0:
            raise InputError(f"{source.place(row)}: a year and an index above zero are needed.")
        if year in levels:
            raise InputError(f"{source.place(row)}: {year} is listed twice. Give annual means.")
        levels[year] = level
    return levels


class PriceLevel(BaseModel):
    """The money that results are in. Without an index, amounts are taken to be real already."""

    index: str
    levels: dict[int, float] | None
    base_year: int | None
    currency: str | None

    @classmethod
    def of_study(cls, study: Study, last_year: int, workplace: Path) -> Self:
        path = index_file(study)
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

    def save(self, folder: Path) -> None:
        write_json(folder / "prices.json", self.model_dump())

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.model_validate(read_json(folder / "prices.json"))


def deflate(study: Study, prices: PriceLevel, rows: Path, folder: Path) -> dict[str, Any]:
    """Write the rows in `rows` to `folder` under the `panel` contract."""
    with database(folder) as db:
        db.view("rows", parquet_files(rows))
        years = db.table("rows_by_year").year.tolist()
        by_year = prices.deflators(years)
        deflators = [by_year.get(year) for year in range(years[0], years[-1] + 1)]
        for part in parquet_files(rows):
            db.view("rows", [part])
            db.write(
                "deflate",
                folder / part.name,
                features=study.features,
                deflators=deflators,
                first_year=years[0],
            )
        db.view("panel", parquet_files(folder))
        summary = db.row("panel_summary")
    prices.save(folder)
    write_json(folder / "summary.json", summary)
    return summary


def build_panel(study: Study, rows: Path, folder: Path) -> dict[str, Any]:
    last_year = read_json(rows / "summary.json")["last_year"]
    last_year = min(last_year, study.split.as_of or last_year)
    return deflate(study, PriceLevel.of_study(study, last_year, folder), rows, folder)
