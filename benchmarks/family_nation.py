"""A made-up nation in which schooling, marriage, children, health and moves shape earnings.

Its register is 15 years long and holds two recessions. Cohorts differ in size, schooling rises up
to those born in 1992, and people leave for good with no record of why. Permanent shocks add up over
a life, and rare promotions make a heavy top. Talent is unrelated to schooling, or else the
pay of a like worker would not grow by GROWTH. Each `future` has the same past.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints

FIRST_YEAR, LAST_YEAR, YEARS_AHEAD, GROWTH = 2008, 2022, 30, 0.008
FEATURES = {
    "continuous": ["school_years", "children"],
    "categorical": ["sex", "married", "health", "region"],
    "constant": ["sex"],
}
_RECESSIONS = {2009: -0.025, 2010: -0.015, 2020: -0.015}  # in the wage level
_SCHOOL_YEARS = np.array([9, 12, 15, 18])


def wage_level(years: Ints) -> Floats:
    dips = sum(depth * (years == year) for year, depth in _RECESSIONS.items())
    return (1 + GROWTH) ** (years - LAST_YEAR) * np.exp(dips)


@dataclass(frozen=True)
class Nation:
    born: Ints
    columns: dict[str, Floats]  # each [persons, ages]. Earnings are NaN once a person has left.

    @property
    def years(self) -> Ints:
        return self.born[:, None] + AGES

    def panel(self) -> pd.DataFrame:
        is_seen = (self.years >= FIRST_YEAR) & (self.years <= LAST_YEAR)
        person, age = np.nonzero(is_seen & ~np.isnan(self.columns["earnings"]))
        keys = {
            "person_id": person,
            "year": self.years[person, age],
            "birth_year": self.born[person],
        }
        return pd.DataFrame(keys | {n: by_age[person, age] for n, by_age in self.columns.items()})


def draw(seed: int, future: int = 0, cohort_size: int = 300) -> Nation:
    cohorts = np.arange(FIRST_YEAR - AGES[-1], LAST_YEAR + YEARS_AHEAD - AGES[0] + 1)
    waves = 1 + 0.15 * np.sin((cohorts.clip(max=1995) - 1945) / 3.5)
    born = np.repeat(cohorts, (cohort_size * waves).astype(int))
    past, later = np.random.default_rng([seed, 7]), np.random.default_rng([seed, 8, future])

    def lot(age: int) -> Floats:
        both = (random.uniform(1e-9, 1 - 1e-9, len(born)) for random in (past, later))
        return np.where(born + age <= LAST_YEAR, *both)

    woman, talent = lot(20) < 0.5, ndtri(lot(20))
    ambition = ndtri(lot(20)) + np.interp(born, [1945, 1992], [-0.6, 0.3])
    final_school = _SCHOOL_YEARS[np.digitize(ambition, [-1.1, 0.3, 1.4])]
    permanent, passing = 0.17 * talent, np.zeros(len(born))
    city, works = lot(20) < 0.4, lot(20) < 0.75
    married, ill, retired, gone = np.zeros((4, len(born)), bool)
    children, since_birth, by_age = np.zeros(len(born)), np.full(len(born), 99), []
    for age in AGES.tolist():
        studies = age < final_school + 8
        school = np.where(
            studies, _SCHOOL_YEARS[np.digitize(age - 8, _SCHOOL_YEARS) - 1], final_school
        )
        marries = 0.11 * np.exp(-(((age - 30) / 8) ** 2)) * (1 + 0.5 * works) + 0.008
        married = np.where(married, lot(age) > 0.014, lot(age) < marries)
        births = lot(age) < (0.04 + 0.17 * married) * (23 < age < 42) * (children < 3) / (
            1 + children / 2
        )
        children, since_birth = children + births, np.where(births, 0, since_birth + 1)
        ill = np.where(
            ill, lot(age) > 0.45 - 0.008 * (age - 20), lot(age) < 0.008 + 0.0005 * (age - 20)
        )
        city ^= lot(age) < np.where(city, 0.012, 0.01 + 0.09 * (age < 30) * (school > 12))
        promotion = (
            (lot(age) < 0.004 * (school - 9) / 3 * (27 < age < 55)) * -0.3 * np.log(lot(age))
        )
        permanent = permanent + 0.055 * ndtri(lot(age)) + promotion - 0.02 * ill - 0.04 * ~works
        passing = 0.5 * passing + 0.11 * ndtri(lot(age))
        chance = (
            2.9 * works + 0.5 + 0.12 * (school - 12) + 0.9 * permanent - 1.9 * ill - 1.3 * studies
        )
        works = lot(age) < expit(chance - 1.1 * woman * (since_birth < 2))
        retired |= lot(age) < 0.012 * max(age - 57, 0) * (1 + 2 * ill)
        gone |= (lot(age) < 0.0012 + 0.00008 * (age - 20)) & (age > 20)
        experience = (age - school - 8).clip(min=0)
        logs = 12.3 + 0.055 * (school - 12) + 0.033 * experience - 0.0006 * experience**2
        logs += 0.09 * city - 0.07 * woman + 0.04 * married * ~woman - 0.25 * ill - 1.3 * studies
        logs += permanent + passing - 0.5 * woman * np.exp(-since_birth / 4)
        pay = np.exp(logs) * wage_level(born + age) * (works & ~retired)
        features = {"sex": woman, "married": married, "health": ill, "region": city}
        numbers = {"school_years": school, "children": children}
        year = {name: values.astype(int) for name, values in (features | numbers).items()}
        by_age.append(year | {"earnings": np.where(gone, np.nan, pay.round())})
    return Nation(born, {name: np.stack([year[name] for year in by_age], 1) for name in by_age[0]})
