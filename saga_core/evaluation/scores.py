"""Each forecast's losses on log earnings, and their means by horizon."""

import numpy as np
import pandas as pd

from saga_core.conformal.quantiles import column, of_draws
from saga_core.support import weighted
from saga_core.support.arrays import Floats

PINBALL_PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
LOSSES = {"mae": "absolute_error", "rmse": "squared_error", "crps": "crps", "pinball": "pinball"}


def crps(ordered: Floats, outcome: Floats) -> Floats:
    """The fair estimator, whose mean does not depend on the number of draws (Ferro, 2014).

    `ordered` is [rows, draws], sorted along each row.
    """
    count = ordered.shape[1]
    spread = ordered @ (2.0 * np.arange(count) - count + 1) / (count * max(count - 1, 1))
    return np.asarray(np.abs(ordered - outcome[:, None]).mean(axis=1) - spread)


def losses(logs: Floats, outcome: Floats) -> dict[str, Floats]:
    """From [rows, draws]. Absolute error is that of the median, squared error that of the mean."""
    ordered = np.sort(logs, axis=1)
    quantiles = of_draws(ordered)
    errors = np.stack([outcome - quantiles[column(p)] for p in PINBALL_PERCENTILES], axis=1)
    levels = np.array(PINBALL_PERCENTILES) / 100
    return {
        "absolute_error": np.abs(outcome - quantiles[column(50)]),
        "squared_error": (outcome - logs.mean(axis=1)) ** 2,
        "crps": crps(ordered, outcome),
        "pinball": (errors * (levels - (errors < 0))).mean(axis=1),
    }


def mean_losses(rows: pd.DataFrame) -> dict[str, float]:
    """Each measure with its standard error over persons."""
    weights, persons = rows.weight.to_numpy(), rows.person_key.to_numpy()
    result = {"persons": rows.person_key.nunique()}
    conformal = {"crps_conformal": "crps_conformal"} if "crps_conformal" in rows else {}
    for measure, loss in (LOSSES | conformal).items():
        values = rows[loss].to_numpy()
        mean, error = (
            weighted.mean(values, weights),
            weighted.standard_error(values, weights, persons),
        )
        if measure == "rmse":  # by the delta method
            mean, error = np.sqrt(mean), error / max(2 * np.sqrt(mean), 1e-12)
        result |= {measure: mean, f"{measure}_se": error}
    return result


def accuracy_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"horizon": h, **mean_losses(cell)} for h, cell in rows.groupby("horizon"))


def seed_sums(rows: pd.DataFrame, logs: Floats, members: int) -> pd.DataFrame:
    """Weighted sums of each member's own losses by horizon, which chunks of persons add up."""
    sums = []
    for member in range(min(members, logs.shape[1] // 2)):
        each = pd.DataFrame(
            losses(logs[:, member::members], rows.log_outcome.to_numpy()), rows.index
        )
        each = each.assign(weight=1).mul(rows.weight, axis=0).assign(persons=1)
        sums.append(each.groupby(rows.horizon).sum().reset_index().assign(member=member))
    return pd.concat(sums)


def seeds_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Table I as the paper has it: the mean and standard deviation over single members."""
    totals = sums.groupby(["horizon", "member"]).sum()
    means = pd.DataFrame(
        {measure: totals[loss] / totals.weight for measure, loss in LOSSES.items()}
    )
    table = means.assign(rmse=np.sqrt(means.rmse)).groupby("horizon").agg(["mean", "std"])
    table.columns = [
        f"{measure}_sd" if kind == "std" else measure for measure, kind in table.columns
    ]
    counts = totals.persons.groupby("horizon").agg(persons="max", seeds="size")
    return counts.join(table).reset_index()
