"""Tax on the population's lives: revenue by year, its present value, and who pays."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.policy.tax.files import load_reform
from saga_core.policy.tax.incidence import NOTICEABLE
from saga_core.policy.tax.policy import Policy
from saga_core.population import ranges
from saga_core.population.groupings import Groupings
from saga_core.population.ranges import drawn_wages
from saga_core.population.roster import PopulationSummary
from saga_core.population.years import Amount, YearlyTotals, person_years
from saga_core.register.prices import PriceLevel
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints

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


@dataclass(frozen=True)
class Levy:
    """The baseline's tax, or a reform's change in it, as an `Amount`."""

    baseline: Policy
    reformed: Policy | None
    follows_wages: bool
    # Its amounts' money for one unit of the study's. They are in the study's own prices, as the
    # earnings beside them are, unless the user has given an exchange rate.
    money_rate: float

    @classmethod
    def of_study(
        cls, study: Study, prices: PriceLevel, wage_path: WagePath, reform: str | None = None
    ) -> Self:
        baseline = Policy.of_study(study, prices, wage_path)
        changes = load_reform(reform, study.folder) if reform else None
        reformed = baseline.after(changes, wage_path.last_year) if changes else None
        return cls(
            baseline, reformed, study.tax.indexation == "wages", study.tax.exchange_rate or 1
        )

    def over_a_life(self, lives: Lives, wages: Floats, rate: float) -> Floats:
        """[scenarios, persons, paths], discounted to age 20."""
        paid = self(np.nan_to_num(lives.simulated)[None], lives.years[:, None], wages)
        return present_value(paid * lives.present, rate)

    @property
    def name(self) -> str:
        return "revenue_change" if self.reformed else "tax"

    def __call__(self, earnings: Floats, years: Ints, wages: Floats) -> Floats:
        index = np.where(years > self.baseline.indexed_from, wages, 1) if self.follows_wages else 1
        earned = earnings * wages / index * self.baseline.exchange_rate
        paid = self.baseline.tax(earned, years)
        paid = self.reformed.tax(earned, years) - paid if self.reformed else paid
        return paid * (index * self.money_rate / self.baseline.exchange_rate)


def revenue_tables(
    roster: Path, lives: Path, levy: Levy, rate: float, value_year: int
) -> dict[str, pd.DataFrame]:
    """Revenue by year, and the present value of that after the data."""
    population, name = PopulationSummary.load(roster), levy.name
    amounts: dict[str, Amount] = {name: levy}
    totals = YearlyTotals(population, person_years(roster, lives), amounts)
    revenue = totals.total(name)
    years = totals.table([name], **ranges.with_range(name, revenue))

    first = levy.reformed.from_year if levy.reformed else None
    first = max(first or population.wage_path.last_year + 1, population.years[0])
    summed = (totals.years >= first) & (totals.evidence.persons > 0)
    value = revenue[:, summed] @ (1 + rate) ** (value_year - totals.years[summed]).astype(float)
    evidence = totals.evidence.columns(name)[summed]
    # A sum is no more concentrated than its most concentrated year.
    row = {
        "first_year": first,
        "last_year": population.years[-1],
        "value_year": value_year,
        **ranges.with_range("present_value", value[:, None]),
        **evidence.max().fillna(0).to_dict(),
    }
    return {"years": years, "present_value": pd.DataFrame(row).astype({"persons": int})}


def incidence_table(
    roster: Path, folder: Path, levy: Levy, rate: float, groups: dict[str, list[str]]
) -> pd.DataFrame:
    """Over whole lives, discounted to age 20. `groups` gives each feature's codes."""
    population = PopulationSummary.load(roster)
    groupings = Groupings(population.cohorts, stored_lives(folder), rate, groups)
    sums = defaultdict[str, ranges.Tally](lambda: ranges.Tally(len(groupings.cells)))
    for lives in stored_lives(folder):
        earnings, wages = (
            np.nan_to_num(lives.simulated)[None],
            drawn_wages(population.wage_path, lives),
        )
        earned = present_value(earnings * wages, rate)
        paid = levy.over_a_life(lives, wages, rate)
        cells, counted = groupings.enter(lives, earned[0], paid[0])
        amounts = {
            "lives": np.ones(earned.shape),
            "earned": earned * levy.money_rate,
            "paid": paid,
            "wins": 1.0 * (paid < -NOTICEABLE),
            "loses": 1.0 * (paid > NOTICEABLE),
        }
        keys = lives.persons.donor_key.to_numpy()
        for name, values in amounts.items():
            sums[name].add(cells, values[..., None] * counted, lives.weights, keys)
    return groupings.table(ranges.ratios_with_ranges(_REFORM if levy.reformed else _BASELINE, sums))
