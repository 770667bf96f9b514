"""A law's parameters, with their values, units and sources."""

import textwrap
from pathlib import Path
from typing import Any

from saga_core.policy.files import load_law
from saga_core.policy.parameters import YEARS, at
from saga_core.support.errors import InputError

_STEPS = 6


def parameters(law: str | Path, year: int | None = None) -> list[dict[str, Any]]:
    """Of a tax schedule or a pension scheme: `name`, `value`, `year`, `unit`, `follows`, `source`.

    The value is that of `year`, or else the last that is listed. After that, wages and prices
    stand still. `year` is None for a value that never changes. `values` has all that are listed.
    """
    if year is not None and not 1900 <= year <= 2200:
        raise InputError("The year must lie from 1900 to 2200.")
    loaded = load_law(str(law))
    values, rows = loaded.over_the_years(), []
    for name, parameter in loaded.all_parameters.items():
        last = max(parameter.listed)
        rows.append(
            {
                "name": name,
                "value": float(at(values[name], year or last)),
                "year": None if last == YEARS[0] else year or last,
                "values": {y: value for y, value in parameter.listed.items() if y > YEARS[0]},
                "unit": parameter.unit,
                "follows": parameter.follows if "follows" in parameter.model_fields_set else None,
                "source": parameter.source,
            }
        )
    return rows


def as_text(rows: list[dict[str, Any]]) -> str:
    lines = []
    for row in rows:
        facts = [
            f"{row['name']} = {row['value']:_.10g} {row['unit']}".strip(),
            row["year"] and f"in {row['year']}",
            row["follows"] and f"then follows {row['follows'].replace('_', ' ')}",
        ]
        lines.append(", ".join(filter(None, facts)))
        years = [*row["values"]]
        steps = [
            y
            for y, before in zip(years[1:], years, strict=False)
            if row["values"][y] != row["values"][before]
        ]
        if len(steps) > 1 or (steps and steps[-1] != row["year"]):
            latest = ", ".join(f"{row['values'][y]:_.8g} from {y}" for y in steps[-_STEPS:])
            lines.append(f"    Latest steps: {latest}")
        lines += textwrap.wrap(row["source"], 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)
