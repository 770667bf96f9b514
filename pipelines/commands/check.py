"""`saga init` and `saga check`: the two steps before a first run. Neither loads Dagster."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from saga_core.lives.alignment import read_projections
from saga_core.lives.mortality import LifeTable
from saga_core.policy.in_force import exchange_rate_of_rule
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.study import all_reforms, law_files, require_fitting_law, rule_files
from saga_core.population.newcomers import read_cohort_sizes
from saga_core.register.checking import Check, check_study
from saga_core.register.drafting import draft_study
from saga_core.sample.histories import AGES
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.compute import within_limits
from saga_core.support.errors import InputError


def draft(
    files: Sequence[str | Path],
    folder: str | Path = ".",
    *,
    columns: Mapping[str, str] | None = None,
) -> str:
    """The text of a study file for `files`, with paths that start at `folder`.

    `columns` names those that should not be guessed, as in `{"person_id": "idcode"}`.
    """
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is no folder.")
    return draft_study([str(file) for file in files], Path(folder), columns or {})


def check(study: Study | str | Path) -> Check:
    """Read and validate a study's data. Nothing is trained or kept."""
    study = as_study(study)
    law_files(study, "budget", *all_reforms(study).values(), warn=True)
    rules = [OwnRule(name, file) for name, file in rule_files(study).items()]
    with tempfile.TemporaryDirectory() as scratch:  # these hold no person's data
        if study.lifetime.life_table:
            LifeTable(study, AGES.tolist(), Path(scratch))
        if study.lifetime.projections:
            read_projections(study, Path(scratch))
        read_cohort_sizes(study, Path(scratch))
    with within_limits(study.compute):
        result, prices = check_study(study)
    require_fitting_law(study, prices)
    for rule in rules:
        exchange_rate_of_rule(study, rule, prices)
    return result


def describe(result: Check) -> str:
    lines = {
        "Persons": f"{result.persons:,}",
        "Years": f"{result.first_year}-{result.last_year}",
        "Rows read": f"{result.rows_read:,}",
        **{f"  dropped: {reason}": f"{count:,}" for reason, count in result.rows_dropped.items()},
        **({"  added: no earnings": f"{result.rows_added:,}"} if result.rows_added else {}),
        "Rows kept": f"{result.rows:,}",
        "Mean earnings": f"{result.earnings_total / result.rows:,.0f} {result.money}",
        "Zero earnings": f"{result.zero_share:.1%} of the rows",
        "Absent features": ", ".join(result.absent_features) or "none",
        **{
            f"  {name}": f"absent in {len(years)} of the years, from {years[0]} to {years[-1]}"
            for name, years in result.partly_absent_features.items()
            if years
        },
        "Warnings": str(len(result.warnings) or "none"),
    }
    width = max(map(len, lines)) + 2
    return "\n".join(f"{name:{width}}{value}" for name, value in lines.items())
