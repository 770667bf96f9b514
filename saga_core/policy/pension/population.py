"""Pensions of the population's lives: by group, by year, and in lifetime inequality."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.evidence import Evidence
from saga_core.lives.lives import Lives, present_value, stored_lives
from saga_core.policy.pension.lifetimes import TRIAL_RATES, Valuer, rate_of_return
from saga_core.policy.pension.plan import Plan
from saga_core.policy.tax.incidence import NOTICEABLE
from saga_core.policy.tax.population import Levy
from saga_core.population import ranges
from saga_core.population.cohorts import Cohorts
from saga_core.population.groupings import Groupings
from saga_core.population.histograms import Shapes
from saga_core.population.roster import PopulationSummary
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError

# Each figure is a ratio of two sums over lives.
_BASELINE = {
    "monthly_benefit": ("first_month", "claimants"),
    "replacement_rate": ("first_year", "career_mean"),
    "guarantee_share": ("on_guarantee", "claimants"),
    "uninsured_share": ("uninsured", "claimants"),
    "contributions": ("paid_in", "lives"),
    "benefits": ("paid_out", "lives"),
}
_REFORM = {
    "monthly_benefit_change": ("first_month", "claimants"),
    "contributions_change": ("paid_in", "lives"),
    "benefits_change": ("paid_out", "lives"),
    "net_change_share_of_earnings": ("net", "earned"),
    "gainer_share": ("gains", "lives"),
    "net_loser_share": ("loses", "lives"),
}


def covered_cohorts(population: PopulationSummary, first_birth_year: int) -> Cohorts:
    cohorts = population.cohorts.born_from(first_birth_year)
    if not cohorts.registered:
        raise InputError(
            f"The pension scheme is for persons born from {first_birth_year}, and the register "
            "has none."
        )
    return cohorts


class _NewPensions:
    """By the year of the claim, newcomers included."""

    def __init__(self, population: PopulationSummary, plan: Plan, rate: float) -> None:
        self.years, self.claim_age = np.array(population.years), plan.claim_age
        self.interest = (1 + rate) ** float(plan.claim_age - AGES[0])
        self.evidence = Evidence(len(self.years))
        self.sums = defaultdict[str, ranges.Tally](lambda: ranges.Tally(len(self.years)))

    def add(self, lives: Lives, amounts: dict[str, Floats]) -> None:
        years = lives.persons.birth_year.to_numpy()[:, None, None] + self.claim_age
        counted = np.isin(years, self.years) & lives.present.any(axis=2, keepdims=True)
        cells, keys = (
            (years - self.years[0]).clip(0, len(self.years) - 1),
            lives.persons.donor_key.to_numpy(),
        )
        for name in ("lives", "pensioners", "first_year", "paid_out"):
            self.sums[name].add(cells, amounts[name][..., None] * counted, lives.weights, keys)
        self.evidence.count(keys, cells, counted)
        self.evidence.add(
            "cost", keys, cells, amounts["first_year"][0, ..., None] * counted, lives.weights
        )

    def table(self, suffix: str) -> pd.DataFrame:
        lives = self.sums["lives"].estimates()
        total = {n: ranges.at_full_size(own.estimates(), lives) for n, own in self.sums.items()}
        figures = {
            "year": self.years,
            "new_pensioners": total["pensioners"][0],
            **ranges.with_range(f"first_year_cost{suffix}", total["first_year"]),
            **ranges.with_range(f"lifelong_cost{suffix}", total["paid_out"] * self.interest),
        }
        rows = pd.DataFrame(figures).join(self.evidence.columns("cost"))
        return rows[rows.persons > 0]


class _Statistics:
    def __init__(
        self,
        population: PopulationSummary,
        groupings: Groupings,
        plan: Plan,
        levy: Levy | None,
        rate: float,
    ) -> None:
        self.wage_path, self.groupings, self.plan, self.levy = (
            population.wage_path,
            groupings,
            plan,
            levy,
        )
        self.valuer, self.rate = Valuer(plan, rate), rate
        self.baseline, self.reformed = plan.rules(None), plan.reform and plan.rules(plan.reform)
        self.ratios = _REFORM if plan.reform else _BASELINE
        self.new = _NewPensions(population, plan, rate)
        self.sums = defaultdict[object, ranges.Tally](lambda: ranges.Tally(len(groupings.cells)))
        self.incomes = defaultdict[str, Shapes](lambda: Shapes(len(groupings.cohorts.labels)))

    def _amounts(
        self, lives: Lives, wages: Floats
    ) -> tuple[dict[str, Floats], dict[object, Floats]]:
        """The baseline's, or a reform's change in them. Also the values at the trial rates."""
        found = self.valuer.of(lives, wages, self.baseline)
        amounts = {name: own[0] for name, own in found.items()}
        amounts["pensioners"] = amounts["claimants"] - amounts["uninsured"]
        trials: dict[object, Floats] = {}
        if self.reformed:
            after = self.valuer.of(lives, wages, self.reformed)
            amounts |= {n: after[n][0] - amounts[n] for n in ("first_year", "paid_in", "paid_out")}
        else:
            trials = {
                (n, k): own for n in ("paid_in", "paid_out") for k, own in enumerate(found[n][1:])
            }
        net = amounts["paid_out"] - amounts["paid_in"]
        earned = present_value(np.nan_to_num(lives.simulated) * wages, self.rate)
        return amounts | {
            "lives": np.ones((1, *net.shape[1:])),
            "earned": earned * self.plan.exchange_rate,
            "first_month": amounts["first_year"] / 12,
            "net": net,
            "gains": 1.0 * (net > NOTICEABLE),
            "loses": 1.0 * (net < -NOTICEABLE),
        }, trials

    def _incomes(
        self, lives: Lives, wages: Floats, amounts: dict[str, Floats]
    ) -> dict[str, Floats]:
        incomes = {"earnings": (income := amounts["earned"])}
        if self.levy:
            to_ours = self.plan.exchange_rate / self.levy.money_rate
            income = incomes["after_tax"] = (
                income - self.levy.over_a_life(lives, wages, self.rate) * to_ours
            )
        return incomes | {"after_pension": (income + amounts["net"]).clip(min=0)}

    def add(self, lives: Lives) -> None:
        wages, keys = ranges.drawn_wages(self.wage_path, lives), lives.persons.donor_key.to_numpy()
        amounts, trials = self._amounts(lives, wages)
        self.new.add(lives, amounts)
        earned = amounts["earned"][0] / self.plan.exchange_rate
        noted = (amounts[name][0] for name in ("first_year", "paid_in", "paid_out"))
        cells, counted = self.groupings.enter(lives, earned, *noted)
        needed = {name for parts in self.ratios.values() for name in parts}
        for name, values in (trials | {name: amounts[name] for name in needed}).items():
            self.sums[name].add(cells, values[..., None] * counted, lives.weights, keys)
        for name, own in {} if self.reformed else self._incomes(lives, wages, amounts).items():
            self.incomes[name].add(
                cells[..., :2], own[..., None], counted[..., :2], lives.weights, keys
            )

    def _by_group(self) -> pd.DataFrame:
        figures = ranges.ratios_with_ranges(self.ratios, self.sums)
        if not self.reformed:
            paid_in, paid_out = (
                np.array(
                    [self.sums[name, number].estimates() for number in range(len(TRIAL_RATES))]
                )
                for name in ("paid_in", "paid_out")
            )
            figures |= ranges.with_range("return_rate", rate_of_return(paid_in, paid_out))
        return self.groupings.table(figures)

    def _inequality(self) -> pd.DataFrame:
        figures: dict[str, Floats] = {}
        for name, shapes in self.incomes.items():
            ginis = np.array([[own.gini() for own in cell] for cell in shapes.by_cell()]).T
            figures |= ranges.with_range(f"gini_{name}", ginis)
        labels, evidence = self.groupings.cohorts.labels, self.groupings.evidence
        rows = pd.DataFrame({"cohort": labels, **figures}).join(evidence.columns(*evidence.names))
        return rows[rows.persons > 0]

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "groups": self._by_group(),
            "years": self.new.table("_change" * bool(self.reformed)),
        }
        return tables if self.reformed else tables | {"inequality": self._inequality()}


def pension_tables(
    roster: Path,
    folder: Path,
    plan: Plan,
    levy: Levy | None,
    rate: float,
    groups: dict[str, list[str]],
) -> dict[str, pd.DataFrame]:
    """Of those whom the scheme covers. `levy` is the baseline's tax, where the study has one."""
    population, first = PopulationSummary.load(roster), plan.scheme.first_birth_year

    def covered() -> Iterator[Lives]:
        for lives in stored_lives(folder):
            if (chosen := lives.persons.birth_year.to_numpy() >= first).any():
                yield lives.of_persons(chosen)

    groupings = Groupings(covered_cohorts(population, first), covered(), rate, groups)
    statistics = _Statistics(population, groupings, plan, levy, rate)
    for lives in covered():
        statistics.add(lives)
    return statistics.tables()
