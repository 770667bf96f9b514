"""Who gains and who loses in a budget year: by that year's income, and by a whole life's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from saga_core.lives.evidence import Evidence
from saga_core.lives.lives import present_value
from saga_core.lives.replicates import ratio
from saga_core.lives.totals import LIVES, Totals, stacked, table_of
from saga_core.policy.budget.blocks import Block, Selection
from saga_core.policy.budget.costing import Reach, Tally, Terms
from saga_core.policy.budget.ledger import Ledger
from saga_core.policy.budget.proposals import Change, first_age_beyond_work
from saga_core.policy.budget.sources import Sources
from saga_core.policy.parameters import at
from saga_core.policy.system import NOTICEABLE, System
from saga_core.population.histograms import Deciles
from saga_core.population.ranges import REPLICATES, with_range
from saga_core.population.sets import Tables
from saga_core.register.noise import Noise
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints
from saga_core.support.contracts import contributors_to
from saga_core.support.randomness import uniform
from saga_core.support.storage import read_polars, write_table

_GROUPS = [("all", "all")] + [
    (grouping, str(number))
    for grouping in ("decile_in_year", "decile_within_cohort")
    for number in range(1, 11)
]
_COUNTS = dict.fromkeys(("population", "winners", "losers"), LIVES)


def _income(ledger: Ledger, rows: Selection) -> Floats:
    """Earnings and taxable benefits, under the baseline."""
    flows = ledger.baseline(0)
    taxable = (flows.amounts(f.name, rows) for f in ledger.system.whole_flows if f.is_taxable)
    return sum(taxable, flows.earned(rows))


class Ranks(Tally):
    """The distributions of income within each year, and of lifetime earnings in each cohort."""

    def __init__(self, sources: Sources, baseline: System, rate: float, years: range) -> None:
        """Only those `years` are ranked, and the cohorts that are alive in them."""
        self._rate, self._noise, self._all_years = rate, sources.noises[0], sources.population.years
        self._first_born = self._all_years.start - 130
        self.reach = Reach(years, first_age_beyond_work(baseline.rules))
        self._deciles = {
            "year": Deciles(len(self._all_years)),
            "life": Deciles(self._all_years.stop - self._first_born),
        }

    def _of_lives(self, block: Block) -> tuple[Ints, Floats]:
        earned = present_value(block.grid.earnings[..., : len(AGES)], self._rate)
        cohorts = block.grid.born.clip(self._first_born, self._all_years[-1]) - self._first_born
        return np.broadcast_to(cohorts[:, None], earned.shape), earned

    def measure(self, ledger: Ledger) -> Callable[[], None] | None:
        if self._noise not in (block := ledger.block).versions:
            return None
        rows, weights = block.residents(self.reach.years), block.lives.weights
        incomes, lifetimes = _income(ledger, rows), self._of_lives(block)

        def add() -> None:
            years = rows.years - self._all_years.start
            self._deciles["year"].add(years, incomes, weights.take(rows.person) * rows.alive)
            self._deciles["life"].add(*lifetimes, weights[:, None] * block.grid.present.any(axis=2))

        return add

    def tables(self, noise: Noise) -> Tables:
        return {}

    def of(self, ledger: Ledger, rows: Selection) -> tuple[Floats, Ints, Ints]:
        """Each life-year's income, its decile, and the life's."""
        block, incomes = ledger.block, _income(ledger, rows)
        lots = uniform(
            0, "rank", block.lives.persons.person_key.to_numpy()[:, None], np.arange(rows.shape[1])
        )
        in_year = self._deciles["year"].of(
            rows.years - self._all_years.start, incomes, rows.of(lots[..., None])
        )
        return (
            incomes,
            in_year,
            rows.of(self._deciles["life"].of(*self._of_lives(block), lots)[..., None]),
        )

    def save(self, file: Path) -> None:
        write_table(
            file, stacked("of", {name: each.stored() for name, each in self._deciles.items()})
        )

    def restore(self, file: Path) -> None:
        for (name,), rows in read_polars(file).group_by("of"):
            self._deciles[name].restore(rows)


class Winners(Tally):
    """Among those who are alive and in the country in each of `years`."""

    def __init__(
        self, sources: Sources, terms: Terms, change: Change, ranks: Ranks, years: range
    ) -> None:
        self._population, self._terms, self._change, self._ranks = (
            sources.population,
            terms,
            change,
            ranks,
        )
        ages = (age for age in (ranks.reach.first_age, change.first_age()) if age is not None)
        self.reach, cells = Reach(years, min(ages, default=None)), len(years) * len(_GROUPS)
        self._totals = {
            noise: Totals(cells, REPLICATES, Evidence(cells), _COUNTS) for noise in sources.noises
        }

    def measure(self, ledger: Ledger) -> Callable[[], None] | None:
        block, years = ledger.block, self.reach.years
        if not len(rows := block.residents(years)):
            return None
        incomes, in_year, of_life = ledger.remembered(self._ranks.of, rows)
        burden = ledger.by_case(
            rows, self._change.first_age(), lambda case: ledger.burden(self._change, rows, case)
        )
        gain = -self._terms.money * burden
        wins, loses = gain > NOTICEABLE, gain < -NOTICEABLE
        amounts = {
            "population": np.ones((1, 1)),
            "winners": wins,
            "losers": loses,
            "gained": gain * wins,
            "lost": -gain * loses,
        }
        amounts |= {"gain": gain, "income": self._terms.money * incomes[None]}
        amounts = {name: values * rows.alive for name, values in amounts.items()}
        sides = {"winners": (wins[0], ~wins[0]), "losers": (loses[0], ~loses[0])}
        firsts = (rows.years - years.start) * len(_GROUPS)

        def add() -> None:
            for noise, lives in block.versions.items():
                totals = self._totals[noise]
                for cells in (firsts, firsts + 1 + in_year, firsts + 11 + of_life):
                    weighted = totals.add_entries(lives, rows, cells, amounts)
                    # A person's paths fall in several deciles. One counts, so that persons add up.
                    is_new = cells == firsts if cells is firsts else rows.path == 0
                    totals.evidence.add_entries(
                        lives.keys, rows.person, cells, {"gain": weighted["gain"]}, sides, is_new
                    )

        return add

    def tables(self, noise: Noise) -> Tables:
        totals, years = self._totals[noise], np.repeat(self.reach.years, len(_GROUPS))
        prices, ahead = at(self._terms.prices, years), self._population.reach_of_years(years)
        people = totals.sums("population")
        estimates = {
            "winners": totals.ratio("winners", "population") * people[0],
            "losers": totals.ratio("losers", "population") * people[0],
            "mean_gain": totals.ratio("gained", "winners") * prices,
            "mean_loss": totals.ratio("lost", "losers") * prices,
            "mean_change": totals.ratio("gain", "population") * prices,
            "change_share_of_income": ratio(totals.sums("gain"), totals.sums("income")),
        }
        groupings, groups = zip(*_GROUPS * len(self.reach.years), strict=True)
        columns = {"year": years, "grouping": groupings, "group": groups, "population": people[0]}
        for name, values in estimates.items():
            columns |= with_range(name, values, ahead)
        behind = {
            "winners": "winners",
            "mean_gain": "winners",
            "losers": "losers",
            "mean_loss": "losers",
        }
        sides: dict[str, pl.Series] = {
            contributors_to(n): totals.evidence.contributors(behind[n]) for n in behind
        }
        return {"winners": table_of(columns, totals.evidence.columns("gain"), **sides)}
