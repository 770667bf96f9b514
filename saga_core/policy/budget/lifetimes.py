"""Tables over whole lives: tax, a reform's burden, and all that is paid and received."""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from saga_core.lives.lives import present_value
from saga_core.lives.totals import LIVES, stacked
from saga_core.policy.budget.blocks import Selection
from saga_core.policy.budget.costing import ALL_YEARS, Reach, Tally, Terms
from saga_core.policy.budget.flows import Flows
from saga_core.policy.budget.ledger import Ledger
from saga_core.policy.budget.proposals import Change, first_age_beyond_work
from saga_core.policy.budget.sources import Sources
from saga_core.policy.own_rules import OwnRule
from saga_core.policy.rule import Flow
from saga_core.policy.system import NOTICEABLE, System
from saga_core.policy.tax.rule import TAX
from saga_core.population.groupings import Groupings, Groups
from saga_core.population.sets import Tables
from saga_core.register.noise import Noise
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats

# Each figure is a ratio of two sums over lives. A name with a space is no flow's.
_EARNED, _PAID, _RECEIVED, _NET, _WITHIN = (
    "all earned",
    "all paid",
    "all received",
    "net received",
    "within life",
)
_TAX = {
    "mean_earnings": (_EARNED, LIVES),
    "mean_tax": (_PAID, LIVES),
    "average_rate": (_PAID, _EARNED),
}
_REFORM = {
    "tax_change": (_PAID, LIVES),
    "change_share_of_earnings": (_PAID, _EARNED),
    "winner_share": ("who win", LIVES),
    "loser_share": ("who lose", LIVES),
}
_TRANSFERS = {
    "paid": (_PAID, LIVES),
    "received": (_RECEIVED, LIVES),
    "net_transfer": (_NET, LIVES),
    "net_transfer_share_of_earnings": (_NET, _EARNED),
    "within_life_share": (_WITHIN, _RECEIVED),
}
_COUNTS = dict.fromkeys(("who win", "who lose"), LIVES)


class _ByLife(Tally):
    """Present values at age 20, of the cohorts that are born from `first_born`."""

    def __init__(
        self, sources: Sources, terms: Terms, groups: Groups, reach: Reach, first_born: int = 0
    ) -> None:
        self._terms, self.reach, self._first_born = terms, reach, first_born
        self._discounts = terms.money * (1 + terms.rate) ** -np.arange(130.0)
        given = (
            sources.population,
            sources.population.cohorts.born_from(first_born),
            terms.rate,
            groups,
            _COUNTS,
        )
        self._groupings = {noise: Groupings(*given) for noise in sources.noises}
        for versions in sources.stored_lives():
            for noise, lives in versions.items():
                self._groupings[noise].rank(
                    lives.of_persons(lives.born >= first_born) if first_born else lives
                )

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        """As [wage cases or 1, persons, paths]."""
        raise NotImplementedError

    def _values(self, ledger: Ledger, rows: Selection, amounts: Callable[[int], Floats]) -> Floats:
        by_case = ledger.by_case(rows, self.reach.first_age, amounts)
        return rows.sums_by_life(by_case * (self._discounts.take(rows.age) * rows.alive))

    def measure(self, ledger: Ledger) -> Callable[[], None] | None:
        block, working = ledger.block, slice(len(AGES))
        if not (chosen := block.grid.born >= self._first_born).any():
            return None
        earned = present_value(
            block.grid.earnings[..., working] * block.wages[..., working], self._terms.rate
        )
        amounts = {_EARNED: earned * self._terms.money}
        amounts |= self._amounts(ledger, block.life_years(ALL_YEARS, self.reach.first_age))
        amounts = {name: values[:, chosen] for name, values in amounts.items()}

        def add() -> None:
            for noise, lives in block.versions.items():
                lives = lives if chosen.all() else lives.of_persons(chosen)
                self._groupings[noise].add(lives, earned[0, chosen], amounts, checked=amounts)

        return add

    def _merged(self, noise: Noise) -> Groupings:
        self._groupings[noise].merge_small_groups()
        return self._groupings[noise]


class LifetimeTax(_ByLife):
    def __init__(self, sources: Sources, terms: Terms, groups: Groups) -> None:
        super().__init__(sources, terms, groups, Reach(ALL_YEARS, None))

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        return {
            _PAID: self._values(ledger, rows, lambda case: ledger.baseline(case).amounts(TAX, rows))
        }

    def tables(self, noise: Noise) -> Tables:
        return {"incidence": self._merged(noise).table(_TAX)}


class LifetimeBurden(_ByLife):
    def __init__(self, sources: Sources, terms: Terms, groups: Groups, change: Change) -> None:
        super().__init__(sources, terms, groups, Reach(ALL_YEARS, change.first_age()))
        self._change = change

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        rows = rows.among(np.flatnonzero(rows.years >= self._change.first_year))
        paid = self._values(ledger, rows, lambda case: ledger.burden(self._change, rows, case))
        return {
            _PAID: paid,
            "who win": 1.0 * (paid < -NOTICEABLE),
            "who lose": 1.0 * (paid > NOTICEABLE),
        }

    def tables(self, noise: Noise) -> Tables:
        return {"incidence": self._merged(noise).table(_REFORM)}


class Transfers(_ByLife):
    """What an employer pays for a person counts as that person's."""

    def __init__(self, sources: Sources, terms: Terms, groups: Groups, system: System) -> None:
        reach = Reach(ALL_YEARS, first_age_beyond_work(system.rules))
        super().__init__(sources, terms, groups, reach, sources.first_birth_year)
        self._system, self._two_way = system, dict[str, tuple[list[Flow], list[Flow]]]()
        for rule in (each.rule for each in system.rules if isinstance(each.rule, OwnRule)):
            out, back = (
                [f for f in rule.flows if not f.part_of and f.sign == sign] for sign in (-1, 1)
            )
            self._two_way |= {rule.name: (out, back)} if out and back else {}

    def _totals(self, flows: Flows, rows: Selection, alive: Floats) -> Floats:
        """[paid, received and the lesser of them, persons, paths], over the ages of death."""
        sides = np.zeros((2, len(rows)))
        for flow in self._system.whole_flows:
            amounts = flows.amounts(flow.name, rows) * flow.sign
            sides[0] += amounts.clip(min=0)
            sides[1] -= amounts.clip(max=0)
        so_far, last = [], len(AGES) - 1
        for side in sides * self._discounts.take(rows.age):
            grid = rows.written_on(0.0, side)
            grid[..., last] += grid[..., :last].sum(axis=2)
            so_far.append(grid[..., last:].cumsum(axis=2))
        ending = -np.diff(alive[..., len(AGES) :], prepend=1, append=0)
        return np.array(
            [np.einsum("pka,pka->pk", each, ending) for each in (*so_far, np.minimum(*so_far))]
        )

    def _amounts(self, ledger: Ledger, rows: Selection) -> dict[str, Floats]:
        alive = np.asarray(ledger.block.grid.alive)
        by_case = ledger.by_case(
            rows,
            self.reach.first_age,
            lambda case: self._totals(ledger.baseline(case), rows, alive),
        )
        amounts = dict(zip((_PAID, _RECEIVED, _WITHIN), by_case.swapaxes(0, 1), strict=True))
        amounts[_NET] = amounts[_RECEIVED] - amounts[_PAID]

        def value(flow: Flow) -> Floats:
            return flow.sign * self._values(
                ledger, rows, lambda case: ledger.baseline(case).amounts(flow.name, rows)
            )

        amounts |= {flow.name: value(flow) for flow in self._system.whole_flows}
        for name, sides in self._two_way.items():
            out, back = (np.sum([amounts[flow.name] for flow in side], axis=0) for side in sides)
            amounts |= {f"{name} out": -out, f"{name} back": back, f"{name} lost": -out - back}
        return amounts

    def tables(self, noise: Noise) -> Tables:
        groupings = self._merged(noise)

        def table(ratios: Mapping[str, tuple[str, str]]) -> pl.DataFrame:
            return groupings.table(ratios, *(part for part, _ in ratios.values()))

        flows = {
            flow.name: table({"lifetime_amount": (flow.name, LIVES)})
            for flow in self._system.whole_flows
        }
        rules = {
            name: table(
                {
                    "paid_out": (f"{name} out", LIVES),
                    "paid_back": (f"{name} back", LIVES),
                    "unrecovered_share": (f"{name} lost", f"{name} out"),
                }
            )
            for name in self._two_way
        }
        tables = {"transfers": table(_TRANSFERS), "lifetime_flows": stacked("flow", flows)}
        return tables | ({"rule_costs": stacked("rule", rules)} if rules else {})
