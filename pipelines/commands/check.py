"""`saga init` and `saga check`: the two steps before a first run. Neither loads Dagster."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from saga_core.preflight.checking import Check, check_study
from saga_core.register.drafting import draft_study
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
    with within_limits(study.compute):
        return check_study(study)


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
        **result.taken,
        "Warnings": str(len(result.warnings) or "none"),
    }
    width = max(map(len, lines)) + 2
    table = [f"{name:{width}}{value}" for name, value in lines.items()]
    return "\n".join([*table, *(f"\nA run would stop: {why}" for why in result.obstacles)])
