"""The tax on a year's earnings, which are in the schedule's own money."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from saga_core.policy.tax.schedule import Component, Rounding, Schedule
from saga_core.support.arrays import Floats

_TABLE_STEPS, _BLOCK = 100_000, 1 << 14


def _hair(amounts: Floats) -> Floats:
    """0.07 * 55,000 is a hair above 3,850 in floating point, and must count as 3,850."""
    return 2e-9 + 1e-15 * np.abs(amounts)


def _steps(amounts: Floats, rule: Rounding) -> Floats:
    """How many of the rule's steps each amount is rounded to."""
    shifted = _hair(amounts)  # the one new array, since this runs very often
    if rule.direction == "down":
        shifted += amounts
        return np.floor(np.divide(shifted, rule.to, out=shifted), out=shifted)
    shifted += rule.to / 2 if rule.direction == "nearest" else 0
    return np.ceil((amounts - shifted) / rule.to) + 0.0  # which turns -0 into 0


def _rounded(amounts: Floats, rule: Rounding | None) -> Floats:
    return _steps(amounts, rule) * rule.to if rule else amounts


class Calculator:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def _brackets(self, part: Component, base: Floats) -> Floats:
        number = self.schedule.number
        scale, pieces = number(part.scale), [(0.0, 0.0, 0.0)]
        for piece in part.pieces:
            above, (last, start, rate) = scale * number(piece.above), pieces[-1]
            start += rate * (above - last)
            if piece.amount is not None:
                start = scale * number(piece.amount)
            pieces.append((above, start, number(piece.rate)))
        thresholds, starts, rates = np.array(pieces).T
        edges = np.where(thresholds > 0, thresholds + _hair(thresholds), -np.inf)
        piece_of = np.searchsorted(edges, base) - 1
        return starts[piece_of] + rates[piece_of] * (base - thresholds[piece_of])

    def _amount(self, part: Component, known: dict[str, Floats]) -> Floats:
        number, base = self.schedule.number, known[part.base]
        amount = self._brackets(part, base if part.cap is None else base.clip(max=number(part.cap)))
        amount = (amount - (known[part.less] if part.less else 0)) * number(part.times)
        if part.phase_out:
            start = number(part.scale) * number(part.phase_out.above)
            amount -= number(part.phase_out.rate) * (base - start).clip(min=0)
        if part.exempt_below is not None:
            amount *= base + _hair(base) >= number(part.exempt_below)
        return amount.clip(0, None if part.limit is None else number(part.limit))

    def components(self, earnings: Floats, rounding: bool = True) -> dict[str, Floats]:
        """Each step, ending in `total_tax`. A credit is the part of it that could be used."""
        income = _rounded(earnings, self.schedule.round_income if rounding else None)
        known, left = {"income": income, "taxable_income": income}, dict[str, Floats]()
        total = np.zeros(income.shape)
        for name, part in self.schedule.ordered:
            amount = _rounded(self._amount(part, known), part.round if rounding else None)
            if part.kind == "allowance":
                amount = np.minimum(amount, known["taxable_income"])
                known[name] = amount
                known["taxable_income"] = known.pop("taxable_income") - amount
            elif part.kind != "credit":
                left[name], total = amount, total + amount
            else:
                unused = amount
                taxes = [n for n in left if self.schedule.components[n].kind == "tax"]
                for tax in taxes if part.against is None else part.against:
                    used = np.minimum(unused, left[tax])
                    left[tax], unused = left[tax] - used, unused - used
                amount = amount if part.refundable else amount - unused
                total = total - amount
            known[name] = amount
        return known | {"total_tax": total}

    def _total(self, earnings: Floats) -> Floats:
        return self.components(earnings)["total_tax"]

    def _slope(self, earnings: Floats) -> Floats:
        """Without rounding. The median of three small steps passes over a jump in the rules."""
        taxes = self.components(earnings[..., None] + np.arange(4), rounding=False)["total_tax"]
        return np.median(np.diff(taxes), axis=-1).round(6)

    @cached_property
    def _tables(self) -> dict[str, Floats]:
        rule = self.schedule.round_income
        steps = np.arange(_TABLE_STEPS) * (rule.to if rule else 1.0)
        return {function.__name__: function(steps) for function in (self._total, self._slope)}

    def _at(self, function: Callable[[Floats], Floats], earnings: Floats) -> Floats:
        """In blocks that fit the cache. Where income is rounded, nearly all of it is a look-up."""
        rule, flat = self.schedule.round_income, earnings.ravel()
        result = np.empty(len(flat))
        for start in range(0, len(flat), _BLOCK):
            income, block = flat[start : start + _BLOCK], result[start : start + _BLOCK]
            rest: slice | np.ndarray = slice(None)
            if rule and len(flat) > 1_000:
                step = _steps(income, rule).astype(np.int64)
                self._tables[function.__name__].take(step, mode="clip", out=block)
                rest = np.flatnonzero(step >= _TABLE_STEPS)
            if len(income[rest]):
                block[rest] = function(_rounded(income[rest], rule))
        return result.reshape(earnings.shape)

    def tax(self, earnings: Floats) -> Floats:
        return self._at(self._total, earnings)

    def marginal_rate(self, earnings: Floats) -> Floats:
        return self._at(self._slope, earnings)
