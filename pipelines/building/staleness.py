"""Whether an asset is up to date, and if it is not, why."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pipelines.building.kept_models import choices
from pipelines.building.records import (
    damaged_outputs,
    input_name,
    provenance,
    read_record,
)
from pipelines.building.step import Step
from saga_core.disclosure.publishing import is_published
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.source import package_folder
from saga_core.support.storage import damaged

Record = dict[str, Any]


@dataclass(frozen=True)
class Reason:
    """Why a run would build an asset."""

    kind: Literal["new", "setting", "input", "code", "upstream", "damage"]
    text: str


def in_words(reasons: list[Reason], most: int = 3) -> str:
    # An asset's own reasons say more than that it follows another.
    texts = [reason.text for reason in reasons if reason.kind != "upstream"] or [reasons[0].text]
    more = [f"and {len(texts) - most} more"] if len(texts) > most else []
    return "; ".join(texts[:most] + more)


def _changed_settings(step: Step, old: Record) -> Iterable[Reason]:
    before, now = old["settings"], step.settings
    for key in (key for key in now if key in before and before[key] != now[key]):
        change = f"from {json.dumps(before[key])} to {json.dumps(now[key])}"
        yield Reason("setting", f"the setting {key} has changed {change}")


def _changed_inputs(old: Record, new: Record) -> Iterable[Reason]:
    def name(entry: dict[str, str]) -> str:
        path = Path(entry["path"])
        return "/".join(path.parts[-3:-1]) if path.name == "asset.json" else input_name(entry)

    before, now = ({(name(e), e["sha256"]) for e in record["inputs"]} for record in (old, new))
    gone, added = ({name for name, _ in files} for files in (before - now, now - before))
    shipped = package_folder("saga_core").resolve()
    ours = {name(entry) for entry in new["inputs"] if Path(entry["path"]).is_relative_to(shipped)}
    for file in sorted(gone | added):
        verb = "is new" if file not in gone else "has changed" if file in added else "is gone"
        is_upgraded = file in ours and file in gone
        yield Reason("code" if is_upgraded else "input", f"the input {file} {verb}")


def reasons_to_build(step: Step, layout: Layout, old: Record | None, new: Record) -> list[Reason]:
    """`old` is the stored record, and `new` says what the asset would be made from now."""
    if old is None:
        return [Reason("new", "it has not been built")]
    reasons = [*_changed_settings(step, old), *_changed_inputs(old, new)]
    has_other_settings = old["settings"].keys() != step.settings.keys()
    if has_other_settings or old["code_version"] != step.version_under(old["settings"]):
        reasons.append(Reason("code", "the code is new"))
    elif "kept" in old and step.key not in choices(layout):
        reasons.append(Reason("code", "older code fitted it, and it is no longer kept"))
    moved = [
        key
        for key in new["upstream"] | old["upstream"]
        if any(
            old[part].get(key) != new[part].get(key) for part in ("upstream", "upstream_contents")
        )
    ]
    if moved:
        reasons.append(Reason("upstream", f"it rests on {', '.join(moved)}"))
    if not reasons and old["fingerprint"] != new["fingerprint"]:
        reasons.append(Reason("input", "its inputs come in another order"))
    folder = layout.asset(step.key)
    if names := damaged_outputs(folder, old):
        reasons.append(Reason("damage", f"{folder / names[0]} is missing or damaged"))
    elif step.is_published and not is_published(folder, layout):
        reasons.append(Reason("damage", f"{layout.export} is not as it was written"))
    return reasons


def expected_records(steps: Iterable[Step], layout: Layout) -> dict[str, Record]:
    """What each would be made from. `steps` come in the order of their dependencies."""
    records: dict[str, Record] = {}
    for step in steps:
        upstream = {key: records[key]["fingerprint"] for key in step.upstream}
        records[step.key] = provenance(step, layout, upstream)
    return records


def stale_steps(
    steps: list[Step], layout: Layout, expected: dict[str, Record] | None = None
) -> dict[str, list[Reason]]:
    """With their descendants, each of which is kept if its inputs come out the same."""
    expected, stale = expected or expected_records(steps, layout), dict[str, list[Reason]]()
    for step in steps:
        reasons = reasons_to_build(step, layout, read_record(layout, step.key), expected[step.key])
        waits_for = [key for key in (*step.upstream, *step.follows) if key in stale]
        if waits_for and not reasons:
            reasons = [Reason("upstream", f"it rests on {', '.join(waits_for)}")]
        if reasons:
            stale[step.key] = reasons
    return stale


def fits_what_is_stored(step: Step, layout: Layout) -> bool:
    """Whether it was built on today's settings, files and code, and on the stored assets."""
    if (old := read_record(layout, step.key)) is None:
        return False
    upstream = {
        key: (read_record(layout, key) or {}).get("fingerprint", "") for key in step.upstream
    }
    return not reasons_to_build(step, layout, old, provenance(step, layout, upstream))


def leading_to(key: str, steps: Iterable[Step]) -> list[Step]:
    """The step and all that it rests on. `steps` come in the order of their dependencies."""
    needed, ordered = {key}, list(steps)
    for step in reversed(ordered):
        if step.key in needed:
            needed.update(step.upstream)
    return [step for step in ordered if step.key in needed]


def upstream_fingerprints(step: Step, layout: Layout) -> dict[str, str]:
    fingerprints = {}
    for key in step.upstream:
        if (record := read_record(layout, key)) is None:
            raise _lacking(step, key)
        if names := damaged_outputs(layout.asset(key), record):
            raise damaged(layout.asset(key) / names[0])
        fingerprints[key] = record["fingerprint"]
    return fingerprints


def _lacking(step: Step, key: str) -> InputError:
    return InputError(
        f"{step.key} needs {key}. Materialize that first. If it is new in the study file, click "
        "Reload definitions to see it."
    )


def require_current_ancestors(key: str, steps: Mapping[str, Step], layout: Layout) -> None:
    """By the rules of `saga status`, so that Dagster never reports success on outdated results."""
    for step in leading_to(key, steps.values())[:-1]:
        if (old := read_record(layout, step.key)) is None:
            raise _lacking(steps[key], step.key)
        new = provenance(step, layout, upstream_fingerprints(step, layout))
        if reasons := reasons_to_build(step, layout, old, new):
            raise InputError(
                f"{key} would rest on outdated results, since {step.key} is due: "
                f"{reasons[0].text}. Materialize {step.key} and all that follows it."
            )
