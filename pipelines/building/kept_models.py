"""Fitted models that a user keeps across an upgrade, although the code that fits them is new.

private/kept.json holds the choice. A run then rebuilds the sample with the new code, proves that it
has the rows that the model was fitted on, and records the same files again, marked as kept.
"""

from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.building.records import contents_of, damaged_outputs, read_record
from pipelines.building.step import Step, Summary
from saga_core.support.database import database, literal_paths
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import link_or_copy, read_json, write_json

Record = dict[str, Any]


def choices(layout: Layout) -> dict[str, Any]:
    file = layout.private / "kept.json"
    return read_json(file)["models"] if file.exists() else {}


def save_choices(layout: Layout, chosen: dict[str, Any]) -> None:
    write_json(layout.private / "kept.json", {"models": chosen})


def _rows_in(sample: Path, columns: dict[str, bool] | None = None) -> dict[str, Any]:
    """A digest of each split's rows. `columns` says of each whether it holds floats."""
    files = sorted(sample.glob("split=*/shard=*/*.parquet"))
    present = {"split": False} | {
        f.name: pa.types.is_floating(f.type) for f in pq.read_schema(files[0])
    }
    compared = {
        name: is_float for name, is_float in (columns or present).items() if name in present
    }
    with database(sample.parent) as db:
        (digest,) = db.rows("sample/rows_digest", files=literal_paths(files), columns=compared)
    return {"columns": compared, "digest": list(digest)}


def _note_on(layout: Layout, contents: str) -> Path:
    return layout.private / "samples" / f"{contents}.json"


def note_rows(layout: Layout, key: str) -> None:
    """Before a sample is replaced, so that a model can be kept after an interrupted run too."""
    record, note = read_record(layout, key), _note_on(layout, contents_of(layout, [key])[key])
    if record and not note.exists() and not damaged_outputs(layout.asset(key), record):
        write_json(note, _rows_in(layout.asset(key)))


def choice_to_keep(step: Step, layout: Layout, old: Record, expected: Record) -> dict[str, Any]:
    """It holds for today's code, settings and data, and lapses when any of them changes."""
    assert step.fitted_on
    note_rows(layout, step.fitted_on)
    if not (note := _note_on(layout, old["upstream_contents"][step.fitted_on])).exists():
        raise InputError(f"{step.key} cannot be kept: the sample that it was fitted on is gone.")
    fit = old.get("kept") or {
        name: old[name] for name in ("code_version", "mlflow_run_id", "packages")
    }
    return {
        "fingerprint": expected["fingerprint"],
        "contents": contents_of(layout, [step.key])[step.key],
        "rows": read_json(note),
        "fit": fit | {"date": date.today().isoformat()},
    }


def valid_choice(step: Step, layout: Layout, expected: Record) -> dict[str, Any] | None:
    """The choice to keep the stored model, if it holds for what the step would be made from."""
    choice, old = choices(layout).get(step.key), read_record(layout, step.key)
    if not (choice and old) or damaged_outputs(layout.asset(step.key), old):
        return None
    is_same = choice["contents"] == contents_of(layout, [step.key])[step.key]
    return choice if is_same and choice["fingerprint"] == expected["fingerprint"] else None


def take_over(step: Step, layout: Layout, choice: dict[str, Any], draft: Path) -> Summary:
    """Fill the draft with the stored model's files."""
    old, rows = read_record(layout, step.key), choice["rows"]
    assert old
    if _rows_in(layout.asset(str(step.fitted_on)), rows["columns"]) != rows:
        raise InputError(
            f"{step.key} cannot be kept. The new code gives other rows or splits than it was "
            "fitted on, so its scores and intervals would be wrong. Run "
            f"`saga keep {layout.root} --undo`, and the next run fits it again."
        )
    for name in old["outputs"]:
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        link_or_copy(layout.asset(step.key) / name, draft / name)
    return old["summary"]
