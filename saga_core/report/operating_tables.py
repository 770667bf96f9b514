"""The exported tables on refits and on privacy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saga_core.disclosure.gate import protect
from saga_core.disclosure.release import as_percentiles
from saga_core.disclosure.tables import Table
from saga_core.forecasters.catalog import path_models
from saga_core.report.results import Results


def refit_tables(results: Results) -> list[Table]:
    """Only a vintage has them."""
    table = results.table
    return [
        table(
            "challenge",
            "The gap is that of 90% intervals from 90%, and the increase is in CRPS over the "
            "champion's, on test persons whom no vintage was fitted on. A first vintage has no "
            "champion, and is compared with no other model. A shift is how far a new year's change "
            "in wages or employment lies from the usual. It may pass its limit by the allowance, "
            "which is two standard errors. All are shares.",
        ),
        table(
            "monitoring",
            "From each person's whole history up to that vintage, on log(max(earnings, 1)). "
            "Coverage is of 90% intervals.",
        ),
        table(
            "drift",
            "The population stability index among training persons. Above 0.25 is a large shift.",
        ),
    ]


def released(results: Results) -> list[str]:
    wanted: list[str] = [*results.study.export.release]
    return wanted if wanted and results.table("privacy").rows["passed"].all() else []


def _largest_gaps(rows: pd.DataFrame) -> str:
    """As shares of the real moment. Kurtosis counts with its 3, which keeps it away from zero."""
    said = []
    for name, offset in {"mean": 0, "variance": 0, "skewness": 0, "kurtosis": 3}.items():
        gaps = ((rows[f"synthetic_{name}"] - rows[name]) / (rows[name] + offset)).abs()
        if len(gaps := gaps[np.isfinite(gaps)]):
            row = rows.loc[gaps.idxmax()]
            said.append(
                f"{gaps.max():.1%} in the {name} (age {row.age}, {row.group}, "
                f"{row.persons} persons; the median gap is {gaps.median():.1%})"
            )
    return f"The largest gaps over all ages and groups are {', '.join(said)}." if said else ""


def privacy_tables(results: Results) -> list[Table]:
    if not results.study.export.tests_privacy:
        return []
    model, table = path_models(results.study)[0], results.table
    outcome = f"Released: {', '.join(released(results)) or 'nothing'}."
    moments = table(
        "synthetic_moments",
        f"Of log positive earnings in {results.prices.label}, unweighted. Kurtosis is excess.",
    )
    tables = [
        table(
            "privacy",
            f"For {model}, on so many training persons and as many others. Chance scores 0.5. The "
            "nearest-record score is the share of synthetic persons who lie closest to a training "
            f"person, and the others are AUCs of membership inference. {outcome}",
        ),
        replace(
            moments,
            note=f"{moments.note} {_largest_gaps(protect(moments, results.study.export).rows)}",
        ),
    ]
    if "calibration" in released(results):
        note = "In log points, added to each end of a raw interval. Persons are those beyond it."
        tables.append(as_percentiles(table("calibration", note, [model])))
    return tables
