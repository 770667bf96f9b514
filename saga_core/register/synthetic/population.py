"""Made-up lives, a year at a time. No figure here is an estimate for Sweden."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Array = NDArray[Any]

OCCUPATIONS, INDUSTRIES, EMPLOYERS, COUNTIES = 36, 18, 4_000, 21
RECESSIONS = {
    1991: 0.4,
    1992: 0.9,
    1993: 1.0,
    1994: 0.6,
    2003: 0.25,
    2009: 0.8,
    2010: 0.3,
    2020: 0.5,
}

# By education level: compulsory, upper secondary, short tertiary, long tertiary.
_LEAVING_AGE = np.array([16, 19, 22, 24])
_EDUCATION_PREMIUM = np.array([-0.06, 0.0, 0.05, 0.10])
_CAREER_GROWTH = np.array([0.30, 0.38, 0.48, 0.60])


class Economy:
    """The occupations, industries, employers and counties that all persons share."""

    def __init__(self, random: np.random.Generator) -> None:
        skill = np.linspace(-1, 1, OCCUPATIONS)
        self.occupation_premium = 0.16 * skill + random.normal(0, 0.05, OCCUPATIONS)
        self.occupation_trend = 0.004 * skill + random.normal(0, 0.003, OCCUPATIONS)
        self.industry_exposure = random.uniform(0.2, 1.8, INDUSTRIES)
        self.employer_industry = random.integers(INDUSTRIES, size=EMPLOYERS)
        industry_premium = random.normal(0, 0.06, INDUSTRIES)[self.employer_industry]
        self.employer_premium = industry_premium + random.normal(0, 0.08, EMPLOYERS)
        self.county_share = 1 / np.arange(1, COUNTIES + 1) / (1 / np.arange(1, COUNTIES + 1)).sum()
        self.county_premium = 0.4 * self.county_share - 0.03


class Population:
    """A block of persons. `live(year)` moves them all through one year."""

    def __init__(
        self, size: int, economy: Economy, random: np.random.Generator, cohorts: Sequence[int]
    ) -> None:
        self.size, self.economy, self.random = size, economy, random
        self.birth_year = random.integers(cohorts[0], cohorts[1] + 1, size)
        self.woman = self.chance(0.49)
        self.birth_country = np.where(self.chance(0.84), 0, random.integers(1, 8, size))
        self.ability = self.normal(1)
        self.frailty = self.normal(1) - 0.3 * self.ability + 0.4 * (self.birth_country > 3)
        drive = 0.6 * self.ability + self.normal(0.8) + 0.15 * (self.birth_year - 1975) / 10
        self.final_education = np.digitize(drive + 0.2 * self.woman, [-1.15, 0.25, 0.7])
        self.leaving_age = _LEAVING_AGE[self.final_education] + random.poisson(0.7, size)
        self.field = random.integers(1, 9, size)
        self.steepness = 1 + 0.2 * self.ability + self.normal(0.25)
        self.county = random.choice(COUNTIES, size, p=economy.county_share)
        self.occupation = self._draw_occupation()
        self.employer = random.integers(EMPLOYERS, size=size)
        self.commute = random.integers(5, size=size)
        self.human_capital = self.normal(0.08)
        self.stardom = np.zeros(size)
        self.partner_level = 0.15 * self.ability + self.normal(0.3)
        self.children = np.zeros(size, dtype=int)
        self.youngest = np.full(size, -1)
        self.alive = np.ones(size, dtype=bool)
        self.abroad, self.jobless, self.withdrawn, self.self_employed = np.zeros((4, size), bool)
        self.partnered, self.married, self.divorced = np.zeros((3, size), bool)

    def chance(self, probability: Array | float) -> Array:
        return self.random.random(self.size) < probability

    def normal(self, sd: Array | float) -> Array:
        return self.random.standard_normal(self.size) * sd

    def _draw_occupation(self) -> Array:
        rank = expit(0.9 * (self.final_education - 1.5) + 0.3 * self.ability + self.normal(0.7))
        return np.asarray((rank * OCCUPATIONS).astype(int))

    def live(self, year: int) -> dict[str, Array]:
        """This year's facts. Amounts are in kronor at 2022 prices."""
        age = year - self.birth_year
        events = self._die_and_move(age)
        self._form_families(age)
        working_age = age >= self.leaving_age
        slump = RECESSIONS.get(year, 0.0)
        days_jobless = self._change_jobs(age, working_age, slump)
        facts = self._earn(year, age, working_age, slump, days_jobless)
        schooling = np.where(
            working_age, self.final_education, self.final_education.clip(max=age >= 19)
        )
        finished_at = np.where(working_age, self.leaving_age, np.where(schooling > 0, 19, 16))
        return events | facts | {
            "resident": self.alive & ~self.abroad & (age >= 16),
            "education": schooling,
            "exam_year": self.birth_year + finished_at,
        }  # fmt: skip

    def _die_and_move(self, age: Array) -> dict[str, Array]:
        adult = self.alive & (age >= 18)
        died = (
            adult
            & ~self.abroad
            & self.chance(0.0003 * np.exp(0.07 * (age - 20) + 0.4 * self.frailty))
        )
        left = adult & ~died & ~self.abroad & self.chance(0.002 + 0.007 * (self.birth_country > 0))
        returned = adult & self.abroad & self.chance(0.12)
        self.alive &= ~died
        self.abroad = (self.abroad | left) & ~returned
        moves = adult & self.chance(np.where(age < 30, 0.05, 0.01))
        counties = self.random.choice(COUNTIES, self.size, p=self.economy.county_share)
        self.county = np.where(moves, counties, self.county)
        return {"died": died, "emigrated": left, "immigrated": returned}

    def _form_families(self, age: Array) -> None:
        parts = self.partnered & self.chance(0.025)
        self.divorced |= parts & self.married
        self.partnered = (self.partnered | ((age >= 20) & self.chance(0.11))) & ~parts
        self.married = self.partnered & (self.married | self.chance(0.1))
        fertility = 0.26 * np.exp(-(((age - 28 - self.final_education) / 7) ** 2))
        birth = (
            self.partnered
            & (self.youngest != 0)
            & self.chance(fertility / (1 + (self.children > 1) * 2))
        )
        self.children += birth
        self.youngest = np.where(birth, 0, self.youngest + (self.youngest >= 0))

    def _change_jobs(self, age: Array, working_age: Array, slump: float) -> Array:
        """Layoffs, withdrawal from work and moves between jobs; returns the days unemployed."""
        economy = self.economy
        exposure = economy.industry_exposure[economy.employer_industry[self.employer]]
        risk = -3.2 + 0.5 * self.frailty - 0.25 * self.final_education + 0.7 * (age < 26)
        laid_off = working_age & ~self.jobless & self.chance(expit(risk + 1.1 * slump * exposure))
        hired = self.jobless & self.chance(expit(0.6 - 0.4 * self.frailty - 0.9 * slump))
        withdrawal = -5.9 + 0.9 * self.frailty + 2.0 * self.jobless + 0.09 * np.maximum(age - 48, 0)
        self.withdrawn = np.where(
            self.withdrawn,
            ~self.chance(expit(-1.2 - 0.05 * (age - 25))),
            working_age & self.chance(expit(withdrawal)),
        )
        part_of_year = self.random.uniform(0.1, 0.8, self.size)
        share = np.where(laid_off | hired, part_of_year, self.jobless.astype(float))
        self.jobless = (self.jobless & ~hired) | (laid_off & self.chance(0.5))

        offer = self.random.integers(EMPLOYERS, size=self.size)
        better = economy.employer_premium[offer] > economy.employer_premium[self.employer]
        moves = laid_off | self.chance(
            np.where(better, 0.32, 0.1) * np.exp(-np.maximum(age - 22, 0) / 20)
        )
        self.employer = np.where(moves, offer, self.employer)
        self.commute = np.where(moves, self.random.integers(5, size=self.size), self.commute)
        self.occupation = np.where(
            moves & self.chance(0.3), self._draw_occupation(), self.occupation
        )
        self.self_employed = working_age & self.chance(np.where(self.self_employed, 0.88, 0.008))

        shock = self.normal(np.where(moves, 0.11, 0.035)) - 0.07 * laid_off - 0.04 * self.withdrawn
        self.human_capital = 0.975 * self.human_capital + shock * working_age
        # An exponential jump in log earnings makes a Pareto tail.
        rises = working_age & self.chance(
            0.003 * np.exp(0.7 * self.ability + 0.3 * self.final_education)
        )
        self.stardom = 0.96 * self.stardom + rises * self.random.exponential(0.42, self.size)
        return np.asarray(np.rint(365 * share * ~self.withdrawn))

    def _earn(
        self, year: int, age: Array, working_age: Array, slump: float, days_jobless: Array
    ) -> dict[str, Array]:
        economy, random, education = self.economy, self.random, self.final_education
        experience = np.maximum(age - self.leaving_age, 0)
        wage_level = 275_000 * np.exp(0.016 * (year - 2022) - 0.025 * slump)
        full_time = wage_level * np.exp(
            _EDUCATION_PREMIUM[education]
            + _CAREER_GROWTH[education] * self.steepness * (1 - np.exp(-experience / 9))
            - 0.0006 * np.maximum(age - 50, 0) ** 2
            + 0.07 * self.ability
            - self.woman * (0.05 + 0.025 * self.children)
            + economy.occupation_premium[self.occupation]
            + economy.occupation_trend[self.occupation] * (year - 2005)
            + economy.employer_premium[self.employer]
            + economy.county_premium[self.county]
            + self.human_capital
            + self.stardom
            + 0.03 * random.standard_t(5, self.size)
        )
        at_work = ~self.withdrawn & (days_jobless < 365)
        at_work &= working_age | self.chance(expit(0.9 + 0.15 * (age - 16) - 0.5 * slump))
        infant = np.select([self.youngest == 0, self.youngest == 1], [1.0, 0.6], 0.0)
        days_on_leave = np.rint(
            infant * np.where(self.woman, 230, 55) * random.uniform(0.5, 1.3, self.size)
        )
        ill = self.chance(
            expit(-2.5 + 0.6 * self.frailty + 0.015 * (age - 35)) + 0.4 * self.withdrawn
        )
        days_sick = ill * np.rint(random.exponential(np.where(self.withdrawn, 200, 35))).clip(
            max=300
        )
        part_time = self.woman & (self.youngest >= 0) & (self.youngest < 9) & (self.frailty > -0.3)
        summer_job = np.exp(-2.5 + 0.14 * (age - 16) + self.normal(0.6)).clip(max=0.7)
        full_time_share = at_work * np.where(
            working_age, np.where(part_time, 0.75, 1.0), summer_job
        )
        present = (1 - days_jobless / 365) * (1 - days_on_leave / 365) * (1 - days_sick / 365)
        earned = full_time * full_time_share * present
        business = self.self_employed * earned * random.normal(0.7, 0.45, self.size)
        wage = np.where(self.self_employed, 0.25, 1.0) * earned
        transfers = (
            0.6 * np.minimum(full_time, 1.4 * wage_level) * np.maximum(1 - present, self.withdrawn)
        )
        capital = 0.02 * full_time * (random.standard_t(3, self.size) - 0.4 + 8 * self.stardom)
        partner = self.partnered * self.chance(0.92) * wage_level
        partner = partner * np.exp(self.partner_level + 0.35 * self.woman + self.normal(0.15))
        return {
            "at_work": at_work,
            "wage": wage,
            "business": business,
            "capital": capital * working_age,
            "transfers": transfers * working_age,
            "partner": partner,
            "household": 0.72 * (wage + business + transfers * working_age + partner),
            "full_time_share": full_time_share,
            "hours": np.rint(1_800 * full_time_share * present),
            "days_jobless": days_jobless,
            "days_on_leave": days_on_leave,
            "days_sick": days_sick,
        }
