"""Tax on the population's lives: revenue by year, its present value, and who pays."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lifetime.lives import Lives, stored_lives
from saga_core.lifetime.statistics import present_value
from saga_core.population import ranges
from saga_core.population.cohorts import Cohorts
from saga_core.population.evidence import Evidence
from saga_core.population.histograms import Histograms
from saga_core.population.roster import Outline
from saga_core.population.years import Amount, YearlyTotals, person_years
from saga_core.sample.groups import column
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.tax.incidence import NOTICEABLE
from saga_core.tax.policy import Policy

DECILE = "decile_within_cohort"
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

    @property
    def name(self) -> str:
        return "revenue_change" if self.reformed else "tax"

    def __call__(self, earnings: Floats, years: Ints, wages: Floats) -> Floats:
        index = np.where(years > self.baseline.indexed_from, wages, 1) if self.follows_wages else 1
        earned = earnings * wages / index * self.baseline.exchange_rate
        paid = self.baseline.tax(earned, years)
        return index * (self.reformed.tax(earned, years) - paid if self.reformed else paid)


def revenue_tables(
    roster: Path, lives: Path, levy: Levy, rate: float, value_year: int
) -> dict[str, pd.DataFrame]:
    """Revenue by year, and the present value of that after the data."""
    outline, name = Outline.load(roster), levy.name
    amounts: dict[str, Amount] = {name: levy}
    totals = YearlyTotals(outline, person_years(roster, lives), amounts)
    revenue = totals.total(name)
    years = totals.table([name], **ranges.with_range(name, revenue))

    first = levy.reformed.from_year if levy.reformed else None
    first = max(first or outline.outlook.last_year + 1, outline.years[0])
    summed = (totals.years >= first) & (totals.evidence.persons > 0)
    value = revenue[:, summed] @ (1 + rate) ** (value_year - totals.years[summed]).astype(float)
    evidence = totals.evidence.columns(name)[summed]
    # A sum is no more concentrated than its most concentrated year.
    row = {
        "first_year": first,
        "last_year": outline.years[-1],
        "value_year": value_year,
        **ranges.with_range("present_value", value[:, None]),
        **evidence.max().fillna(0).to_dict(),
    }
    return {"years": years, "present_value": pd.DataFrame(row).astype({"persons": int})}


def _birth_year_rows(lives: Lives, cohorts: Cohorts) -> Ints:
    years = cohorts.birth_years
    return (lives.persons.birth_year.to_numpy() - years.start).clip(0, len(years) - 1)


def _decile_edges(folder: Path, cohorts: Cohorts, rate: float) -> Floats:
    """[birth years, 9], from the first birth year on."""
    size = len(cohorts.birth_years)
    histograms = Histograms(size)
    for lives in stored_lives(folder):
        born = _birth_year_rows(lives, cohorts)
        totals = present_value(np.nan_to_num(lives.simulated), rate)
        totals[~cohorts.of(lives)[1][..., 0]] = np.nan
        histograms.add(born[:, None], totals, lives.weights[:, None], np.zeros(1))
    shapes = map(histograms.distribution, range(size))
    return np.array([[own.quantile(step / 10) for step in range(1, 10)] for own in shapes])


class _Incidence:
    def __init__(
        self, outline: Outline, folder: Path, levy: Levy, rate: float, groups: dict[str, list[str]]
    ) -> None:
        self.outline, self.levy, self.rate, self.groups = outline, levy, rate, groups
        self.cohorts = outline.cohorts
        self.edges = _decile_edges(folder, self.cohorts, rate)
        self.cells = [("all", "all"), *(("cohort", label) for label in self.cohorts.labels[1:])]
        self.cells += [(DECILE, str(number)) for number in range(1, 11)]
        self.cells += [(name, code) for name, codes in groups.items() for code in codes]
        self.evidence = Evidence(len(self.cells))
        self.sums = defaultdict[str, ranges.Tally](lambda: ranges.Tally(len(self.cells)))

    def _cells_of(self, lives: Lives, earned: Floats) -> tuple[Ints, Bools]:
        """[persons, paths, groupings]. Deciles and groups are of the persons in the register."""
        cells, counted = self.cohorts.of(lives)
        born = _birth_year_rows(lives, self.cohorts)
        decile = (earned[..., None] > self.edges[born, None]).sum(axis=2)
        more = [self.cells.index((DECILE, "1")) + decile]
        for name, codes in self.groups.items():
            own = pd.Index(codes).get_indexer(lives.persons[column(name)])
            more.append(self.cells.index((name, codes[0])) + own[:, None])
        columns = np.broadcast_arrays(cells[..., 0], cells[..., 1], *more)
        return np.stack(columns, axis=2), counted[..., [0, 1, *[0] * len(more)]]

    def add(self, lives: Lives) -> None:
        earnings, years = np.nan_to_num(lives.simulated)[None], lives.years[:, None]
        wages = ranges.wage_factors(self.outline.outlook, years)
        wages = np.where(np.isnan(lives.observed[:, None]), wages, 1)
        earned = present_value(earnings * wages, self.rate)
        paid = present_value(self.levy(earnings, years, wages) * lives.present, self.rate)
        (cells, counted), keys = (
            self._cells_of(lives, earned[0]),
            lives.persons.donor_key.to_numpy(),
        )
        amounts = {
            "lives": np.ones(earned.shape),
            "earned": earned * self.levy.baseline.exchange_rate,
            "paid": paid,
            "wins": 1.0 * (paid < -NOTICEABLE),
            "loses": 1.0 * (paid > NOTICEABLE),
        }
        for name, values in amounts.items():
            self.sums[name].add(cells, values[..., None] * counted, lives.weights, keys)
        for name in ("earned", "paid"):
            self.evidence.add(
                name, keys, cells, amounts[name][0, ..., None] * counted, lives.weights
            )
        # A person's paths fall in several deciles. The first one counts, so that persons add up.
        self.evidence.count(keys, cells[:, :1], np.asarray(counted.any(axis=1, keepdims=True)))

    def table(self) -> pd.DataFrame:
        rows = pd.DataFrame(self.cells, columns=["grouping", "group"])
        rows = rows.join(self.evidence.columns("earned", "paid"))
        for name, parts in (_REFORM if self.levy.reformed else _BASELINE).items():
            estimates = ranges.ratio(*(self.sums[part].estimates() for part in parts))
            rows = rows.assign(**ranges.with_range(name, estimates))
        return rows[rows.persons > 0]


def incidence_table(
    roster: Path, folder: Path, levy: Levy, rate: float, groups: dict[str, list[str]]
) -> pd.DataFrame:
    """Over whole lives, discounted to age 20. `groups` gives each feature's codes."""
    incidence = _Incidence(Outline.load(roster), folder, levy, rate, groups)
    for lives in stored_lives(folder):
        incidence.add(lives)
    return incidence.table()
