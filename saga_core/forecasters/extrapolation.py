"""Forecasts that reach beyond the data's years or ages, where the wage path takes over."""

from dataclasses import replace

import numpy as np

from saga_core.forecasters.base import Forecaster
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Floats
from saga_core.support.randomness import uniform


def draw_with_wage_path(
    forecaster: Forecaster,
    wage_path: WagePath,
    histories: Histories,
    horizon: int,
    paths: int,
    seed: int,
) -> Floats:
    """As `Forecaster.draw`, which by itself holds wages flat and never retires anyone."""
    known, origin = forecaster.scaling.wage_level, histories.origin_year[:, None]
    flat = replace(
        histories, earnings=histories.earnings / wage_path.beyond(known, histories.years)
    )
    years = origin + np.arange(1, horizon + 1)
    wages = wage_path.beyond(known, years)[:, None] * wage_path.surprises(
        years, origin, paths, seed
    )

    oldest = np.maximum(max(AGES[-1], forecaster.scaling.ages[-1]), histories.origin_age)
    years_over = (years - (histories.birth_year + oldest)[:, None]).clip(min=0)
    lots = uniform(seed, "retirement", histories.person_key[:, None], np.arange(paths))
    at_work = lots[..., None] < (1 - wage_path.retirement_rate) ** years_over[:, None]
    return forecaster.draw(flat, horizon, paths, seed) * wages * at_work
