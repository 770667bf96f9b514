"""A vintage is the study with a few settings changed."""

from typing import Any

from saga_core.study.file import changed
from saga_core.study.settings import Study


def vintage_study(study: Study, year: int, first_vintage: int) -> Study:
    """Nothing later than `year` is seen, and the held-out cohorts move on with the years."""
    split = study.split
    shift = year - (split.cohorts_year or split.as_of or first_vintage)
    changes: dict[str, Any] = {"split": {"as_of": year, "backtest": False, "cohorts_year": year}}
    for key in ("calibration_cohorts", "test_cohorts"):
        if cohorts := getattr(split, key):
            changes["split"][key] = [cohort + shift for cohort in cohorts]
    if (kept := study.sample.cohorts) and split.by == "cohort":
        changes["sample"] = {"cohorts": [kept[0], kept[1] + max(shift, 0)]}
    return changed(study, changes)
