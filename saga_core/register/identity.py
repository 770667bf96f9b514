"""Checks that each id is one person, and each person-year one row. Policies may drop instead."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from saga_core.register.source import Source
from saga_core.study.data import Data
from saga_core.support.contracts import Breach
from saga_core.support.database import Database

Sources = Mapping[int, Source]  # by the number in a row's `part`

_ORIGINAL_NAMES = {"earnings_nominal": "earnings", "event": "direction"}


def describe(breaches: Iterable[Breach], sources: Sources) -> list[str]:
    faults = []
    for breach in breaches:
        source = sources[breach.places[0][0]]
        places = " and ".join(sources[part].place(row) for part, row in breach.places)
        targets = [_ORIGINAL_NAMES.get(column, column) for column in breach.columns]
        names = ", ".join(f"'{source.name_of(target) or target}'" for target in targets)
        subject = f"the person-year ({names})" if len(targets) > 1 else f"column {names}"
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
    }
    faults, counts = [], db.row("register/count_doubtful")
    for flag, (policy, column, cause, key) in rules.items():
        if counts[flag] and policy == "error":
            part, row = db.row("register/first_doubtful_row", flag=flag, parts=list(sources))[
                "place"
            ]
            name = sources[part].name_of(column) or sources[part].name_of("age") or column
            faults.append(
                f"{sources[part].place(row)}, column '{name}': {cause}. Persons at fault: "
                f"{counts[flag]:,}. [data] {key} can settle it."
            )
    return faults
