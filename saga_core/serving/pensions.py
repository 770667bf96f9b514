"""Pensions for a user's own histories. No fitted model is needed."""

from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.policy.files import load_reform, load_scheme
from saga_core.policy.parameters import Economy
from saga_core.policy.pension.explaining import explained
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.plausibility import check_plausibility
from saga_core.register.prices import PriceLevel
from saga_core.serving.histories import HistoryFiles, history_files, write_panel
from saga_core.study.data import Data
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.database import parquet_files, private_scratch
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.storage import read_table

_USUAL_NAMES = Study(data=Data(files=["-"]))
_COLUMNS = ["person_id", "year", "birth_year", "earnings_nominal"]


def _nominal_panel(histories: HistoryFiles, study: Study | None) -> pd.DataFrame:
    if study and study.prices.index == "none":
        log.warning("Warning: the study calls its amounts real, but a pension needs nominal ones.")
    as_it_is = PriceLevel(index="none", levels=None, base_year=None, currency=None)
    beside = next((file.parent for file in history_files(histories)), None)
    with private_scratch(beside) as scratch:
        try:
            summary = write_panel(study or _USUAL_NAMES, as_it_is, histories, scratch)
        except InputError as error:
            if study:
                raise
            raise InputError(
                f"{error}\nSettings for reading go in a study file, which --study names."
            ) from None
        parts = (read_table(file)[_COLUMNS] for file in parquet_files(scratch / "panel"))
        panel = pd.concat(parts, ignore_index=True)
        rows = pd.concat(map(read_table, parquet_files(scratch / "rows")))
    if unknown := summary["rows_dropped"].get("no earnings"):
        years = sorted({int(year) for year in rows.year[rows.earnings_nominal.isna()].dropna()})
        log.warning(
            "Warning: %s rows have no amount, and add nothing to a pension. Their years: %s.",
            *(f"{unknown:,}", ", ".join(map(str, years))),
        )
    return panel.rename(columns={"earnings_nominal": "earnings"})


def _covered(panel: pd.DataFrame, scheme: Scheme) -> pd.DataFrame:
    too_old = panel.groupby("person_id").birth_year.transform("min") < scheme.first_birth_year
    if too_old.any():
        told = (
            f"{scheme.title} is for persons born from {scheme.first_birth_year}. Persons born "
            f"earlier: {panel.person_id[too_old].nunique():,}."
        )
        if too_old.all():
            raise InputError(told)
        log.warning("Warning: %s They are left out.", told)
    return panel[~too_old]


def pension(
    histories: HistoryFiles,
    scheme: str | Path,
    claim_age: int | None = None,
    *,
    study: Study | str | Path | None = None,
    reform: str | Path | None = None,
    inflation: float = 0.0,
    real_wage_growth: float = 0.0,
) -> list[dict[str, Any]]:
    """For each person: `person_id`, each step, `monthly_benefit`, and the steps of all `years`.

    `histories` has person_id, year, birth_year and nominal earnings, or is read as `study` reads
    its data. The benefit is in the money of the claim's year. After their last published year,
    series grow by the two rates. A reform adds `benefit_without_the_reform`.
    """
    if not (-0.2 < inflation < 1 and -0.2 < real_wage_growth < 0.2):
        raise InputError("Inflation must lie from -20% to 100%, and wage growth from -20% to 20%.")
    if claim_age is not None and claim_age != int(claim_age):
        raise InputError("The claiming age is a whole number of years.")
    chosen = load_scheme(str(scheme)).claimed_at(claim_age and int(claim_age))
    changes = load_reform(reform, chosen.last_published_year + 1)
    changes = changes and changes.for_the_law("pension", chosen)
    for each in (None, changes) if changes else (None,):
        check_plausibility(chosen, each)
    economy = Economy.steady(inflation, real_wage_growth)
    values = chosen.over_the_years(economy, changes)
    panel = _covered(_nominal_panel(histories, as_study(study) if study else None), chosen)
    chosen.check_claim_ages(values, panel.birth_year.unique().astype(int))
    persons = explained(chosen, values, panel)
    if changes:
        baseline = explained(chosen, chosen.over_the_years(economy), panel)
        for person, before in zip(persons, baseline, strict=True):
            person["benefit_without_the_reform"] = before["monthly_benefit"]
            if before["claim_age"] != person["claim_age"]:
                person["claim_age_without_the_reform"] = before["claim_age"]
    return persons
