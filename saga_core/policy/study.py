"""The law that a study names: its reforms, its files, and whether it fits the study's money."""

from pathlib import Path
from typing import Literal

from saga_core.policy.law import Law, load_reform, reform_file
from saga_core.policy.pension.files import scheme_file, scheme_of
from saga_core.policy.pension.rule import claim_age_of
from saga_core.policy.tax.files import schedule_file, schedule_of
from saga_core.policy.tax.rule import IncomeTax, tax_exchange_rate
from saga_core.register.prices import PriceLevel
from saga_core.study.file import by_short_name
from saga_core.study.settings import Study

Area = Literal["tax", "pension"]


def reforms_of(study: Study, area: Area) -> dict[str, str]:
    return by_short_name(getattr(study, area).reforms, area)


def law_files(study: Study, area: Area, *reforms: str | None) -> list[Path]:
    """The files of the baseline and those reforms. They are read, so that a fault shows at once."""
    names = list(filter(None, reforms))
    for reform in (None, *(load_reform(name, None, study.folder) for name in names)):
        if area == "tax":
            schedule = schedule_of(study)
            IncomeTax(schedule, reform).periods(schedule.over_the_years(reform=reform))
        else:
            scheme_of(study).over_the_years(reform=reform)
    if area == "tax":
        baseline = schedule_file(str(study.tax.schedule), study.folder)
    else:
        baseline = scheme_file(str(study.pension.scheme), study.folder)
    return [baseline, *(reform_file(name, study.folder) for name in names)]


def check_law(study: Study) -> None:
    """Read all of it, and warn of implausible values."""
    laws: dict[Area, Law] = {"tax": schedule_of(study)} if study.tax.schedule else {}
    laws |= {"pension": scheme_of(study)} if study.pension.scheme else {}
    for area, law in laws.items():
        for name in (None, *reforms_of(study, area).values()):
            law_files(study, area, name)
            law.warn_if_implausible(load_reform(name, None, study.folder))


def require_fitting_law(study: Study, prices: PriceLevel) -> None:
    """So that a study stops before its training, and not after it."""
    if study.tax.schedule:
        tax_exchange_rate(study, schedule_of(study), prices)
    if study.pension.scheme:
        scheme = scheme_of(study)
        scheme.exchange_rate(study.pension.exchange_rate, prices, "pension")
        claim_age_of(study, scheme)
