"""The user's life table and outside projections."""

from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.register.cells import read_whole
from saga_core.register.source import side_file
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError, refuse


def read_side_file(
    study: Study, name: str, fields: dict[str, Field], shares: list[str], workplace: Path
) -> pd.DataFrame:
    """The columns that the file has. Those that are required or text are its key."""
    source = side_file(study, name, fields)
    table = read_whole(source, workplace)
    table = table[[column for column in fields if source.name_of(column)]]
    key = [
        column for column in table if column == next(iter(fields)) or fields[column].kind == "id"
    ]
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


class LifeTable:
    """The chance of dying within a year at each age, for each code of some categorical features."""

    def __init__(
        self, study: Study, ages: list[int], workplace: Path, to_its_end: bool = False
    ) -> None:
        self.name = str(study.path(str(study.lifetime.life_table)))
        fields = {
            "age": Field(("age", "ålder"), required=True),
            "death_risk": Field(("death_risk", "qx", "q"), required=True),
        }
        fields |= {f"group_{name}": Field((name,), "id") for name in study.features.categorical}
        table = read_side_file(
            study, str(study.lifetime.life_table), fields, ["death_risk"], workplace
        )
        if to_its_end and len(table):
            ages = list(range(ages[0], max(ages[-1], int(table.age.max())) + 1))
        self.by = [column for column in table if column.startswith("group_")]
        self.risks = (
            table.assign(all="")
            .pivot(index=["all", *self.by], columns="age", values="death_risk")
            .reindex(columns=ages)
        )
        if self.risks.empty or self.risks.isna().any(axis=None):
            raise InputError(
                f"{self.name} must give every age from {ages[0]} to {ages[-1]}, for every group."
            )

    def risks_of(self, persons: pd.DataFrame) -> Floats:
        """[persons, ages]. A person whose code is unknown gets the mean of the groups."""
        own = persons.assign(all="").reindex(columns=["all", *self.by], fill_value="unknown")
        risks = own.merge(self.risks.reset_index(), how="left")[self.risks.columns].to_numpy()
        if (np.isnan(risks[:, 0]) & (own != "unknown").all(axis=1)).any():
            features = ", ".join(column.removeprefix("group_") for column in self.by)
            raise InputError(
                f"{self.name} lacks a code of {features}. Spell them as the panel does."
            )
        return np.where(np.isnan(risks), self.risks.mean().to_numpy(), risks)


def read_projections(study: Study, workplace: Path) -> pd.DataFrame:
    """By year: `employment` and `mean_earnings`, NaN where there is no target."""
    name, targets = str(study.lifetime.projections), ["employment", "mean_earnings"]
    fields = {"year": Field(("year", "år"), "year", required=True)} | {
        target: Field((target,)) for target in targets
    }
    table = (
        read_side_file(study, name, fields, ["employment"], workplace)
        .set_index("year")
        .reindex(columns=targets)
    )
    if table.isna().all(axis=None):
        raise InputError(f"{study.path(name)} has neither employment nor mean_earnings.")
    return table
