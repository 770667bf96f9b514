"""Stopping a run before its training, and not after it, if it could not be finished."""

from saga_core.preflight.assumptions import hold_against_the_register
from saga_core.preflight.facts import PanelFacts
from saga_core.preflight.resources import Estimate, lacking_room
from saga_core.preflight.settings import require_fitting_settings
from saga_core.study.settings import Study
from saga_core.support.compute import within_limits
from saga_core.support.database import database
from saga_core.support.errors import SetupError
from saga_core.support.layout import Layout
from saga_core.support.progress import log

_LONG_SECONDS = 1_800


def _stored_lives(layout: Layout) -> int:
    files = (
        file for stage in ("lifetime", "population") for file in layout.asset(stage).rglob("*")
    )
    return sum(file.stat().st_size for file in files)


def preflight(study: Study, layout: Layout) -> None:
    with within_limits(study.compute), database(layout.private) as db:
        facts = PanelFacts.of(study, layout.asset("register/panel"), db)
        require_fitting_settings(study, facts)
        for warning in hold_against_the_register(study, facts).warnings:
            log.warning("Warning: %s", warning)
    estimate = Estimate.of(study, facts)
    if faults := list(lacking_room(study, estimate, layout.root, _stored_lives(layout))):
        raise SetupError("\n".join(faults))
    if estimate.seconds > _LONG_SECONDS:
        log.info("A whole run of this study takes %s.", estimate.in_words)
