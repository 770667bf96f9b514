"""How the page prints figures. Their units come from the declared columns."""

import re

import pandas as pd

from saga_core.support.contracts import Column

_PLAIN, _PERCENT = Column(), Column(unit="percent")
_SPANS = {"ages_20_64": "ages 20-64"}


def _is_amount(column: Column) -> bool:
    return column.unit in ("money", "persons")


def number(value: object, column: Column = _PLAIN) -> str:
    """A figure as its unit is usually read. What is hidden or undefined is a dash."""
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        text = str(value)
        return _SPANS.get(text, text.replace("_", " ")) if column.unit == "name" else text
    if column.unit == "percent":
        sign = "+" if column.role == "deviation" else ""
        return f"{value:{sign}.{1 if column.decimals is None else column.decimals}%}"
    if column.unit == "year":
        return f"{value:.0f}"
    if isinstance(value, int) or abs(value) >= 1000 or _is_amount(column):
        return f"{round(value):,}"
    return f"{value:,.{3 if column.decimals is None else column.decimals}f}"


def percent(value: object) -> str:
    return number(value, _PERCENT)


def amount(value: float) -> str:
    """To three digits, which is more than a projection knows."""
    if pd.isna(value):
        return number(value)
    rounded = float(f"{value:.3g}")
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= unit:
            return f"{amount(rounded / unit)} {word}"
    return f"{rounded:,.0f}" if abs(rounded) >= 100 or not rounded else f"{rounded:.3g}"


def figure(value: float, column: Column) -> str:
    """A projected figure."""
    if column.unit == "percent" and 0 < abs(value) < 0.02:
        return f"{value:.2%}"
    if column.unit == "persons" and pd.notna(value):
        return amount(round(value))
    return amount(value) if _is_amount(column) else number(value, column)


def with_range(value: float, low: float, high: float, column: Column) -> str:
    text, *ends = (figure(each, column) for each in (value, low, high))
    if pd.isna(low) or ends[0] == ends[1]:
        return text
    if all(part.endswith(".0%") for part in (text, *ends)):  # they were rounded to whole points
        text, *ends = (part.replace(".0%", "%") for part in (text, *ends))
    unit = text.partition(" ")[2]
    if unit and all(end.endswith(unit) for end in ends):
        ends = [end.partition(" ")[0] for end in ends]
    return f"{text} ({ends[0]} to {ends[1]})"


def error(value: float, column: Column) -> str:
    """A standard error, with a digit more than its figure has."""
    if _is_amount(column):
        return f"{value:,.0f}"
    return f"{100 * value:.2f}" if column.unit == "percent" else f"{value:.4f}"


def span(first: int, last: int) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}\N{EN DASH}{last:.0f}"


def cohort(label: object) -> object:
    """A span of one year is that year."""
    return re.sub(r"^(\d{4})-\1$", r"\1", label) if isinstance(label, str) else label
