"""The law that a study names: its reforms, its files, and whether it fits the study's money."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from saga_core.policy.files import file_of, load_schedule, load_scheme, read_reform
from saga_core.policy.law import Law, Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.tax.schedule import Schedule
from saga_core.register.prices import SHIPPED_CURRENCIES, PriceLevel, shipped_levels
from saga_core.study.file import by_short_name
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, hint

Area = Literal["tax", "pension", "budget"]


class Listed(NamedTuple):
    """A reform, as a study file or a command gives it."""

    given: str
    area: Area = "budget"  # a bare name that two laws have is that of this section's law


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


def all_reforms(study: Study) -> dict[str, Listed]:
    """By short name. Another file of a name that is taken gets its section's name in front."""
    found: dict[str, Listed] = {}
    for area in get_args(Area):
        for name, given in reforms_of(study, area).items():
            if given not in (listed.given for listed in found.values()):
                found[f"{area}_{name}" if name in found else name] = Listed(given, area)
    return found


def laws_of(study: Study) -> dict[str, Law]:
    laws: dict[str, Law] = {"tax": schedule_of(study)} if study.tax.schedule else {}
    return laws | ({"pension": scheme_of(study)} if study.pension.scheme else {})


def rule_files(study: Study) -> dict[str, Path]:
    """By the name that a reform puts before their parameters."""
    files = {
        name: study.path(given)
        for name, given in by_short_name(study.budget.rules, "budget", "rules").items()
    }
    for name, file in files.items():
        if not file.is_file():
            raise InputError(f"[budget] rules: {file} is no file.")
        if name in ("tax", "pension"):
            raise InputError(f"[budget] rules: the name {file.name} is taken. Rename the file.")
    return files


def with_prefixes(
    reform: Reform, area: Area, laws: Mapping[str, Law], rules: Collection[str] = ()
) -> Reform:
    """The same reform, with its law's name before each parameter. `rules` are users' own."""
    changes, known = {}, {law: laws[law].all_parameters for law in laws}
    for name, change in reform.parameters.items():
        homes = [law for law in laws if name in known[law]]
        if len(homes) > 1 and area not in homes:
            choices = " or ".join(f"{law}.{name}" for law in homes)
            raise InputError(f"{reform.source}: two laws have '{name}'. Write {choices}.")
        if homes:
            name = f"{area if area in homes else homes[0]}.{name}"
        elif name.partition(".")[0] not in (*laws, *rules) or "." not in name:
            titles = " and ".join(f"'{law.title}'" for law in laws.values()) or "the study's law"
            advice = hint(name, {each for names in known.values() for each in names})
            advice += "".join(f" One of {rule}.py is written {rule}.{name}." for rule in rules)
            if name in Reform.model_fields:
                advice = "Move that key above [parameters]."
            verb = "have" if len(laws) > 1 else "has"
            raise InputError(f"{reform.source}: {titles} {verb} no parameter '{name}'. {advice}")
        if name in changes:
            raise InputError(f"{reform.source}: {name} is changed twice.")
        changes[name] = change
    if "tax" not in laws and (reform.components or reform.remove):
        raise InputError(f"{reform.source}: components need a [tax] schedule.")
    return reform.model_copy(update={"parameters": changes})


def require_sound(law: Law, reform: Reform | None, warn: bool) -> None:
    values = law.over_the_years(reform=reform)
    if isinstance(law, Schedule):
        law.require_sound(values, reform)
    if warn:
        check_plausibility(law, reform)


def law_files(
    study: Study, area: Area, *reforms: Listed | str | None, warn: bool = False
) -> list[Path]:
    """The files of that area's law and those reforms. They are read, so that a fault shows at once.

    Users' own rules are not run.
    """
    listed = [Listed(each, area) if isinstance(each, str) else each for each in reforms if each]
    laws, rules = laws_of(study), rule_files(study)
    wanted = {name: law for name, law in laws.items() if area in (name, "budget")}
    schedule = laws.get("tax")
    start = schedule.year + 1 if isinstance(schedule, Schedule) and schedule.is_dated else None
    for law in wanted.values():
        require_sound(law, None, warn)
    for given, section in listed:
        reform = with_prefixes(read_reform(given, start, study.folder), section, laws, rules)
        for name, law in wanted.items():
            if not (part := reform.part_for(name)).is_idle:
                require_sound(law, part, warn)
    kinds = {"tax": ("schedules", study.tax.schedule), "pension": ("schemes", study.pension.scheme)}
    files = [file_of(*kinds[name], study.folder) for name in wanted]
    files += rules.values() if area == "budget" else []
    return [*files, *(file_of("reforms", each.given, study.folder) for each in listed)]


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
        index = {money: name for name, money in SHIPPED_CURRENCIES.items()}.get(
            law.currency.upper()
        )
        levels = prices.levels or (shipped_levels(index) if index else {})
        if prices.base_year and levels and min(year, prices.base_year) >= min(levels):

            def level(of_year: int) -> float:
                known = max(each for each in levels if each <= of_year)
                return levels[known] * (1 + study.tax.inflation) ** (of_year - known)

            return level(year) / level(prices.base_year)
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
