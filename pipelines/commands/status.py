"""`saga status`: what is up to date, what a run would rebuild, and why. It builds nothing."""

from dataclasses import dataclass
from pathlib import Path

from pipelines.assets.experiments import experiment_steps
from pipelines.assets.graph import steps_of, task_steps
from pipelines.building.home import remembered_study, remembered_tasks
from pipelines.building.kept_models import valid_choice
from pipelines.building.records import read_record
from pipelines.building.staleness import Reason, expected_records, in_words, stale_steps
from pipelines.building.step import Step
from pipelines.commands.keep import model_of, obstacle
from saga_core.study.file import as_study
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import duration
from saga_core.vintages.champions import Champions


@dataclass(frozen=True)
class AssetStatus:
    key: str
    reasons: list[Reason]  # each has a `kind` and a `text`; empty if the asset is up to date
    seconds: float | None  # that its last build took
    kept: bool = False  # a model that older code fitted, and that `keep` carries over
    can_be_kept: bool = False  # a model that only new code makes due

    @property
    def up_to_date(self) -> bool:
        return not self.reasons


@dataclass(frozen=True)
class Status:
    assets: list[AssetStatus]  # in the order of a run
    studies: list[AssetStatus]  # those that `saga study` has run. A run never rebuilds them
    vintages: list[int]
    champion: int | None

    @property
    def up_to_date(self) -> bool:
        return all(asset.up_to_date for asset in self.assets)


def _built(steps: list[Step], layout: Layout) -> list[Step]:
    return [step for step in steps if read_record(layout, step.key)]


def status(out: str | Path, study: Study | str | Path | None = None) -> Status:
    """Hold the output folder against `study`, by default the study file of its last run."""
    layout, optional = Layout(Path(out).resolve()), list[Step]()
    if layout.task_settings.exists():
        steps = _built(list(task_steps(remembered_tasks(layout), layout).values()), layout)
    else:
        study = remembered_study(layout) if study is None else as_study(study)
        steps, optional = steps_of(study, layout), _built(experiment_steps(study, layout), layout)
    expected, champions = expected_records([*steps, *optional], layout), Champions.of(layout)
    stale = stale_steps([*steps, *optional], layout, expected)

    def of(step: Step) -> AssetStatus:
        seconds, reasons = (
            (read_record(layout, step.key) or {}).get("seconds"),
            stale.get(step.key, []),
        )
        if valid_choice(step, layout, expected[step.key]):
            return AssetStatus(step.key, reasons, 0.0 if reasons else seconds, kept=True)
        is_due_fit = bool(step.fitted_on and reasons)
        can_be_kept = is_due_fit and not obstacle(step, steps, stale)
        return AssetStatus(step.key, reasons, seconds, can_be_kept=can_be_kept)

    return Status(
        list(map(of, steps)), list(map(of, optional)), sorted(champions.passed), champions.champion
    )


def _verdict(asset: AssetStatus) -> str:
    if asset.up_to_date:
        return "up to date, and kept from older code" if asset.kept else "up to date"
    if asset.kept:
        return "due: it is kept, and needs only a new record"
    return f"due: {in_words(asset.reasons)}"


def _models(assets: list[AssetStatus]) -> str:
    return ", ".join(dict.fromkeys(model_of(asset.key) for asset in assets))


def _time(assets: list[AssetStatus]) -> str:
    seconds = [asset.seconds for asset in assets if asset.seconds is not None]
    if not seconds:
        return ""
    which = "That" if len(seconds) == len(assets) else "What was built before"
    return f" {which} took {duration(sum(seconds))} last time."


def describe(result: Status) -> str:
    width = max((len(asset.key) for asset in result.assets), default=0) + 2
    lines = [f"{asset.key:{width}}{_verdict(asset)}" for asset in result.assets]
    if due := [asset for asset in result.assets if not asset.up_to_date]:
        lines += ["", f"A run would build {len(due)} of {len(result.assets)} assets.{_time(due)}"]
    else:
        lines += ["", "Everything is up to date."]
    if fits := [asset for asset in due if asset.key.startswith("training/") and not asset.kept]:
        lines.append(f"Training is due for {_models(fits)}.{_time(fits)}")
    if keepable := [asset for asset in fits if asset.can_be_kept]:
        lines.append(
            f"For {_models(keepable)}, the data and settings are as at the fit. To go on without "
            "training, run `saga keep` on this folder first."
        )
    if outdated := [s.key.removeprefix("studies/") for s in result.studies if s.reasons]:
        lines.append(
            f"A run leaves these outdated studies out of the export: {', '.join(outdated)}. "
            "Repeat them with `saga study`."
        )
    if result.vintages:
        lines.append(
            f"Vintages, which are never rebuilt: {', '.join(map(str, result.vintages))}. "
            f"Champion: {result.champion or 'none'}."
        )
    return "\n".join(lines)
