"""Those who have a pension in the register, which no life of ours can stand in for."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives
from saga_core.sample.groups import column
from saga_core.sample.histories import AGES
from saga_core.sample.persons import open_panel
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.database import database
from saga_core.support.errors import InputError
from saga_core.support.storage import read_table

ADULT_AGES = np.arange(AGES[0], 121)
_SHARD_SIZE = 10_000


@dataclass(frozen=True, repr=False)
class Retired:
    lives: Lives  # with earnings in the working years that have a pension too
    pensions: Floats  # [persons, 1, ADULT_AGES]: NaN in a year without a row


def stored_retired(folder: Path) -> Iterator[Retired]:
    for shard in sorted(folder.glob("shard=*")):
        rows = pd.concat(map(read_table, sorted(shard.glob("*.parquet"))))
        _, first, person = np.unique(rows.person_key, return_index=True, return_inverse=True)
        persons = rows.iloc[first].filter(regex="^(person_key|birth_year|weight|group_.*)$")
        earnings, pensions = np.full((2, len(first), 1, len(ADULT_AGES)), np.nan)
        places = (person, 0, (rows.year - rows.birth_year).to_numpy() - AGES[0])
        earnings[places], pensions[places] = rows.earnings_real, rows.pension_real
        earnings, last_age = earnings[..., : len(AGES)], np.full((len(first), 1), AGES[-1])
        lives = Lives(persons.reset_index(drop=True), earnings, earnings[:, 0], last_age)
        yield Retired(lives, pensions)


def write_retired(study: Study, panel: Path, wage_path: WagePath, folder: Path) -> dict[str, Any]:
    features, name, last_year = (
        study.features,
        str(study.budget.pension_income),
        wage_path.last_year,
    )
    with database(folder) as db:
        open_panel(db, panel, as_of=study.split.as_of)
        rows = db.write(
            "population/retired",
            folder,
            ", PARTITION_BY (shard), OVERWRITE_OR_IGNORE",
            pension=features.column(name),
            groups={column(name): features.column(name) for name in features.categorical},
            first_year=wage_path.first_year,
            last_year=last_year,
            first_age=int(ADULT_AGES[0]),
            last_working_age=int(AGES[-1]),
            last_age=int(ADULT_AGES[-1]),
            gross_up=float(study.population.gross_up),
            shard_size=_SHARD_SIZE,
        )
    for retired in stored_retired(folder):
        is_last = retired.lives.born[:, None, None] + ADULT_AGES == last_year
        if (is_last & (retired.pensions > 0) & (AGES[-1] < ADULT_AGES)).any():
            return {"rows": rows}
    raise InputError(
        f"[budget] pension_income: nobody above {AGES[-1]} has any {name} in {last_year}, the "
        "data's last year. Deliver the older persons' rows too, or leave the setting out."
    )
