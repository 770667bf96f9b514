"""Pensions for a user's own histories. No fitted model is needed."""

from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.pension.explaining import explained
from saga_core.pension.files import load_reform, load_scheme
from saga_core.pension.parameters import Economy
from saga_core.register.prices import PriceLevel
from saga_core.serving.histories import HistoryFiles, history_files, write_panel
from saga_core.study.data import Data
from saga_core.study.settings import Study
from saga_core.support.database import parquet_files, private_scratch
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.storage import read_table


def _nominal_panel(histories: HistoryFiles) -> pd.DataFrame:
    as_it_is = PriceLevel(index="none", levels=None, base_year=None, currency=None)
    beside = next((file.parent for file in history_files(histories)), None)
    with private_scratch(beside) as scratch:
        summary = write_panel(Study(data=Data(files=["-"])), as_it_is, histories, scratch)
        panel = pd.concat(map(read_table, parquet_files(scratch / "panel")), ignore_index=True)
    if unknown := summary["rows_dropped"].get("no earnings"):
        log.warning(
            "Warning: %s rows have no amount, and add nothing to a pension.", f"{unknown:,}"
        )
    return panel.rename(columns={"earnings_nominal": "earnings"})


def pension(
    histories: HistoryFiles,
    scheme: str | Path,
    claim_age: int | None = None,
    *,
    reform: str | Path | None = None,
    inflation: float = 0.0,
    real_wage_growth: float = 0.0,
) -> list[dict[str, Any]]:
    """For each person: `person_id`, each step, `monthly_benefit`, and the steps of all `years`.

    `histories` has person_id, year, birth_year and nominal earnings. The benefit is in the money of
    the claim's year. After their last published year, series grow by the two rates.
    """
    if not (-0.2 < inflation < 1 and -0.2 < real_wage_growth < 0.2):
        raise InputError("Inflation must lie from -20% to 100%, and wage growth from -20% to 20%.")
    chosen = load_scheme(str(scheme))
    changes = load_reform(str(reform)) if reform else None
    rules = chosen.rules(Economy.steady(inflation, real_wage_growth), changes)
    age = chosen.claim_age if claim_age is None else claim_age
    if age != int(age):
        raise InputError("The claiming age is a whole number of years.")
    return explained(chosen, rules, _nominal_panel(histories), int(age))
