"""Materializing a study's assets from Python or the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.assets import steps_of
from pipelines.definitions import MAIN_JOB, STUDIES_JOB, definitions_for
from pipelines.home import dagster_home, demo_study_file, locked, remember_study
from pipelines.materializing import INPUT_ERROR, asset_key
from pipelines.records import stale_steps
from pipelines.stages import STAGES
from pipelines.studies import chosen_studies, study_step
from saga_core.errors import InputError, hint
from saga_core.layout import Layout
from saga_core.study import Study
from saga_core.study_file import load_study

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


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
    study = study if isinstance(study, Study) else load_study(study)
    layout, stages = Layout(Path(out).resolve()), STAGES[: STAGES.index(until) + 1]
    with locked(layout):
        steps = [step for step in steps_of(study, layout) if step.stage in stages]
        keys = [step.key for step in stale_steps(steps, layout)]
        remember_study(layout, study, file)
        if keys:
            _execute(study, layout, MAIN_JOB, asset_selection=[asset_key(key) for key in keys])
    return Run(layout.root, keys, layout.report if until == "export" else None)


def demo(out: str | Path = "out/demo") -> Run:
    """The whole pipeline on a synthetic Swedish register."""
    return run(demo_study_file(), out)


def run_studies(study: Study | str | Path, out: str | Path, names: Sequence[str] = ("all",)) -> Run:
    """Run some of the paper's studies after the main job, and add them to the export."""
    chosen, layout = chosen_studies(list(names)), Layout(Path(out).resolve())
    settings = study if isinstance(study, Study) else load_study(study)
    with locked(layout):
        done = run(study, out, until="tax").materialized
        studies = [study_step(name, settings, layout) for name in chosen]
        main = [step for step in steps_of(settings, layout) if step.stage != "export"]
        for step in stale_steps([*main, *studies], layout):
            _execute(settings, layout, STUDIES_JOB, partition_key=step.key.removeprefix("studies/"))
            done.append(step.key)
        return Run(layout.root, done + run(study, out).materialized, layout.report)


def _execute(study: Study, layout: Layout, job: str, **selection: Any) -> None:
    definition = definitions_for(study, layout).resolve_job_def(job)
    with dg.DagsterInstance.from_config(str(dagster_home(layout))) as instance:
        try:
            definition.execute_in_process(run_config=_QUIET, instance=instance, **selection)
        except dg.Failure as failure:
            if INPUT_ERROR not in failure.metadata:
                raise
            raise InputError(failure.description) from None
