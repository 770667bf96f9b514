"""Pensions of the population's lives: by group, by year, and in lifetime inequality."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from saga_core.lives.lives import Lives, Versions, stored_versions
from saga_core.lives.totals import LIVES, Totals, table_of
from saga_core.policy.pension.coverage import covered_cohorts
from saga_core.policy.pension.valuation import TRIAL_RATES, Valuation, rate_of_return
from saga_core.policy.system import NOTICEABLE
from saga_core.population import ranges
from saga_core.population.groupings import Groupings, Groups
from saga_core.population.histograms import ReplicatedHistograms
from saga_core.population.roster import PopulationSummary
from saga_core.population.sets import Tables
from saga_core.register.noise import NO_NOISE, Noise
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats

Amounts = dict[str, Floats]
_CHANGED = ("whole_year", "paid_in", "paid_out")  # by a reform
_AT_TRIAL_RATES = {
    n: [f"{n}_{k}" for k in range(len(TRIAL_RATES))] for n in ("paid_in", "paid_out")
}
# Each figure is a ratio of two sums over lives.
_BASELINE = {
    "monthly_benefit": ("month", "claimants"),
    "replacement_rate": ("whole_year", "career_mean"),
    "guarantee_share": ("on_guarantee", "claimants"),
    "uninsured_share": ("uninsured", "claimants"),
    "contributions": ("paid_in", "lives"),
    "benefits": ("paid_out", "lives"),
}
_REFORM = {
    "monthly_benefit_change": ("month", "claimants"),
    "contributions_change": ("paid_in", "lives"),
    "benefits_change": ("paid_out", "lives"),
    "net_change_share_of_earnings": ("net", "earned"),
    "gainer_share": ("gains", "lives"),
    "net_loser_share": ("loses", "lives"),
}
_COUNTS = dict.fromkeys(("claimants", "gains", "loses"), LIVES)
_COUNTS |= dict.fromkeys(("pensioners", "on_guarantee", "uninsured"), "claimants")


class _PensionTables:
    def __init__(
        self,
        population: PopulationSummary,
        groupings: Groupings,
        baseline: Valuation,
        reformed: Valuation | None,
    ) -> None:
        self.population, self.years = population, np.array(population.years)
        self.groupings, self.baseline, self.reformed = groupings, baseline, reformed
        cohorts = len(groupings.cohorts.labels)
        # It includes the newcomers.
        self.by_claim_year = Totals(len(self.years), ranges.REPLICATES, counts=_COUNTS)
        self.incomes = defaultdict[str, ReplicatedHistograms](lambda: ReplicatedHistograms(cohorts))

    def _add_new_pensions(self, lives: Lives, valued: list[tuple[Valuation, Amounts]]) -> None:
        """In the year of the claim. A reform may move that, so the baseline's then count apart."""
        ages = np.stack([valuation.claim_ages(lives) for valuation, _ in valued], axis=1)[:, None]
        years, is_apart = lives.born[:, None, None] + ages, ages != ages[..., :1]
        interest = (1 + self.baseline.discount_rate) ** (ages - AGES[0]).astype(float)
        new = {
            name: np.stack([amounts[name] for _, amounts in valued], axis=3)
            for name in ("pensioners", "first_year", "paid_out")
        }
        new["paid_out"] = new["paid_out"] * interest
        if self.reformed:  # whose entry is the first
            new["pensioners"][..., 1] = 0
            for name in ("first_year", "paid_out"):
                new[name][..., 0] -= new[name][..., 1] * ~is_apart[..., 1]
                new[name][..., 1] *= -1
        is_apart[..., 0] = True
        counted = is_apart & np.isin(years, self.years) & lives.present.any(axis=2, keepdims=True)
        cells = (years - self.years[0]).clip(0, len(self.years) - 1)
        self.by_claim_year.add(lives, cells, counted, new, checked=["first_year"])

    def valued(self, lives: Lives) -> list[tuple[Valuation, Amounts]]:
        """Under any reform, and then under the baseline. Benefits are compared at one age."""
        wages = ranges.drawn_wages(self.population.wage_path, lives)
        laws = [*filter(None, [self.reformed]), self.baseline]
        age = np.max([law.ages_of_the_whole_pension(lives) for law in laws], axis=0)
        return [(law, law.of(lives, wages, age)) for law in laws]

    def _amounts(self, valued: list[tuple[Valuation, Amounts]]) -> Amounts:
        """The baseline's, or a reform's change in them."""
        amounts = valued[-1][1]
        if self.reformed:
            amounts = amounts | {name: valued[0][1][name] - amounts[name] for name in _CHANGED}
        net = amounts["paid_out"] - amounts["paid_in"]
        return amounts | {
            "month": amounts["whole_year"] / 12,
            "net": net,
            "gains": 1.0 * (net > NOTICEABLE),
            "loses": 1.0 * (net < -NOTICEABLE),
        }

    def add(self, lives: Lives, valued: list[tuple[Valuation, Amounts]]) -> None:
        self._add_new_pensions(lives, valued)
        amounts = self._amounts(valued)
        checked, ratios = ["earned", *_CHANGED], _REFORM if self.reformed else _BASELINE
        parts = [*ratios.values(), *([] if self.reformed else _AT_TRIAL_RATES.values()), checked]
        summed = {name: amounts[name] for names in parts for name in names if name != "lives"}
        earned = amounts["earned"][0] / self.baseline.pension.exchange_rate
        shares = [part for part, _ in ratios.values() if part in _COUNTS]
        self.groupings.add(lives, earned, summed, checked + shares)
        if not self.reformed:
            incomes = {"earnings": (income := amounts["earned"])}
            if "tax" in amounts:
                incomes["after_tax"] = income = income - amounts["tax"]
            incomes["after_pension"] = (income + amounts["net"]).clip(min=0)
            for name, values in incomes.items():
                self.incomes[name].add(lives, *self.groupings.cohorts.of(lives), values)

    def by_year(self) -> pl.DataFrame:
        totals, suffix = self.by_claim_year, "_change" if self.reformed else ""
        pension = self.baseline.pension
        born = self.years - pension.rule.scheme.claim_ages(pension.parameters[0], self.years - 67)
        reach = np.array([self.population.reach_of_lives(year, year) for year in born])
        columns = {
            "year": self.years,
            "new_pensioners": totals.total("pensioners")[0],
            **ranges.with_range(f"first_year_cost{suffix}", totals.total("first_year"), reach),
            **ranges.with_range(f"lifelong_cost{suffix}", totals.total("paid_out"), reach),
        }
        return table_of(columns, totals.evidence.columns())

    def by_group(self) -> pl.DataFrame:
        self.groupings.merge_small_groups()
        if self.reformed:
            return self.groupings.table(_REFORM)
        sums = self.groupings.totals.sums
        values = (np.array(list(map(sums, names))) for names in _AT_TRIAL_RATES.values())
        return self.groupings.table(_BASELINE, return_rate=rate_of_return(*values))

    def inequality(self) -> pl.DataFrame:
        labels, figures = self.groupings.cohorts.labels, dict[str, Floats]()
        for name, histograms in self.incomes.items():
            ginis = [[shape.gini() for shape in histograms.of_cell(n)] for n in range(len(labels))]
            figures |= ranges.with_range(
                f"gini_{name}", np.array(ginis).T, self.groupings.reach[: len(labels)]
            )
        return table_of({"cohort": labels, **figures}, self.groupings.totals.evidence.columns())

    def tables(self) -> Tables:
        both = {"groups": self.by_group(), "years": self.by_year()}
        return both if self.reformed else both | {"inequality": self.inequality()}


def pension_tables(
    roster: Path,
    folder: Path,
    baseline: Valuation,
    reformed: Valuation | None,
    groups: Groups,
    noise: Noise = NO_NOISE,
) -> dict[Noise, Tables]:
    """Of those whom the scheme covers: exactly, and with the noise."""
    population, first = (
        PopulationSummary.load(roster),
        baseline.pension.rule.scheme.first_birth_year,
    )

    def covered(noise: Noise, with_features: bool = False) -> Iterator[Versions]:
        for versions in stored_versions(folder, noise, with_features):
            if (chosen := next(iter(versions.values())).born >= first).any():
                yield {each: lives.of_persons(chosen) for each, lives in versions.items()}

    old_age = baseline.old_age.ranked_among(versions[NO_NOISE] for versions in covered(NO_NOISE))
    baseline, reformed = (
        replace(baseline, old_age=old_age),
        reformed and replace(reformed, old_age=old_age),
    )
    given = (
        population,
        covered_cohorts(population, first),
        baseline.discount_rate,
        groups,
        _COUNTS,
    )
    sums = {
        each: _PensionTables(population, Groupings(*given), baseline, reformed)
        for each in {NO_NOISE, noise}
    }
    for versions in covered(noise):
        for each, lives in versions.items():
            sums[each].groupings.rank(lives)
    for versions in covered(noise, with_features=True):
        valued = sums[noise].valued(next(iter(versions.values())))
        for each, lives in versions.items():
            sums[each].add(lives, valued)
    return {each: tables.tables() for each, tables in sums.items()}
