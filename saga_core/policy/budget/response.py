"""How earnings move under a reform: by what employers pass on, and by persons' own choices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saga_core.policy.budget.blocks import FIRST_OLD_AGE, Block, Selection
from saga_core.policy.budget.flows import History, YearsAlone
from saga_core.policy.parameters import at
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.rule import Flow
from saga_core.policy.system import System
from saga_core.policy.tax.rule import IncomeTax
from saga_core.sample.histories import AGES
from saga_core.study.budget import Behaviour
from saga_core.support.arrays import Bools, Floats

MOST_MARGINAL_RATE, MOST_RATIO = 0.9, 2.0  # the second, or its inverse, bounds each relative change
_HALVINGS = 12  # of the way to a kink
_STEP = 1e-3  # of earnings, for a slope
_TRACE = 1e-9


def employers_flows(system: System) -> list[Flow]:
    return [flow for flow in system.whole_flows if not flow.is_of_persons]


def persons_flows(system: System) -> list[Flow]:
    return [flow for flow in system.whole_flows if flow.is_of_persons]


def _employers_cost(years: YearsAlone) -> Floats:
    return years.total(employers_flows(years.history.system))


class Passing(NamedTuple):
    """Employers pass on a share of the change in their cost, from one law to another."""

    share: float
    old: History
    new: History

    def wages(self, rows: Selection, earnings: Floats) -> Floats:
        """Those at which they and that share of the contributions cost what they did."""
        before, after = (YearsAlone(law, rows, earnings) for law in (self.old, self.new))
        is_changed = _employers_cost(after) != _employers_cost(before)
        cost = earnings + self.share * _employers_cost(before)
        for _ in range(3):  # exact at once for a flat rate
            after = after.at(cost / (1 + self.share * _employers_cost(after) / after.earnings))
        return np.where(is_changed, after.earnings, earnings)

    def at_the_margin(self, years: YearsAlone) -> Floats | float:
        """The factor on what more work is paid."""
        old, new = (
            _slope(YearsAlone(law, years.rows, years.earnings), employers_flows(law.system))
            for law in (self.old, self.new)
        )
        return (1 + self.share * old) / (1 + self.share * new)


def _slope(years: YearsAlone, flows: list[Flow]) -> Floats | float:
    if not flows:
        return 0.0
    more = years.at(years.earnings * (1 + _STEP))
    return ((more.total(flows) - years.total(flows)) / (_STEP * years.earnings)).round(9)


def _kept_at_the_margin(years: YearsAlone, passing: Sequence[Passing]) -> tuple[Floats, Bools]:
    """The net-of-tax rate, and where its bound applies. Pension rights are no tax."""
    system, rate = years.history.system, np.zeros(len(years.rows))
    if tax := system.of_kind(IncomeTax):
        rate += tax.rule.marginal_rate(tax.view_of(years.seen_by(tax), years.history.case)).ravel()
    rules = {flow: system.rule_of[flow.name] for flow in persons_flows(system)}
    rate += _slope(
        years, [f for f in rules if rules[f] is not tax and not rules[f].rests_on_history]
    )
    kept = 1 - rate.clip(max=MOST_MARGINAL_RATE)
    for step in passing:
        kept *= step.at_the_margin(years)
    return kept, rate > MOST_MARGINAL_RATE


def _ratio(new: Floats, old: Floats) -> tuple[Floats, Bools]:
    """Within its bounds, and where they apply. It is 1 where there was nothing to begin with."""
    ratio = np.divide(new, old, out=np.ones(len(old)), where=old > 0)
    bounded = ratio.clip(1 / MOST_RATIO, MOST_RATIO)
    return bounded, bounded != ratio


def _net_income(years: YearsAlone) -> Floats:
    return years.earnings - years.total(persons_flows(years.history.system))


def _gain_from_working(years: YearsAlone) -> Floats:
    return _net_income(years) - _net_income(years.at(np.zeros(len(years.rows))))


def elasticities(behaviour: Behaviour, rows: Selection, earnings: Floats) -> dict[str, Floats]:
    names = ("substitution", "income", "participation")
    found = {name: np.full(len(rows), float(getattr(behaviour, name))) for name in names}
    for group in behaviour.groups:
        belongs = earnings > group.earnings_above
        for feature, code in group.where.items():
            belongs &= rows.lives.has(feature, code).ravel()
        for name in (name for name in names if getattr(group, name) is not None):
            found[name][belongs] = getattr(group, name)
    return found


@dataclass(frozen=True, repr=False)
class Response:
    """Of some working years."""

    earnings: Floats
    working: Floats | None  # the factor on the chance of working
    is_bounded: Bools


def _substituted(
    start: Floats, kept: Floats, after: YearsAlone, elasticity: Floats, passing: Sequence[Passing]
) -> tuple[Floats, Bools]:
    """`kept` is the old net-of-tax rate. Whoever passes a kink and would turn back stops there."""

    def wanted(years: YearsAlone, among: slice | Bools) -> tuple[Floats, Bools]:
        new, is_capped = _kept_at_the_margin(years, passing)
        ratio, is_bounded = _ratio(new, kept[among])
        return start[among] * ratio ** elasticity[among], is_capped | is_bounded

    def wanted_at(earnings: Floats, among: Bools, rows: Selection) -> Floats:
        return wanted(YearsAlone(after.history, rows, earnings), among)[0]

    goal, is_bounded = wanted(after, slice(None))
    moves = abs(goal - after.earnings) > _TRACE * goal
    direction, turns = np.sign(goal - after.earnings), moves.copy()
    there = wanted_at(goal[moves], moves, after.rows.among(np.flatnonzero(moves)))
    turns[moves] = (there - goal[moves]) * direction[moves] < -_TRACE * there
    near, far, rows = after.earnings[turns], goal[turns], after.rows.among(np.flatnonzero(turns))
    for _ in range(_HALVINGS * turns.any()):
        middle = (near + far) / 2
        goes_on = (wanted_at(middle, turns, rows) - middle) * direction[turns] > 0
        near, far = np.where(goes_on, middle, near), np.where(goes_on, far, middle)
    goal[turns] = (near + far) / 2
    return goal, is_bounded


def response(
    before: YearsAlone, after: YearsAlone, behaviour: Behaviour, passing: Sequence[Passing]
) -> Response:
    """Both laws are measured at the earnings before any response."""
    elasticity = elasticities(behaviour, before.rows, before.earnings)
    earnings, working, is_bounded = after.earnings, None, np.zeros(len(after.rows), bool)
    if elasticity["income"].any():
        ratio, is_bounded = _ratio(_net_income(after), _net_income(before))
        earnings = earnings * ratio ** elasticity["income"]
    if elasticity["substitution"].any():
        kept, is_capped = _kept_at_the_margin(before, ())
        earnings, is_limited = _substituted(
            earnings, kept, after, elasticity["substitution"], passing
        )
        is_bounded |= is_capped | is_limited
    if elasticity["participation"].any():
        ratio, is_limited = _ratio(_gain_from_working(after), _gain_from_working(before))
        working, is_bounded = (
            (1 + elasticity["participation"] * (ratio - 1)).clip(min=0),
            is_bounded | is_limited,
        )
    return Response(earnings, working, is_bounded)


def added_years(block: Block, baseline: System, reformed: System) -> Bools:
    """Those past 64 that lie between a person's old claiming age and the new one."""
    grid, ages = block.grid, []
    for pension in filter(None, (each.of_kind(PublicPension) for each in (baseline, reformed))):
        ages.append(
            pension.rule.claim_ages(pension.parameters[0], grid.born, grid.keys)[:, None, None]
        )
    if not ages or block.source != "lives":
        return np.zeros((1, 1, 1), bool)
    return grid.present & (grid.ages >= ages[0].clip(min=FIRST_OLD_AGE)) & (grid.ages < ages[1])


def carried_on(earnings: Floats, block: Block, wage_level: Floats) -> Floats:
    """The earnings at 64, raised with a real wage level over YEARS."""
    last, years = slice(len(AGES) - 1, len(AGES)), block.grid.years
    return earnings[..., last] * at(wage_level, years) / at(wage_level, years[..., last])
