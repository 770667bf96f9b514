"""Holding a law and its reforms to their units and spans.

A value that is merely unusual gets a warning. One that only a wrong unit explains is refused,
unless the reform gives a `plausible` span of its own.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from saga_core.policy.law import STANDSTILL, Law, Reform
from saga_core.policy.parameters import YEARS, Economy, Parameter, Values, at
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError, refuse
from saga_core.support.progress import log

NO_LIMIT = 1e7  # people abolish a cap or a threshold by putting it out of reach
_UNSET = 1e14  # where a kind of scheme puts a bend that a scheme lacks
_MARGIN = 3  # from the plausible span to the possible one
_FAR_FROM_THE_LAW = 20  # times, for a parameter without a span
_USUAL_GROWTH, _YEARS_WATCHED = Economy.steady(0.02, 0.015), 80


def _number(value: float) -> str:
    return f"{value:,.10g}"


def _possible(parameter: Parameter, low: float, high: float) -> list[float]:
    if parameter.possible:
        return parameter.possible
    is_a_share = high <= 1  # which a reform may well cut to little
    return [_MARGIN * low if low < 0 else 0 if is_a_share else low / _MARGIN, _MARGIN * high]


def _first_outside(series: Floats, span: list[float]) -> float | None:
    return next(iter(series[(series < span[0] - 1e-12) | (series > span[1] + 1e-12)]), None)


def _unit_and_value(parameter: Parameter) -> str:
    unit = f" Its unit is: {parameter.unit}." if parameter.unit else ""
    return unit + f" It is now {_number(parameter.latest)}." * (parameter.latest < _UNSET)


def _span_of_the_law(parameter: Parameter) -> list[float] | None:
    """For a parameter that declares none, or only its sign."""
    known = np.array(list(parameter.listed.values()))
    if not 0 < known.max() < _UNSET or known.min() < 0:
        return None
    lowest = known[known > 0].min() / _FAR_FROM_THE_LAW if known.max() > 1 else 0
    return [lowest, known.max() * _FAR_FROM_THE_LAW]


def _check_reformed(name: str, parameter: Parameter, series: Floats, reform: Reform) -> None:
    """`series` holds its values from the reform's first year."""
    meant, declared = reform.parameters[name].plausible, parameter.plausible
    is_narrow = declared and declared[1] < _UNSET
    span = meant or (declared if is_narrow else _span_of_the_law(parameter) or declared)
    if not span or (value := _first_outside(series, span)) is None:
        return
    wrong = None
    if declared and not meant:
        amounts = series[(series != 0) & (series < NO_LIMIT)]
        wrong = _first_outside(amounts, _possible(parameter, *declared))
    said = (
        f"{reform.source}: {name} would be {_number(value if wrong is None else wrong)}, and its "
        f"plausible span is {_number(span[0])} to {_number(span[1])}.{_unit_and_value(parameter)}"
    )
    if wrong is not None and span[1] <= 1 < abs(wrong):
        raise InputError(f"{said} A share is no percentage: write 0.2 for 20%.")
    if wrong is not None:
        raise InputError(f"{said} If that is meant, give `plausible = [low, high]` beside it.")
    log.warning("Warning: %s", said)


def _check_own(name: str, parameter: Parameter, title: str) -> None:
    """By its latest value, since history has had odd years."""
    span, value = parameter.plausible, parameter.latest
    if not span or span[0] <= value <= span[1] or value >= _UNSET:
        return
    unit = f" Its unit is: {parameter.unit}." if parameter.unit else ""
    said = f"{title}: {name} is {_number(value)}, and its plausible span is "
    said += f"{_number(span[0])} to {_number(span[1])}.{unit}"
    low, high = _possible(parameter, *span)
    if value and value < NO_LIMIT and not low <= value <= high:
        raise InputError(f"{said} If that is meant, give it another `plausible` in the law's file.")
    log.warning("Warning: %s", said)


def _crossings(law: Law, values: Values, years: range) -> Iterator[tuple[str, str, int]]:
    for lower, upper in (pair for names in law.rising for pair in pairwise(names)):
        low, high = (at(values[name], np.array(years)) for name in (lower, upper))
        if (crossed := (low > high) & (low < _UNSET)).any():
            yield lower, upper, years[crossed.argmax()]


def _check_order(law: Law, reform: Reform | None, values: Values, start: int) -> None:
    source, changed = (reform.source, reform.parameters) if reform else (law.title, values)
    years = range(start, start + _YEARS_WATCHED)
    refuse(
        [
            f"{source}: in {year}, {lower} is {_number(at(values[lower], year).item())}, which "
            f"lies above {upper}, {_number(at(values[upper], year).item())}. They must rise."
            for lower, upper, year in _crossings(law, values, years)
            if lower in changed or upper in changed
        ]
    )
    for lower, upper, year in _crossings(law, law.over_the_years(_USUAL_GROWTH, reform), years):
        if lower in changed or upper in changed:
            log.warning(
                "Warning: %s: at usual growth, %s passes %s around %d, and the band between them "
                'vanishes. Let both follow one index, as in `{ value = 1, follows = "wages" }`.',
                *(source, lower, upper, year),
            )


def _warn_of_a_frozen_amount(name: str, parameter: Parameter, reform: Reform) -> None:
    """A new amount has no indexation to inherit."""
    change = reform.parameters[name]
    is_new = not 0 < parameter.latest < _UNSET and not parameter.is_indexed_itself
    is_money = parameter.unit.startswith("money")
    if is_new and is_money and not change.follows and (change.values or change.value):
        log.warning(
            'Warning: %s: %s is new, and stays the same in every year. Give it `follows = "wages"`,'
            ' "prices" or "nothing".',
            *(reform.source, name),
        )


def check_plausibility(law: Law, reform: Reform | None) -> None:
    """Of what the reform changes, or else of the law itself."""
    values, parameters = law.over_the_years(STANDSTILL, reform), law.all_parameters
    latest = max((max(each.listed) for each in parameters.values()), default=int(YEARS[0]))
    start = (reform and reform.from_year) or latest
    for name in reform.parameters if reform else values:
        parameter, series = parameters[name], values[name][start <= YEARS]
        if name.endswith("_age") and (series % 1).any():
            log.warning(
                "Warning: %s: %s is rounded up to whole years.", (reform or law).title, name
            )
        if not reform:
            _check_own(name, parameter, law.title)
            continue
        if parameter.extra_growth:  # it leaves any span in the end
            series = series[: max([start, *reform.parameters[name].years]) - start + 1]
        _check_reformed(name, parameter, series, reform)
        _warn_of_a_frozen_amount(name, parameter, reform)
    _check_order(law, reform, values, start)
    if reform:
        law.check_components(reform)
