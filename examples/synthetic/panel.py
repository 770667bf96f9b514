"""Write panel.csv in the current folder: made-up persons, to try SAGA's commands on."""

import sys

import numpy as np
import pandas as pd

from saga_core.register.prices import shipped_levels

COUNT = int(sys.argv[1]) if sys.argv[1:] else 3_000
YEARS = np.arange(2008, 2023)

random = np.random.default_rng(0)
born = random.integers(1944, 2001, (COUNT, 1))
is_woman = random.random((COUNT, 1)) < 0.5
age = YEARS - born
shape = age.shape
lasting = random.normal(0, 0.35, (COUNT, 1)) + random.normal(0, 0.07, shape).cumsum(axis=1)
log_wage = 5.5 - ((age - 50) / 38) ** 2 - 0.1 * is_woman + 0.015 * (YEARS - 2022) + lasting
works = random.random(shape) < 1 / (1 + np.exp(-2.8 - 2 * lasting))
hours = works * random.normal(1_700, 200, shape).round()
prices = pd.Series(shipped_levels("se_kpi"))
columns = {
    "person_id": np.arange(COUNT)[:, None],
    "year": YEARS,
    "birth_year": born,
    "earnings": (hours * np.exp(log_wage) * (prices[YEARS] / prices[2022]).to_numpy()).round(),
    "hours": hours,
    "sex": np.where(is_woman, "woman", "man"),
}
is_working_age = (age >= 20) & (age <= 64)
panel = {name: np.broadcast_to(values, shape)[is_working_age] for name, values in columns.items()}
pd.DataFrame(panel).to_csv("panel.csv", index=False)
