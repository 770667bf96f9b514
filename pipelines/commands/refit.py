"""`saga refit` and `saga rollback`: a new vintage, and going back to an earlier one."""

from dataclasses import dataclass
from pathlib import Path

from pipelines.assets.refits import VINTAGES
from pipelines.automation.jobs import REFIT_JOB, definitions_for
from pipelines.automation.launching import execute, instance_of
from pipelines.building.home import locked, remember_study, remembered_study
from pipelines.tracking.registry import crown
from pipelines.tracking.store import Tracking
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import latest_complete_year


@dataclass(frozen=True)
class Refit:
    year: int
    passed: bool  # its checks
    champion: int | None
    report: Path


def refit(study: Study | str | Path, out: str | Path, *, year: int | None = None) -> Refit:
    """Fit the vintage of `year`, by default the latest complete one, and judge it."""
    file = None if isinstance(study, Study) else Path(study)
    study, layout = as_study(study), Layout(Path(out).resolve())
    with locked(layout):
        remember_study(layout, study, file)
        year = year or latest_complete_year(study, layout.private)
        if year in Champions.of(layout).passed:
            log.info("The vintage %d exists, and a finished vintage never changes.", year)
        else:
            with instance_of(layout) as instance:
                instance.add_dynamic_partitions(VINTAGES, [str(year)])
            execute(definitions_for(study, layout), layout, REFIT_JOB, partition_key=str(year))
        champions = Champions.of(layout)
    return Refit(year, champions.passed[year], champions.champion, layout.vintage(year).report)


def rollback(out: str | Path, *, to: int | None = None) -> int:
    """Make the previous champion, or the vintage `to`, the champion. Returns its year."""
    layout = Layout(Path(out).resolve())
    study = remembered_study(layout)
    with locked(layout):
        champions = Champions.of(layout)
        year = champions.roll_back(to)
        crown(Tracking(out=str(layout.root), experiment=study.name), year)
        champions.save(layout)
    return year
