"""Materializing a study's assets from Python or the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pipelines.assets import steps_of
from pipelines.definitions import MAIN_JOB, STUDIES_JOB, definitions_for
from pipelines.executing import execute, instance_of
from pipelines.home import demo_study_file, locked, remember_study, remembered_study
from pipelines.materializing import asset_key
from pipelines.records import read_record, stale_steps
from pipelines.refits import REFIT_JOB, VINTAGES
from pipelines.stages import STAGES
from pipelines.studies import build_side_by_side, chosen_studies, study_step
from pipelines.tracking import Tracking
from saga_core.errors import InputError, hint
from saga_core.layout import Layout
from saga_core.progress import log
from saga_core.study import Study
from saga_core.study_file import as_study
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import latest_complete_year


@dataclass(frozen=True)
class Run:
    out: Path
    materialized: list[str]  # asset keys; empty if all was up to date
    report: Path | None  # None if the run stopped before the export stage


@dataclass(frozen=True)
class Refit:
    year: int
    passed: bool  # its checks
    champion: int | None
    report: Path


def run(study: Study | str | Path, out: str | Path, *, until: str = "export") -> Run:
    """Materialize the assets up to the stage `until`. What is up to date is kept."""
    if until not in STAGES:
        raise InputError(f"There is no stage '{until}'. {hint(until, STAGES)}")
    file = None if isinstance(study, Study) else Path(study)
    study = as_study(study)
    layout, stages = Layout(Path(out).resolve()), STAGES[: STAGES.index(until) + 1]
    with locked(layout):
        steps = [step for step in steps_of(study, layout) if step.stage in stages]
        keys = [step.key for step in stale_steps(steps, layout)]
        before = {key: read_record(layout, key) for key in keys}
        remember_study(layout, study, file)
        if keys:
            execute(
                definitions_for(study, layout),
                layout,
                MAIN_JOB,
                asset_selection=[asset_key(key) for key in keys],
            )
        keys = [key for key in keys if read_record(layout, key) != before[key]]
    return Run(layout.root, keys, layout.report if until == "export" else None)


def demo(out: str | Path = "out/demo") -> Run:
    """The whole pipeline on a synthetic Swedish register."""
    return run(demo_study_file(), out)


def run_studies(study: Study | str | Path, out: str | Path, names: Sequence[str] = ("all",)) -> Run:
    """Run some of the paper's studies after the main job, and add them to the export."""
    chosen, layout = chosen_studies(list(names)), Layout(Path(out).resolve())
    settings = as_study(study)
    with locked(layout):
        done = run(study, out, until="tax").materialized
        studies = [study_step(name, settings, layout) for name in chosen]
        main = [step for step in steps_of(settings, layout) if step.stage != "export"]
        stale = [
            step.key.removeprefix("studies/") for step in stale_steps([*main, *studies], layout)
        ]
        if settings.compute.executor == "ray":
            build_side_by_side(stale, settings, layout)
        for name in stale:
            execute(definitions_for(settings, layout), layout, STUDIES_JOB, partition_key=name)
            done.append(f"studies/{name}")
        return Run(layout.root, done + run(study, out).materialized, layout.report)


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
        Tracking(out=str(layout.root), experiment=study.name).crown(year)
        champions.save(layout)
    return year
