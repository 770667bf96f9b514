"""`saga keep`: going on with fitted models after an upgrade has changed the code that fits them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pipelines.assets.graph import steps_of
from pipelines.building.home import locked, remembered_study
from pipelines.building.kept_models import choice_to_keep, choices, save_choices
from pipelines.building.records import read_record
from pipelines.building.staleness import Reason, expected_records, leading_to, stale_steps
from pipelines.building.step import Step
from saga_core.support.errors import InputError, hint, refuse
from saga_core.support.layout import Layout


def model_of(key: str) -> str:
    return key.removeprefix("training/").removeprefix("completion_")


def obstacle(step: Step, steps: list[Step], stale: Mapping[str, list[Reason]]) -> str | None:
    """Why a due model needs a new fit whatever the code. A sample can be made again."""
    for earlier in leading_to(step.key, steps):
        excused = ("code", "upstream") if earlier is step else ("code", "upstream", "damage", "new")
        for reason in stale.get(earlier.key, []):
            if reason.kind not in excused:
                return reason.text
    return None


def keep(out: str | Path, models: Sequence[str] = (), *, undo: bool = False) -> list[str]:
    """Let the next run keep these fitted models, by default all that only new code makes due.

    `undo` withdraws that choice, so that they are fitted again. Returns the assets concerned.
    """
    layout = Layout(Path(out).resolve())
    steps = steps_of(remembered_study(layout), layout)
    known = [model_of(step.key) for step in steps if step.fitted_on]
    models = [models] if isinstance(models, str) else models
    refuse(
        [f"The study has no model '{m}'. {hint(m, set(known))}" for m in models if m not in known]
    )
    fits = [step for step in steps if step.fitted_on and model_of(step.key) in (models or known)]
    with locked(layout):
        chosen = choices(layout)
        if undo:
            withdrawn = [step.key for step in fits if chosen.pop(step.key, None)]
            save_choices(layout, chosen)
            return withdrawn
        expected = expected_records(steps, layout)
        stale = stale_steps(steps, layout, expected)
        kept, faults = [], []
        for step in fits:
            if step.key not in stale or not (old := read_record(layout, step.key)):
                continue
            if why := obstacle(step, steps, stale):
                faults.append(f"{step.key} cannot be kept, since {why}.")
            else:
                chosen[step.key] = choice_to_keep(step, layout, old, expected[step.key])
                kept.append(step.key)
        if faults and (models or not kept):
            raise InputError("\n".join(faults))
        save_choices(layout, chosen)
    return kept
