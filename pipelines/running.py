"""Materializing a study's assets from Python or the command line."""

from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from pipelines.assets import steps_of
from pipelines.definitions import MAIN_JOB, definitions_for
from pipelines.home import dagster_home, demo_study_file, locked, remember_study
from pipelines.materializing import INPUT_ERROR, asset_key
from pipelines.records import stale_steps
from pipelines.stages import STAGES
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
            _materialize(definitions_for(study, layout), keys, layout)
    return Run(layout.root, keys, layout.report if until == "export" else None)


def demo(out: str | Path = "out/demo") -> Run:
    """The whole pipeline on a synthetic Swedish register."""
    return run(demo_study_file(), out)


def _materialize(definitions: dg.Definitions, keys: list[str], layout: Layout) -> None:
    with dg.DagsterInstance.from_config(str(dagster_home(layout))) as instance:
        try:
            definitions.resolve_job_def(MAIN_JOB).execute_in_process(
                run_config=_QUIET,
                instance=instance,
                asset_selection=[asset_key(key) for key in keys],
            )
        except dg.Failure as failure:
            if INPUT_ERROR not in failure.metadata:
                raise
            raise InputError(failure.description) from None
