"""The moments of log earnings in the synthetic panel, beside the training persons'."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saga_core.register.noise import LEAST, MOST, NO_NOISE, Noise
from saga_core.sample.histories import Histories
from saga_core.support.weighted import Concentration


def _second_largest(amounts: pd.Series) -> float:
    return float(amounts.nlargest(2).sum() - amounts.max())


def _moments(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(age=rows.year - rows.birth_year, group_all="all", zero=rows.earnings == 0)
    rows["log"] = np.log(rows.earnings.where(~rows.zero))
    tables = {}
    for name in rows.filter(like="group_"):
        cells = rows.groupby([rows[name].rename("group"), "age"])
        moments = cells.log.agg(
            persons="count", mean="mean", variance="var", skewness="skew", kurtosis="kurt"
        )
        moments.insert(2, "mean_se", cells.log.sem())
        top_two = cells.earnings.agg([("first", "max"), ("second", _second_largest)])
        parts = top_two.div(cells.earnings.sum(), axis=0).set_axis(Concentration.COLUMNS, axis=1)
        moments = moments.assign(zero_share=cells.zero.mean()).join(parts)
        tables[name.removeprefix("group_")] = moments
    return pd.concat(tables, names=["grouping"])


def with_moved_earnings(real: Histories, noise: Noise) -> Histories:
    """A factor on the weight would hardly move a mean of logs, so everyone's pay gets it."""
    return replace(real, earnings=real.earnings * noise.lasting(real.person_key)[:, None])


def _less_the_factors(moments: pd.DataFrame) -> pd.DataFrame:
    """The cumulants of independent terms add up, and those of the factors' logs are known."""
    distances = np.linspace(LEAST, MOST, 1_001)
    logs = pd.Series(np.log1p(np.r_[-distances, distances]))
    total, of_factors = moments.variance, logs.var()
    variance = (total - of_factors).clip(lower=0)
    scale = variance.where(variance > 0)
    return moments.assign(
        mean=moments["mean"] - logs.mean(),
        variance=variance,
        skewness=(moments.skewness * total**1.5 - logs.skew() * of_factors**1.5) / scale**1.5,
        kurtosis=(moments["kurtosis"] * total**2 - logs.kurt() * of_factors**2) / scale**2,
    )


def compared_moments(
    real: pd.DataFrame, synthetic: pd.DataFrame, noise: Noise = NO_NOISE
) -> pd.DataFrame:
    """By age and group: the zero share, and four moments of log positive earnings.

    `noise` is what the real rows' earnings have been moved by.
    """
    made_up = _moments(synthetic).drop(columns=["persons", "mean_se", *Concentration.COLUMNS])
    moments = _moments(real) if noise is NO_NOISE else _less_the_factors(_moments(real))
    return moments.join(made_up.add_prefix("synthetic_")).query("persons > 0").reset_index()
