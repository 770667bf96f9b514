"""Reading and validating a study's data without keeping or training anything."""

from dataclasses import dataclass

from saga_core.register.events import read_events
from saga_core.register.ingest import read_rows
from saga_core.register.panel import build_panel
from saga_core.register.prices import PriceLevel
from saga_core.register.synthetic import delivered_in, write_synthetic_register
from saga_core.study.settings import Study
from saga_core.support.database import private_scratch
from saga_core.support.errors import InputError, refuse
from saga_core.support.expectations import require_contract


@dataclass(frozen=True)
class Check:
    """The panel before the sample's restrictions."""

    persons: int
    rows: int
    first_year: int
    last_year: int
    earnings_total: float  # real
    zero_share: float
    money: str
    rows_read: int
    rows_dropped: dict[str, int]  # by reason
    absent_features: list[str]
    partly_absent_features: dict[str, list[int]]
    warnings: list[str]
    rows_added: int = 0  # years without earnings, under [data] absent_rows


def check_study(study: Study) -> tuple[Check, PriceLevel]:
    with private_scratch(None if study.data.synthetic_persons else study.folder) as scratch:
        made_up, rows, events, panel = folders = [scratch / name for name in "abcd"]
        for folder in folders:
            folder.mkdir()
        if study.data.synthetic_persons:
            write_synthetic_register(
                made_up, study.data.synthetic_persons, study.seed, study.data.synthetic_cohorts
            )
            study = delivered_in(made_up, study)
        faults, read, moves = [], {}, {}
        try:
            read = read_rows(study, rows)
        except InputError as error:
            faults.append(str(error))
        try:
            moves = read_events(study, None if faults else rows, events)
        except InputError as error:
            faults.append(str(error))
        refuse(faults)
        kept = build_panel(study, rows, events, panel)
        require_contract("panel", panel)
        prices = PriceLevel.load(panel)
    absent = {key: read[key] for key in ("absent_features", "partly_absent_features")}
    return Check(
        **kept, **absent, money=prices.label, warnings=read["warnings"] + moves["warnings"]
    ), prices
