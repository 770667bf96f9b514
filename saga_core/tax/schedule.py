"""A tax schedule: its parameters with units and sources, and the tax on a year's earnings."""

import tomllib
from importlib import resources
from typing import Generic, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel

from saga_core.arrays import Floats

Value = TypeVar("Value")

# 0.07 * 55,000 is a hair above 3,850 in floating point, and must round as 3,850 does.
_HAIR = 1e-6


def _round_down(amounts: Floats, unit: int = 1) -> Floats:
    return np.floor((amounts + _HAIR) / unit) * unit


def _round_up(amounts: Floats, unit: int = 1) -> Floats:
    return np.ceil((amounts - _HAIR) / unit) * unit


class Parameter(BaseModel, Generic[Value], extra="forbid"):
    value: Value
    unit: str
    source: str


class Schedule(BaseModel, extra="forbid"):
    format_version: Literal[1]
    title: str
    about: str
    currency: str
    year: int
    price_base_amount: Parameter[float]
    income_base_amount: Parameter[float]
    basic_allowance: Parameter[list[tuple[float, float]]]
    municipal_rate: Parameter[float]
    state_rate: Parameter[float]
    state_threshold: Parameter[float]
    pension_fee_rate: Parameter[float]
    pension_fee_floor: Parameter[float]
    pension_fee_cap: Parameter[float]

    @classmethod
    def shipped(cls, name: str) -> Self:
        file = resources.files("saga_core.tax") / "schedules" / f"{name}.toml"
        return cls.model_validate(tomllib.loads(file.read_text("utf-8")))

    def components(self, earnings: Floats) -> dict[str, Floats]:
        """Each step for earnings in the schedule's own money, ending in `total_tax`."""
        price_base = self.price_base_amount.value
        income = _round_down(earnings, 100)
        knots = np.array(self.basic_allowance.value).T * price_base
        allowance = np.minimum(_round_up(np.interp(income, *knots), 100), income)
        taxable = income - allowance
        municipal = _round_down(self.municipal_rate.value * taxable)
        state = _round_down(
            self.state_rate.value * (taxable - self.state_threshold.value).clip(min=0)
        )
        insured = income.clip(max=self.pension_fee_cap.value * self.income_base_amount.value)
        fee = _round_up(self.pension_fee_rate.value * insured - 50, 100)  # 50 goes down
        fee = np.where(income < self.pension_fee_floor.value * price_base, 0.0, fee)
        credit = np.minimum(fee, municipal + state)
        return {
            "basic_allowance": allowance,
            "taxable_income": taxable,
            "municipal_tax": municipal,
            "state_tax": state,
            "pension_fee": fee,
            "pension_fee_credit": credit,
            "total_tax": municipal + state + fee - credit,
        }
