"""Tax on the population's lives: revenue by year, its present value, and who pays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from saga_core.lives.lives import present_value, stored_lives
from saga_core.lives.totals import LIVES
from saga_core.policy.rule import LifeYears
from saga_core.policy.system import NOTICEABLE, RuleInForce, System
from saga_core.policy.tax.rule import IncomeTax
from saga_core.population import ranges
from saga_core.population.groupings import Groupings, Groups
from saga_core.population.roster import PopulationSummary
from saga_core.population.years import PersonYears, YearlyTotals, person_years
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.support.arrays import Floats

# Each figure is a ratio of two sums over lives.
_BASELINE = {
    "mean_earnings": ("earned", "lives"),
    "mean_tax": ("paid", "lives"),
    "average_rate": ("paid", "earned"),
}
_REFORM = {
    "tax_change": ("paid", "lives"),
    "change_share_of_earnings": ("paid", "earned"),
    "winner_share": ("wins", "lives"),
    "loser_share": ("loses", "lives"),
}
_COUNTS = {"wins": LIVES, "loses": LIVES}


@dataclass(frozen=True)
class Revenue:
    """The baseline's tax, or a reform's change in it."""

    baseline: RuleInForce[IncomeTax]
    reformed: RuleInForce[IncomeTax] | None
    money_rate: float  # of the tables, for one unit of the study's money

    @property
    def name(self) -> str:
        return "revenue_change" if self.reformed else "tax"

    def yearly(self, part: PersonYears, wages: Floats) -> Floats:
        """[wage cases, persons, paths, years]."""
        paid, present = np.empty((len(wages), *part.earnings.shape)), ~np.isnan(part.earnings)
        earnings = np.where(present, part.earnings, 0)
        for case, factors in enumerate(wages):
            lives = LifeYears(
                earnings * factors, part.years[:, None], part.born, present, part.features
            )
            paid[case] = System(self.reformed or self.baseline).apply(lives, case)["tax"]
            if self.reformed:
                paid[case] -= System(self.baseline).apply(lives, case)["tax"]
        return paid * (present * self.money_rate)


def revenue_tables(
    roster: Path,
    lives: Path,
    revenue: Revenue,
    rate: float,
    value_year: int,
    noise: Noise = NO_NOISE,
) -> dict[str, pl.DataFrame]:
    """Revenue by year, and the present value of that after the data."""
    population, name = PopulationSummary.load(roster), revenue.name
    years, reform = np.array(population.years), revenue.reformed and revenue.reformed.reform
    first_year = max(
        (reform and reform.from_year) or population.wage_path.last_year + 1, population.years[0]
    )
    discounts = (1 + rate) ** (value_year - years).astype(float) * (years >= first_year)
    parts = person_years(roster, lives, noise)
    totals = YearlyTotals(population, parts, {name: revenue.yearly}, discounts)
    yearly, summed = totals.total(name), (years >= first_year) & (totals.evidence.persons > 0)
    value, reach = yearly[:, summed] @ discounts[summed], totals.reach[summed].max(initial=0)
    row = {"first_year": first_year, "last_year": population.years[-1], "value_year": value_year}
    figures = pl.DataFrame(row | ranges.with_range("present_value", value[:, None], reach))
    return {
        "years": totals.table(name, **ranges.with_range(name, yearly, totals.reach)),
        "present_value": figures.hstack(totals.evidence_on_the_sum()).fill_nan(None),
    }


def incidence_table(
    roster: Path,
    folder: Path,
    revenue: Revenue,
    rate: float,
    groups: Groups,
    noise: Noise = NO_NOISE,
) -> pl.DataFrame:
    """Over whole lives, discounted to age 20."""
    population = PopulationSummary.load(roster)
    everyone = stored_lives(folder, noise)
    groupings = Groupings(population, population.cohorts, everyone, rate, groups, _COUNTS)
    for lives in stored_lives(folder, noise, with_features=True):
        wages = ranges.drawn_wages(population.wage_path, lives)
        earned = present_value(np.nan_to_num(lives.simulated) * wages, rate)
        paid = present_value(revenue.yearly(PersonYears.all_of(lives), wages), rate)
        amounts = {"earned": earned * revenue.money_rate, "paid": paid}
        if revenue.reformed:
            amounts |= {"wins": 1.0 * (paid < -NOTICEABLE), "loses": 1.0 * (paid > NOTICEABLE)}
        groupings.add(lives, earned[0], amounts, checked=amounts)
    groupings.merge_small_groups()
    return groupings.table(_REFORM if revenue.reformed else _BASELINE)
