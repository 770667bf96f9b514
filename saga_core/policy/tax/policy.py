"""A schedule as it applies to a study's lives: in which money, and how it moves over the years."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from saga_core.policy.tax.engine import Calculator
from saga_core.policy.tax.files import Reform, load_reform, load_schedule, reformed
from saga_core.policy.tax.schedule import Schedule
from saga_core.register.prices import PriceLevel
from saga_core.sample.wage_path import WagePath
from saga_core.study.file import by_short_name, locate
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError


def baseline(study: Study) -> Schedule:
    schedule = load_schedule(str(study.tax.schedule), study.folder)
    lapsed = [name for name, part in schedule.components.items() if part.temporary]
    changes = {"title": "[tax] parameters", "parameters": study.tax.parameters}
    return reformed(
        schedule,
        Reform.model_validate(changes | {"remove": [] if study.tax.keep_temporary else lapsed}),
    )


def reform_names(study: Study) -> dict[str, str]:
    return by_short_name(study.tax.reforms, "tax")


def tax_files(study: Study, reform: str | None = None) -> list[Path]:
    """The files behind the baseline or a reform. They are read, so that a fault shows at once."""
    files = [locate(__package__, "schedules", str(study.tax.schedule), study.folder)]
    schedule = baseline(study)
    if reform:
        reformed(schedule, load_reform(reform, study.folder))
        files.append(locate(__package__, "reforms", reform, study.folder))
    return files


def exchange_rate(study: Study, schedule: Schedule, prices: PriceLevel) -> float:
    """The schedule's money for one unit of the study's. It is never guessed."""
    if study.tax.exchange_rate:
        return study.tax.exchange_rate
    if (prices.currency or "").upper() == schedule.currency.upper():
        if prices.base_year == schedule.year:
            return 1.0
        known = min(schedule.year, max(prices.levels or [0]))  # later years grow by `inflation`
        if prices.base_year and prices.levels and known in prices.levels:
            beyond = (1 + study.tax.inflation) ** (schedule.year - known)
            return prices.levels[known] * beyond / prices.levels[prices.base_year]
    raise InputError(
        f"The schedule {study.tax.schedule} is in {schedule.currency} in {schedule.year} prices, "
        f"and the study's earnings are in {prices.label}. State [data] currency and [prices] "
        "base_year if they agree, or else set [tax] exchange_rate to the first for one unit of the "
        "second."
    )


@dataclass(frozen=True)
class Policy:
    """It takes and gives the schedule's money, which is the study's times `exchange_rate`."""

    calculator: Calculator
    exchange_rate: float
    growth: float  # of every threshold and amount in real terms, a year
    indexed_from: int
    # A reform applies from a year on. Before that, the earlier rules do.
    earlier: Calculator | None = None
    from_year: int | None = None

    @classmethod
    def of_study(cls, study: Study, prices: PriceLevel, wage_path: WagePath) -> Self:
        schedule, tax = baseline(study), study.tax
        growth = {
            "prices": 0.0,
            "wages": float(np.expm1(wage_path.growth)),
            "frozen": 1 / (1 + tax.inflation) - 1,
        }
        rate, last_year = exchange_rate(study, schedule, prices), wage_path.last_year
        return cls(
            Calculator(schedule), rate, growth[tax.indexation], max(last_year, schedule.year)
        )

    def after(self, reform: Reform, last_year: int) -> Self:
        """`last_year` is that of the data."""
        return replace(
            self,
            calculator=Calculator(reformed(self.calculator.schedule, reform)),
            earlier=self.calculator,
            from_year=reform.from_year or last_year + 1,
        )

    def _index(self, years: Ints) -> Floats:
        return np.power(1.0 + self.growth, (years - self.indexed_from).clip(min=0))

    def _in_force(
        self, figure: Callable[[Calculator, Floats], Floats], earnings: Floats, years: Ints
    ) -> Floats:
        earnings = earnings / self._index(years)
        result = figure(self.calculator, earnings)
        if self.earlier and self.from_year:
            is_earlier = np.broadcast_to(years < self.from_year, earnings.shape)
            result[is_earlier] = figure(self.earlier, earnings[is_earlier])
        return result

    def tax(self, earnings: Floats, years: Ints) -> Floats:
        return self._in_force(Calculator.tax, earnings, years) * self._index(years)

    def marginal_rate(self, earnings: Floats, years: Ints) -> Floats:
        return self._in_force(Calculator.marginal_rate, earnings, years)
