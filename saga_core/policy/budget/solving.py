"""The value of one parameter at which a reform raises a given amount."""

from collections.abc import Callable, Sequence

import numpy as np

from saga_core.policy.budget.laws import Laws
from saga_core.policy.law import Reform
from saga_core.policy.parameters import Change, at
from saga_core.policy.study import with_prefixes
from saga_core.support.errors import InputError, hint

_MOST_TRIES, _DIGITS = 14, 6
_AIM, _GOOD_ENOUGH = 1e-4, 1e-2  # of the gap that there was to close


def _full_name(laws: Laws, name: str) -> str:
    asked = Reform(title="The parameter to solve for", parameters={name: Change()})
    return next(iter(with_prefixes(asked, "budget", laws.laws, laws.own).parameters))


def with_value(laws: Laws, reform: Reform, name: str, value: float) -> Reform:
    """From the reform's first year. `name` may also be a number of one of its components."""
    component, _, key = name.partition(".")
    if component in reform.components:
        components = reform.components | {component: reform.components[component] | {key: value}}
        return reform.model_copy(update={"components": components})
    name = _full_name(laws, name)
    follows = reform.parameters[name].follows if name in reform.parameters else None
    changes = reform.parameters | {name: Change(value=value, follows=follows)}
    return reform.model_copy(update={"parameters": changes})


def _start(laws: Laws, reform: Reform, name: str) -> tuple[float, tuple[float, float]]:
    """Its value before the solving, and those that it may have."""
    component, _, key = name.partition(".")
    if (given := reform.components.get(component)) is not None:
        numbers = {key: value for key, value in given.items() if type(value) in (int, float)}
        if key not in numbers:
            raise InputError(
                f"{reform.source}: {component} has no number {key}. {hint(key, numbers)}"
            )
        return numbers[key], (-1, 1) if key == "rate" else (0, np.inf)
    area, _, name = _full_name(laws, name).partition(".")
    law = laws.laws.get(area) or laws.own[area].law
    law.require_known("The parameter to solve for", "parameter", [name], law.all_parameters)
    value = float(at(law.over_the_years()[name], reform.from_year or laws.first_year))
    is_share = law.all_parameters[name].must_be == "share" or name.endswith("rate")
    return value, (-np.inf if value < 0 else 0, 1 if is_share and value <= 1 else np.inf)


def _next_try(gaps: dict[float, float]) -> float:
    """By the secant through the two best, but never outside the nearest change of sign."""

    def root(a: float, b: float) -> float:
        return a - gaps[a] * (b - a) / (gaps[b] - gaps[a]) if gaps[a] != gaps[b] else np.nan

    best, second, *_ = ranked = sorted(gaps, key=lambda value: abs(gaps[value]))
    guess = root(best, second)
    if across := [value for value in ranked if gaps[value] * gaps[best] < 0]:
        other = min(across, key=lambda value: abs(value - best))
        return guess if min(best, other) < guess < max(best, other) else (best + other) / 2
    return guess


def solved(
    gaps_at: Callable[[Sequence[float]], Sequence[float]], laws: Laws, reform: Reform, name: str
) -> float:
    """`gaps_at` takes a pass over the lives, so it is asked as seldom as possible."""
    start, (low, high) = _start(laws, reform, name)
    step = 0.05 * abs(start) or 0.01
    values = [float(start), start + step if start + step <= high else start - step]
    gaps = dict(zip(values, gaps_at(values), strict=True))
    if len({*gaps.values()}) == 1:
        raise InputError(f"{reform.source}: {name} does not change what the budget years raise.")
    scale = max(map(abs, gaps.values()))
    for _ in range(_MOST_TRIES):
        value = float(f"{np.clip(_next_try(gaps), low, high):.{_DIGITS}g}")
        if min(map(abs, gaps.values())) <= _AIM * scale or np.isnan(value) or value in gaps:
            break
        (gaps[value],) = gaps_at([value])
    best = min(gaps, key=lambda value: abs(gaps[value]))
    if abs(gaps[best]) > _GOOD_ENOUGH * scale:
        raise InputError(
            f"{reform.source}: no value of {name} was found that meets the amount. Of those from "
            f"{min(gaps):.4g} to {max(gaps):.4g} that were tried, {best:.4g} came nearest."
        )
    return best
