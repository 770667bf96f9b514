"""Reading and validating a study's data without keeping or training anything."""

from dataclasses import dataclass, field
from pathlib import Path

from saga_core.preflight.assumptions import hold_against_the_register
from saga_core.preflight.facts import PanelFacts
from saga_core.preflight.resources import Estimate, lacking_room
from saga_core.preflight.settings import require_fitting_settings
from saga_core.register.events import EVENTS, read_events
from saga_core.register.ingest import read_rows
from saga_core.register.panel import build_panel
from saga_core.register.synthetic import delivered_in, write_synthetic_register
from saga_core.sample.persons import select_persons
from saga_core.study.settings import Study
from saga_core.support.database import database, private_scratch
from saga_core.support.errors import InputError, refuse
from saga_core.support.expectations import require_contract
from saga_core.support.progress import collecting_warnings, log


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
    taken: dict[str, str] = field(default_factory=dict)  # from the weights and each side file
    estimate: dict[str, float] = field(default_factory=dict)  # seconds, memory_gb and disk_gb
    obstacles: list[str] = field(default_factory=list)  # why a run on this machine would stop


def _too_few_persons(study: Study, panel: Path, events: Path, scratch: Path) -> list[str]:
    """It is no fault of the files, which may be a first extract."""
    try:
        select_persons(study, panel, events, scratch)
    except InputError as error:
        return [str(error)]
    return []


def check_study(study: Study) -> Check:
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
        with database(scratch) as db, collecting_warnings() as warnings:
            facts = PanelFacts.of(study, panel, db)
            require_fitting_settings(study, facts)
            found, needs = hold_against_the_register(study, facts), Estimate.of(study, facts)
            for warning in found.warnings:
                log.warning("Warning: %s", warning)
        obstacles = _too_few_persons(study, panel, events, scratch)
        obstacles += lacking_room(study, needs, Path.cwd())
    named = {
        "Survey weights": read["weights_from"] or "none",
        **{name.capitalize(): f"{moves[name]:,}" for name in EVENTS.values() if name in moves},
    }
    return Check(
        **kept,
        **{key: read[key] for key in ("absent_features", "partly_absent_features")},
        money=facts.prices.label,
        warnings=read["warnings"] + moves["warnings"] + warnings,
        taken=named | found.taken | {"A first run": needs.in_words},
        estimate={
            "seconds": needs.seconds,
            "memory_gb": needs.memory / 1e9,
            "disk_gb": needs.disk / 1e9,
        },
        obstacles=obstacles,
    )
