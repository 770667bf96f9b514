"""A user's panel of states, from its file to tensors."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import torch

from saga_core.register.cells import read_whole
from saga_core.register.source import Source, side_table
from saga_core.study.data import Data
from saga_core.study.fields import Field, Kind
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, refuse
from saga_core.tasks.fitting import UNSCORED, Panel
from saga_core.tasks.settings import Transitions

_KEYS = ("unit", "period", "state")
_MOST_STATES, _MOST_CODES, _MOST_CELLS = 100, 30, 10**9


def read_panel(
    file: str, fields: dict[str, Field], folder: Path, workplace: Path
) -> tuple[pd.DataFrame, Source]:
    """`fields` has a unit and a period, which together name a row."""
    data = Data(files=[file])
    source = side_table(Study(data=data, folder=folder), file, fields, data)
    rows = read_whole(source, workplace)
    if rows.empty:
        raise InputError(f"{file} has a header and no rows.")
    if (numbers := pd.to_numeric(rows.period, errors="coerce")).count() == rows.period.count():
        rows["period"] = numbers
    checks = {
        "lacks its unit or its period": rows[["unit", "period"]].isna().any(axis=1),
        "repeats a unit and period": rows.duplicated(["unit", "period"]),
    }
    if rows.period.dtype == "str":  # any other text would sort wrongly
        checks["has a period that is no number, and no date like 2020-01"] = ~rows.period.str.match(
            r"\d{4}(-\d\d|-?[QH]\d|M\d\d)", na=True
        )
    refuse([f"{source.place(bad.idxmax())} {cause}." for cause, bad in checks.items() if bad.any()])
    return rows[list(fields)], source


def read_states(settings: Transitions, folder: Path, workplace: Path) -> pd.DataFrame:
    """Columns unit, period and state, and then the features."""
    fields = {key: Field((getattr(settings, key),), "id", required=True) for key in _KEYS}
    for number, name in enumerate([*settings.continuous, *settings.categorical]):
        kind: Kind = "number" if name in settings.continuous else "id"
        fields[f"feature_{number}"] = Field((name,), kind, required=True)
    return read_panel(str(settings.file), fields, folder, workplace)[0].dropna(subset="state")


@dataclass(frozen=True, repr=False)
class StatePanel:
    states: list[str]
    periods: list[object]
    whole: Panel  # of one sample
    state: torch.Tensor  # [units, periods]

    @classmethod
    def of(cls, rows: pd.DataFrame, test_periods: int) -> Self:
        """Features are scaled on the periods before the test. Numeric columns are continuous."""
        (unit, units), (period, periods), (state, states) = (
            pd.factorize(rows[key], sort=True) for key in _KEYS
        )
        if len(periods) < test_periods + 3 or len(units) < 20:
            raise InputError(
                f"The panel has {len(units):,} units and {len(periods):,} periods. It needs 20 and "
                f"{test_periods + 3}: lower [transitions] test_years or periods_a_year."
            )
        if not 1 < len(states) <= _MOST_STATES:
            raise InputError(f"There are {len(states):,} states. It takes 2 to {_MOST_STATES}.")
        columns, early = [np.eye(len(states))[state]], period < len(periods) - test_periods
        for _, values in rows.drop(columns=list(_KEYS)).items():
            if pd.api.types.is_numeric_dtype(values):
                scaled = (values - values[early].mean()) / (values[early].std() or 1)
                columns.append(np.c_[scaled.clip(-5, 5).fillna(0), values.isna()])
            else:
                common = values[early].value_counts().index[:_MOST_CODES].to_numpy(object)
                columns.append(values.to_numpy(object)[:, None] == common)
        features, shape = np.hstack(columns), (len(units), len(periods))
        if np.prod(shape) * features.shape[1] > _MOST_CELLS:
            raise InputError(f"Units x periods x inputs is above {_MOST_CELLS:,}. Take a sample.")
        grid, now = torch.zeros(*shape, features.shape[1]), torch.full(shape, UNSCORED)
        grid[unit, period], now[unit, period] = (
            torch.from_numpy(features).float(),
            torch.from_numpy(state),
        )
        following = torch.nn.functional.pad(now[:, 1:], (0, 1), value=UNSCORED)
        target = following.masked_fill(now == UNSCORED, UNSCORED)
        has_moves = (target != UNSCORED).any(dim=0)[:-1]
        if not (has_moves[-test_periods:].all() and has_moves[:-test_periods].any()):
            raise InputError(
                "A move is from one period to the next in the file, and some periods have none. "
                "Give all units the same periods, such as months and not days."
            )
        return cls(
            list(states),
            list(periods),
            Panel(grid[None], (now != UNSCORED)[None], target[None]),
            now,
        )

    def window(self, units: torch.Tensor, end: int, length: int) -> Panel:
        """The moves that start in the `length` periods before `end`."""
        return Panel(*(part[:, units, max(end - length, 0) : end] for part in self.whole))
