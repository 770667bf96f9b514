"""`saga run`, `saga demo` and `saga study`: materializing a study's assets."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pipelines.assets.experiments import build_side_by_side, chosen_studies, experiment_step
from pipelines.assets.graph import steps_of
from pipelines.automation.jobs import MAIN_JOB, STUDIES_JOB, definitions_for
from pipelines.automation.launching import execute
from pipelines.building.as_asset import asset_key
from pipelines.building.home import demo_study_file, locked, remember_study
from pipelines.building.records import read_record
from pipelines.building.staleness import stale_steps
from pipelines.stages import STAGES
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout


@dataclass(frozen=True)
class Run:
    out: Path
    materialized: list[str]  # asset keys; empty if all was up to date
    report: Path | None  # None if the run stopped before the export stage


def run(study: Study | str | Path, out: str | Path, *, until: str = "export") -> Run:
    """Materialize the assets up to the stage `until`. What is up to date is kept."""
    if until not in STAGES:
        raise InputError(f"There is no stage '{until}'. {hint(until, STAGES)}")
    file = None if isinstance(study, Study) else Path(study)
    study = as_study(study)
    layout, stages = Layout(Path(out).resolve()), STAGES[: STAGES.index(until) + 1]
    with locked(layout):
        steps = [step for step in steps_of(study, layout) if step.stage in stages]
        keys = list(stale_steps(steps, layout))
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
        done = run(study, out, until=STAGES[-2]).materialized
        studies = [experiment_step(name, settings, layout) for name in chosen]
        main = [step for step in steps_of(settings, layout) if step.stage != "export"]
        stale = [key.removeprefix("studies/") for key in stale_steps([*main, *studies], layout)]
        if settings.compute.executor == "ray":
            build_side_by_side(stale, settings, layout)
        for name in stale:
            execute(definitions_for(settings, layout), layout, STUDIES_JOB, partition_key=name)
            done.append(f"studies/{name}")
        return Run(layout.root, done + run(study, out).materialized, layout.report)
