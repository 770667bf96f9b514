"""The law that a study names: its reforms, its files, and whether it fits the study's money."""

from pathlib import Path
from typing import Literal

from saga_core.policy.files import file_of, load_reform, load_schedule, load_scheme
from saga_core.policy.law import Law, Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.tax.rule import IncomeTax
from saga_core.policy.tax.schedule import Schedule
from saga_core.register.prices import PriceLevel
from saga_core.study.file import by_short_name
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

Area = Literal["tax", "pension"]


def schedule_of(study: Study) -> Schedule:
    schedule = load_schedule(str(study.tax.schedule), study.folder)
    lapsed = [name for name, part in schedule.components.items() if part.temporary]
    is_kept = study.tax.keep_temporary or schedule.is_dated  # which knows when each one lapses
    changes = Reform(title="[tax] parameters", remove=[] if is_kept else lapsed)
    return schedule.amended(study.tax.parameters, changes)


def scheme_of(study: Study) -> Scheme:
    return load_scheme(str(study.pension.scheme), study.folder).claimed_at(study.pension.claim_age)


def reforms_of(study: Study, area: Area) -> dict[str, str]:
    return by_short_name(getattr(study, area).reforms, area)


def law_files(study: Study, area: Area, *reforms: str | None, warn: bool = False) -> list[Path]:
    """The files of the baseline and those reforms. They are read, so that a fault shows at once."""
    law, names = schedule_of(study) if area == "tax" else scheme_of(study), [*filter(None, reforms)]
    start = law.year + 1 if isinstance(law, Schedule) and law.is_dated else None
    for reform in (load_reform(name, start, study.folder) for name in (None, *names)):
        values = law.over_the_years(reform=reform)
        if isinstance(law, Schedule):
            IncomeTax(law, reform).require_sound_law(values)
        if warn:
            law.warn_if_implausible(reform)
    given = (
        ("schedules", study.tax.schedule) if area == "tax" else ("schemes", study.pension.scheme)
    )
    return [file_of(*given, study.folder), *(file_of("reforms", n, study.folder) for n in names)]


def exchange_rate(study: Study, law: Law, prices: PriceLevel) -> float:
    """The law's money for one unit of the study's. It is never guessed.

    An undated schedule is in the prices of one year, which the study's price index must reach.
    """
    area = "tax" if isinstance(law, Schedule) else "pension"
    year = law.year if isinstance(law, Schedule) and not law.is_dated else None
    if given := getattr(study, area).exchange_rate:
        return given
    if (prices.currency or "").upper() == law.currency.upper():
        if year is None or year == prices.base_year:
            return 1.0
        known = min(year, max(prices.levels or [0]))  # later years grow by `inflation`
        if prices.base_year and prices.levels and known in prices.levels:
            beyond = (1 + study.tax.inflation) ** (year - known)
            return prices.levels[known] * beyond / prices.levels[prices.base_year]
    money = f"{law.currency} in {year} prices" if year else law.currency
    raise InputError(
        f"'{law.title}' is in {money}, and the study's earnings are in {prices.label}. State "
        "[data] currency and [prices] base_year if they agree, or else set "
        f"[{area}] exchange_rate to the first for one unit of the second."
    )


def _require_a_claim_before_death(study: Study, scheme: Scheme) -> None:
    values, youngest = scheme.over_the_years(), YEARS[-1:]  # ages only rise
    if (age := int(values["claim_age"][-1])) > scheme.last_claim_age:
        scheme.check_claim_ages(values, youngest)
    if study.pension.death_age and age >= study.pension.death_age:
        raise InputError(f"[pension] death_age must lie above the claiming age, which is {age}.")


def require_fitting_law(study: Study, prices: PriceLevel) -> None:
    """So that a study stops before its training, and not after it."""
    if study.tax.schedule:
        exchange_rate(study, schedule_of(study), prices)
    if study.pension.scheme:
        exchange_rate(study, scheme_of(study), prices)
        _require_a_claim_before_death(study, scheme_of(study))
