"""The tax on given incomes, component by component."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from saga_core.policy.files import load_reform, load_schedule
from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.tax.calculator import Calculator
from saga_core.support.errors import InputError


def tax(
    earnings: Sequence[float],
    schedule: str | Path = "se2022",
    *,
    reform: str | Path | None = None,
    parameters: Mapping[str, float] | None = None,
) -> list[dict[str, float]]:
    """For each income: `earnings`, each component, `total_tax`, `average_rate` and `marginal_rate`.

    `parameters` overrides the schedule's, as in `{"municipal_rate": 0.2982}`.
    """
    amounts = np.array(earnings, dtype=float)
    if not ((amounts >= 0) & (amounts < 1e15)).all():
        raise InputError("Earnings must be numbers of zero or more.")
    law = load_schedule(str(schedule)).amended(parameters or {}, Reform(title=str(schedule)))
    changes = load_reform(reform)
    law.warn_if_implausible(changes)
    calculator = Calculator(
        law.in_year(int(YEARS[-1]), law.over_the_years(reform=changes), changes)
    )
    steps = {"earnings": amounts, **calculator.components(amounts)}
    steps["average_rate"] = steps["total_tax"] / np.maximum(amounts, 1)
    steps["marginal_rate"] = calculator.marginal_rate(amounts)
    return [
        {name: float(values[row]) for name, values in steps.items()} for row in range(len(amounts))
    ]


def as_text(results: list[dict[str, float]]) -> str:
    """A line for each component, and a column for each income."""
    lines, width = [], max(map(len, results[0]))
    for name in results[0]:
        style = ".1%" if name.endswith("_rate") else ",.0f"
        cells = "".join(f"{format(result[name], style):>14}" for result in results)
        lines.append(f"{name.replace('_', ' ').capitalize():{width}}{cells}")
    return "\n".join(lines)
