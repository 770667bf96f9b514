"""`saga refit`, `saga accept` and `saga rollback`: a new vintage, and who is champion."""

from dataclasses import dataclass, field
from pathlib import Path

from pipelines.assets.refits import VINTAGES, install, is_due, is_held, verdict_of, with_accepted
from pipelines.automation.jobs import REFIT_JOB, definitions_for
from pipelines.automation.launching import execute, instance_of
from pipelines.building.home import locked, remember_study, remembered_study
from pipelines.tracking.registry import aliased_champions
from pipelines.tracking.store import Tracking
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_json
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import latest_complete_year


@dataclass(frozen=True)
class Refit:
    year: int
    passed: bool  # its checks
    champion: int | None
    report: Path
    held: bool = False  # the model passed, but the delivery waits for `accept` or a correction
    reasons: list[str] = field(default_factory=list)  # why it did not pass


def refit(study: Study | str | Path, out: str | Path, *, year: int | None = None) -> Refit:
    """Fit the vintage of `year`, by default the latest complete one, and judge it."""
    file = None if isinstance(study, Study) else Path(study)
    study, layout = as_study(study), Layout(Path(out).resolve())
    with locked(layout):
        remember_study(layout, study, file)
        year = year or latest_complete_year(study, layout.private)
        if not is_due(study, layout, year):
            log.info("The vintage %d exists, and the files that it read have not changed.", year)
        else:
            with instance_of(layout) as instance:
                instance.add_dynamic_partitions(VINTAGES, [str(year)])
            execute(definitions_for(study, layout), layout, REFIT_JOB, partition_key=str(year))
        champions, verdict = Champions.of(layout), verdict_of(layout, year)
    vintage, reasons = champions.folder(layout, year), list(verdict["failed"].values())
    held = is_held(layout, year)
    return Refit(year, champions.passed[year], champions.champion, vintage.report, held, reasons)


def _install(champions: Champions, layout: Layout, study: Study) -> int:
    event = install(champions, layout, Tracking(str(layout.root), study.name))
    with instance_of(layout) as instance:
        instance.report_runless_asset_event(event)
    return champions.succession[-1]


def accept(out: str | Path, *, year: int | None = None) -> int:
    """Let a held delivery through, by default the latest. Returns the champion's year."""
    layout = Layout(Path(out).resolve())
    study = remembered_study(layout)
    with locked(layout):
        return _install(with_accepted(layout, year), layout, study)


def rollback(out: str | Path, *, to: int | None = None) -> int:
    """Make the previous champion, or the vintage `to`, the champion. Returns its year."""
    layout = Layout(Path(out).resolve())
    study = remembered_study(layout)
    with locked(layout):
        champions = Champions.of(layout)
        champions.roll_back(to)
        return _install(champions, layout, study)


def warn_of_a_moved_alias(out: str | Path) -> None:
    """Forecasts must work without MLflow, so they never follow its alias."""
    layout = Layout(Path(out).resolve())
    champion, name = (
        Champions.of(layout).champion,
        read_json(layout.study_settings)["settings"]["name"],
    )
    try:
        aliased = aliased_champions(Tracking(out=str(layout.root), experiment=name))
    except Exception:  # a server that is down must not stop a forecast
        return
    for year in aliased - {champion}:
        log.warning(
            "Warning: MLflow's alias champion was moved to %d, but SAGA's champion is %s. To "
            "follow the alias, run `saga rollback --to %d`.",
            *(year, champion or "none", year),
        )
