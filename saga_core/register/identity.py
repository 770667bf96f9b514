"""Checks that each id is one person, and each person-year one row. Policies may drop instead."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from saga_core.register.source import Source
from saga_core.study.data import Data
from saga_core.support.database import Database
from saga_core.support.expectations import Breach

Sources = Mapping[int, Source]  # by the number in a row's `part`

_ORIGINAL_NAMES = {"earnings_nominal": "earnings", "event": "direction"}


def _column(source: Source, target: str) -> str:
    """In the table's own words, since it may lack a column that the rows have."""
    ways = [target, "age"] if target == "birth_year" else [_ORIGINAL_NAMES.get(target, target)]
    if name := next(filter(None, map(source.name_of, ways)), None):
        return f"column '{name}'"
    if target == "age":
        return f"the age that follows from {_column(source, 'birth_year')}"
    return (
        "the year" if target == "year" else f"the {target.replace('_', ' ')} in [data] background"
    )


def describe(breaches: Iterable[Breach], sources: Sources) -> list[str]:
    faults = []
    for breach in breaches:
        source = sources[breach.places[0][0]]
        places = " and ".join(sources[part].place(row) for part, row in breach.places)
        subject = " and ".join(_column(source, column) for column in breach.columns)
        if breach.columns == ("birth_year",) and source.name_of("age"):
            subject = f"the birth year that follows from {subject}"
        elif len(breach.columns) > 1:
            subject = f"the person-year ({subject})"
        faults.append(f"{places}: {subject} {breach.cause}. Rows at fault: {breach.rows:,}.")
    return faults


def common_id_width(profiles: list[pd.Series]) -> int | None:
    """The length of numeric ids with leading zeros; 0 if none has any; None if lengths vary."""
    padded = [profile for profile in profiles if profile.padded]
    widths = {int(profile[end]) for profile in padded for end in ("shortest", "longest")}
    if len(widths) == 1 and all(profile.longest <= min(widths) for profile in profiles):
        return widths.pop()
    return None if padded else 0


def person_faults(
    db: Database, data: Data, sources: Sources, by_age: bool, folder: Path
) -> list[str]:
    """Write the persons with a doubtful identity, and describe those that no policy settles."""
    # Age at an interview varies by a year with its date.
    db.write("register/doubtful_persons", folder / "doubtful.parquet", tolerance=int(by_age))
    db.view("doubtful", [folder / "doubtful.parquet"])
    rules = {
        "changes_birth_year": (
            data.changing_birth_years,
            "birth_year",
            "the birth year differs from the person's earliest",
            "changing_birth_years",
        ),
        "is_reused": (
            data.reused_ids,
            "reused_id",
            "the number has belonged to more than one person",
            "reused_ids",
        ),
        "lacks_birth_year": (
            data.missing_birth_years,
            "birth_year",
            "no row of this person gives the year of birth",
            "missing_birth_years",
        ),
    }
    faults, counts = [], db.row("register/count_doubtful")
    for flag, (policy, column, cause, key) in rules.items():
        if counts[flag] and policy == "error":
            part, row = db.row("register/first_doubtful_row", flag=flag, parts=list(sources))[
                "place"
            ]
            source = sources[part]
            faults.append(
                f"{source.place(row)}, {_column(source, column)}: {cause}. Persons at fault: "
                f"{counts[flag]:,}. [data] {key} can settle it."
            )
    return faults
