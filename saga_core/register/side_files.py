"""A small table of assumptions beside the register, such as a life table."""

from pathlib import Path

import pandas as pd

from saga_core.register.cells import read_whole
from saga_core.register.source import side_file
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.errors import refuse


def read_side_file(
    study: Study, name: str, fields: dict[str, Field], shares: list[str], workplace: Path
) -> pd.DataFrame:
    """The columns that the file has. The first is its key."""
    source = side_file(study, name, fields)
    table = read_whole(source, workplace)
    table = table[[column for column in fields if source.name_of(column)]]
    key = [next(iter(fields))]
    required = [column for column in table if column in key or fields[column].required]
    checks = {
        f"repeats its {' and '.join(key)}": table.duplicated(key),
        f"lacks one of {', '.join(required)}": table[required].isna().any(axis=1),
    }
    for column in table.select_dtypes("number"):
        checks[f"has {column} below 0"] = table[column] < 0
        checks[f"has {column} above 1: give a share"] = (table[column] > 1) & (column in shares)
    refuse(
        [f"{source.place(rows.idxmax())} {cause}." for cause, rows in checks.items() if rows.any()]
    )
    return table
