"""The tax on a year's wages and pension, which are in the schedule's own money."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from saga_core.policy.tax.components import Amount, Component, Rounding
from saga_core.policy.tax.schedule import Schedule, product
from saga_core.support.arrays import Bools, Floats, Ints

Numbers = Mapping[str, Any]  # each parameter's value: one for all, or an array with each payer's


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


class Taxpayers(NamedTuple):
    """The others broadcast to the wages."""

    wages: Floats
    pension: Floats | float = 0.0
    age: Ints | int = 40  # the year less the birth year
    born: Ints | int = 2000

    def _each(self, function: Callable[[Any], Any]) -> "Taxpayers":
        shape = self.wages.shape
        parts: list[Any] = [function(np.broadcast_to(x, shape)) if np.ndim(x) else x for x in self]
        return Taxpayers(*parts)

    def flat(self) -> "Taxpayers":
        return self._each(np.ravel)

    def among(self, chosen: Bools | Ints | slice) -> "Taxpayers":
        return self._each(lambda values: values[chosen])


class Calculator:
    def __init__(self, schedule: Schedule, numbers: Numbers | None = None) -> None:
        """`numbers` are the year's parameters. By default they are the schedule's latest."""
        self.schedule, self.numbers = schedule, schedule.latest if numbers is None else numbers
        self._ordered = schedule.ordered

    def _number(self, amount: Amount) -> Any:
        return product(amount, self.numbers)

    def _brackets(self, part: Component, base: Floats) -> Floats:
        number, amount = self._number, None
        scale, last, start, rate = number(part.scale), 0.0, 0.0, 0.0
        for piece in part.pieces:
            # Indexation may carry one threshold past the next.
            above = np.maximum(scale * number(piece.above), last)
            start, last, rate = start + rate * (above - last), above, number(piece.rate)
            if piece.amount is not None:
                start = scale * number(piece.amount)
            if piece.intercept is not None:
                start = scale * number(piece.intercept) + rate * above
            line = start + rate * (base - above)
            if np.any(above):
                is_above = base > np.where(above > 0, above + _hair(above), -np.inf)
                line = np.where(is_above, line, 0.0 if amount is None else amount)
            amount = line
        return np.asarray(amount)

    def _amount(self, part: Component, base: Floats, known: dict[str, Floats]) -> Floats:
        """A component that is not in force counts as zero."""
        number = self._number
        amount = self._brackets(part, base if part.cap is None else base.clip(max=number(part.cap)))
        for name in part.added:
            amount += known.get(name, 0)
        for name in part.subtracted:
            amount -= known.get(name, 0)
        amount *= number(part.times)
        if part.phase_out:
            start = number(part.scale) * number(part.phase_out.above)
            amount -= number(part.phase_out.rate) * (base - start).clip(min=0)
        if part.exempt_below is not None:
            amount *= base + _hair(base) >= number(part.exempt_below)
        amount = amount.clip(0, None if part.limit is None else number(part.limit))
        return np.minimum(amount, known.get(part.at_most, 0)) if part.at_most else amount

    def applies(self, part: Component, payers: Taxpayers) -> Bools:
        applies = np.asarray(payers.born) >= (part.born_from or 0)
        if part.from_age is not None:
            applies = applies & (payers.age >= self._number(part.from_age))
        if part.below_age is not None:
            applies = applies & (payers.age < self._number(part.below_age))
        return applies

    def _used(self, part: Component, credit: Floats, left: dict[str, Floats]) -> Floats:
        """The part of a credit that is set against what is `left` of the taxes, or paid out."""
        unused, taxes = credit, [n for n in left if self.schedule.components[n].kind == "tax"]
        for tax in taxes if part.against is None else (n for n in part.against if n in left):
            used = np.minimum(unused, left[tax])
            left[tax], unused = left[tax] - used, unused - used
        return credit if part.refundable else credit - unused

    def components(self, payers: Taxpayers, rounding: bool = True) -> dict[str, Floats]:
        """Each step that applies to anyone, and `total_tax`. The employer's steps come after it."""
        rule = self.schedule.round_income if rounding else None
        wages, pension = _rounded(payers.wages, rule), np.zeros(payers.wages.shape) + payers.pension
        income = _rounded(payers.wages + pension, rule) if pension.any() else wages
        given = {"wages": wages, "pension": pension}
        known, left = {"income": income, "taxable_income": income}, dict[str, Floats]()
        total, of_employer = np.zeros(income.shape), dict[str, Floats]()
        for name, part in self._ordered:
            applies = self.applies(part, payers) if part.depends_on_age else np.True_
            if not applies.any():
                continue
            if part.kind == "employer":
                given["wages"] = payers.wages  # only the person's tax rounds it
            base = known.get(part.base, given.get(part.base, 0 * total))
            amount = self._amount(part, base, given | known | of_employer)
            amount = _rounded(amount, part.round if rounding else None)
            amount = amount if applies.all() else amount * applies
            if part.kind == "allowance":
                known[name] = amount = np.minimum(amount, known["taxable_income"])
                known["taxable_income"] = known.pop("taxable_income") - amount
            elif part.kind in ("tax", "fee"):
                left[name], total = amount, total + amount
            elif part.kind == "credit":
                amount = self._used(part, amount, left)
                total = total - amount
            (of_employer if part.kind == "employer" else known)[name] = amount
        return known | {"total_tax": total} | of_employer

    def employer_contributions(self, components: Mapping[str, Floats]) -> Floats:
        names = [n for n, part in self._ordered if part.kind == "employer" and n in components]
        return sum((components[name] for name in names), 0 * components["total_tax"])

    def marginal_rate(self, payers: Taxpayers) -> Floats:
        """On wages, without rounding. The median of three small steps passes over a jump."""
        wages = np.add.outer(np.arange(4), _rounded(payers.wages, self.schedule.round_income))
        taxes = self.components(payers._replace(wages=wages), rounding=False)["total_tax"]
        first, second, third = np.diff(taxes, axis=0)
        middle = third.clip(np.minimum(first, second), np.maximum(first, second))
        return np.asarray(middle.round(6))
