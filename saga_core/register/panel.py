"""The canonical panel: the rows that are kept, in one year's prices."""

from collections import Counter
from pathlib import Path
from typing import Any

from saga_core.register.ingest import open_rows
from saga_core.register.mapping import feature_fields
from saga_core.register.prices import PriceLevel
from saga_core.study.data import WORKING_AGES
from saga_core.study.settings import Study
from saga_core.support.database import Database, database, parquet_files
from saga_core.support.errors import ContractError
from saga_core.support.storage import read_json, write_json


def _add_absent_rows(
    db: Database, study: Study, years: list[int], events: Path | None, folder: Path
) -> int:
    """Histories come without `events`, and may end in any year, so only their gaps are filled."""
    if moves := parquet_files(events) if events else []:
        db.view_delivered("events", moves)
    db.view("panel", parquet_files(folder))
    return db.write(
        "register/absent_rows",
        folder / "part-absent.parquet",
        features=study.features,
        years=years,
        at_every_age=study.data.absent_rows == "zero" and events is not None,
        ages=list(WORKING_AGES),
        as_of=events and study.split.as_of,
        has_events=bool(moves),
    )


def deflate(
    study: Study, prices: PriceLevel, rows: Path, folder: Path, events: Path | None = None
) -> dict[str, Any]:
    """Write the rows in `rows` to `folder` under the `panel` contract, and account for each."""
    read, dropped = read_json(rows / "summary.json"), Counter[str]()
    by_year = prices.deflators(read["years"])
    values: dict[str, Any] = study.data.model_dump(
        include={"changing_birth_years", "reused_ids", "duplicates"}
    ) | {
        "features": study.features,
        "years_since": [name for name, field in feature_fields(study).items() if field.years_since],
        "deflators": [
            by_year.get(year) for year in range(read["first_year"], read["last_year"] + 1)
        ],
        "first_year": read["first_year"],
    }
    with database(folder) as db:
        for view, file in {
            "codes": "profiles/codes",
            "doubtful": "doubtful",
            "surplus": "surplus",
        }.items():
            db.view(view, [rows / f"{file}.parquet"])
        for part in parquet_files(rows):
            open_rows(db, rows, [part])
            db.write(
                "register/deflate",
                folder / part.name,
                part=int(part.stem.rpartition("-")[2], 16),
                **values,
            )
        open_rows(db, rows)
        dropped.update(dict(db.rows("register/dropped_rows", **values)))
        added = 0
        if study.data.absent_rows != "missing":
            added = _add_absent_rows(db, study, read["years"], events, folder)
        db.view("panel", parquet_files(folder))
        summary: dict[str, Any] = db.row("register/panel_summary") | {
            "rows_read": read["rows"],
            "rows_dropped": dict(dropped),
            "rows_added": added,
        }
    if summary["rows_read"] + added != summary["rows"] + dropped.total():
        raise ContractError("The rows kept and dropped do not add up to the rows read.", "panel")
    if not summary["rows"]:
        raise ContractError(f"Every row is dropped: {', '.join(dropped)}.", "panel")
    prices.save(folder)
    write_json(folder / "summary.json", summary)
    return summary


def build_panel(study: Study, rows: Path, events: Path, folder: Path) -> dict[str, Any]:
    years = read_json(rows / "summary.json")["years"]
    prices = PriceLevel.of_study(study, years[-1], folder)
    prices.require_an_index_of(years)
    return deflate(study, prices, rows, folder, events)
