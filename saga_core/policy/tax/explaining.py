"""The tax on given incomes, component by component."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from saga_core.policy.files import load_reform, load_schedule
from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.tax.calculator import Calculator, Taxpayers
from saga_core.policy.tax.schedule import Schedule
from saga_core.support.errors import InputError

_STYLES = {"year": "d", "average_rate": ".1%", "marginal_rate": ".1%"}


def _law_of(
    schedule: Schedule, reform: str | Path | None, year: int | None
) -> tuple[Schedule, int]:
    """Without a year: a dated schedule's last known law, an undated one's latest, or a reform's."""
    if year is not None and not (schedule.first_year or 1900) <= year <= 2200:
        raise InputError(f"'{schedule.title}' has the years {schedule.first_year or 1900} to 2200.")
    changes = load_reform(reform, year or (schedule.year if schedule.is_dated else None))
    changes = changes and changes.for_the_law("tax", schedule)
    for each in (None, changes) if changes else (None,):
        check_plausibility(schedule, each)
    if year is None and schedule.is_dated:
        year = max(schedule.year, (changes and changes.from_year) or 0)
    values = schedule.over_the_years(reform=changes)
    return schedule.in_year(year or int(YEARS[-1]), values, changes), year or schedule.year


def tax(
    earnings: Sequence[float],
    schedule: str | Path = "se2022",
    *,
    reform: str | Path | None = None,
    parameters: Mapping[str, float] | None = None,
    year: int | None = None,
    age: int = 40,
    pension: float = 0.0,
) -> list[dict[str, float]]:
    """For each wage: `earnings`, each component, `total_tax`, `average_rate` and `marginal_rate`.

    `parameters` overrides the schedule's, as in `{"municipal_rate": 0.2982}`. `age` is the year
    less the birth year, and `pension` a year's public pension. A dated schedule adds `year`, and
    `employer_contributions`, which are apart from `total_tax`. After its last known year, wages and
    prices stand still.
    """
    amounts = np.array(earnings, dtype=float)
    if not all(0 <= amount < 1e15 for amount in (*amounts, pension)):
        raise InputError("Earnings and a pension must be numbers of zero or more.")
    if not 0 <= age <= 120:
        raise InputError("The age must lie from 0 to 120.")
    law = load_schedule(str(schedule)).amended(parameters or {}, Reform(title=str(schedule)))
    if pension and not law.is_dated:
        raise InputError(
            f"'{law.title}' taxes earnings alone. The schedules se and us tax pensions."
        )
    law, year = _law_of(law, reform, year)
    calculator, payers = Calculator(law), Taxpayers(amounts, pension, age, year - age)
    components = calculator.components(payers)
    steps = {"year": np.full(len(amounts), year)} if law.is_dated else {}
    steps |= {"earnings": amounts} | ({"pension": 0 * amounts + pension} if pension else {})
    steps |= {name: components[name] for name in takewhile("total_tax".__ne__, components)}
    for name, parts in law.totals.items():
        signs = {n: -1 if law.components[n].kind == "credit" else 1 for n in parts if n in steps}
        steps[name] = sum((sign * steps[part] for part, sign in signs.items()), 0 * amounts)
    steps["total_tax"] = components["total_tax"]
    steps["average_rate"] = steps["total_tax"] / np.maximum(amounts + pension, 1)
    steps["marginal_rate"] = calculator.marginal_rate(payers)
    steps |= components
    if law.is_dated or any(part.kind == "employer" for part in law.components.values()):
        steps["employer_contributions"] = calculator.employer_contributions(components)
    return [{name: steps[name][row].item() for name in steps} for row in range(len(amounts))]


def law_in_words(schedule: str, year: int | None) -> str:
    law = load_schedule(schedule)
    return f"Schedule {schedule} ({law.title}), under the law of {year or law.year}."


def as_text(results: list[dict[str, float]]) -> str:
    """A line for each component, and a column for each income."""
    lines, width = [], max(map(len, results[0]))
    for name in results[0]:
        style = _STYLES.get(name, ",.0f")
        cells = "".join(f"{format(result[name], style):>14}" for result in results)
        lines.append(f"{name.replace('_', ' ').capitalize():{width}}{cells}")
    return "\n".join(lines)
