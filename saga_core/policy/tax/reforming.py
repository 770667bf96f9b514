"""What a reform does to a schedule's components, each of which is a table of its keys here."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from saga_core.policy.law import Reform
from saga_core.policy.plausibility import NO_LIMIT
from saga_core.policy.tax.components import Component
from saga_core.support.errors import InputError
from saga_core.support.progress import log

Keys = dict[str, Any]
_SCALED = ("above", "amount", "intercept")
_NEVER_SCALED = ("exempt_below", "cap", "limit")
_TOO_MANY_TIMES, _LEAST_AS_MONEY = 20, 100
_LEAST_THRESHOLD = 2_000  # a lower one may well be meant in thousands


def without(parts: dict[str, Keys], removed: Collection[str]) -> dict[str, Keys]:
    """As if those and their parts were zero. One that another is reckoned on stays, as zero."""
    gone = {name for name, keys in parts.items() if {name, keys.get("part_of")} & {*removed}}
    kept = {name: dict(keys) for name, keys in parts.items() if name not in gone}
    needed = {keys.get(key) for keys in kept.values() for key in ("of", "at_most")}
    for keys in kept.values() if gone else ():
        for key in ("against", "plus", "less"):
            if names := keys.get(key):
                listed = [names] if isinstance(names, str) else names
                keys[key] = [name for name in listed if name not in gone]
    return {
        name: kept.get(name) or {"kind": keys["kind"], "rate": 0, **_receiver(keys)}
        for name, keys in parts.items()
        if name in kept or name in needed
    }


def _receiver(keys: Keys) -> Keys:
    return {"receiver": keys["receiver"]} if "receiver" in keys else {}


def _scaled_amounts(keys: Keys, wanted: Collection[str] = _SCALED) -> Iterator[Any]:
    brackets = keys.get("brackets")
    for piece in (keys, *(brackets if isinstance(brackets, list) else []), keys.get("phase_out")):
        if isinstance(piece, dict):
            yield from (piece[key] for key in wanted if key in piece)


def _sizes(amounts: Iterator[Any], parameters: Mapping[str, float]) -> list[float]:
    numbers = (parameters.get(each) if isinstance(each, str) else each for each in amounts)
    return [abs(n) for n in numbers if isinstance(n, int | float) and 0 < abs(n) < NO_LIMIT]


def check_units(
    old: Keys, new: Keys, parameters: Mapping[str, float], scale: float, place: str, currency: str
) -> None:
    """A component keeps its `scale`, which the reform's file does not show."""
    if "scale" in new:
        return
    known, given = (_sizes(_scaled_amounts(keys), parameters) for keys in (old, new))
    limit = max(_TOO_MANY_TIMES * max(known, default=0), _LEAST_AS_MONEY)
    if scale >= _LEAST_AS_MONEY and max(given, default=0) > limit:
        raise InputError(
            f"{place} counts in {old.get('unit') or old['scale']} of {scale:,.0f} {currency}, so "
            f"{max(given):,.10g} would be {max(given) * scale:,.0f} {currency}. Divide by "
            f"{scale:,.0f}, or give `scale = 1` and all its thresholds and amounts in {currency}."
        )
    in_money = _sizes((new[key] for key in _NEVER_SCALED if key in new), parameters)
    if scale == 1 and min(known, default=0) > _TOO_MANY_TIMES * _LEAST_AS_MONEY:
        in_money += given
    little = [amount for amount in in_money if amount < _LEAST_AS_MONEY]
    if scale == 1 and min(known, default=_LEAST_THRESHOLD) >= _LEAST_THRESHOLD:
        thresholds = _sizes(_scaled_amounts(new, ["above"]), parameters)
        little += [amount for amount in thresholds if amount < _LEAST_THRESHOLD]
    if little:
        log.warning(
            "Warning: %s: %g is taken as %s a year, which is little.", place, min(little), currency
        )


def warn_of_idle_changes(
    reform: Reform, in_force: Collection[Mapping[str, Component]], title: str
) -> None:
    """`in_force` has the components of each period under the reform.

    The rest of a package still has a cost, so nothing else shows that a part was left out.
    """
    names = {name for parts in in_force for name in parts}
    read = {name for parts in in_force for part in parts.values() for name in part.parameters}
    idle = [name for name in reform.parameters if name not in {*read, "wage_index"}]
    idle += [f"components.{name}" for name in reform.components if name not in names]
    for name in idle:
        log.warning(
            "Warning: %s: the change of %s has no effect, since '%s' does not use it in the "
            "reform's years.",
            *(reform.source, name, title),
        )
