"""The export folder: its manifest, and replacing it in one move."""

import shutil
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from saga_core.disclosure.comparisons import comparisons
from saga_core.disclosure.gate import ProtectedTable
from saga_core.disclosure.history import MANIFEST
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import files_in, read_json, replacing_folder, sha256, write_json

REVIEW = "review.json"  # lies beside the export's files in private/, and is not one of them


def write_manifest(folder: Path, about: dict[str, Any]) -> None:
    hashes = {name: sha256(file) for name, file in files_in(folder).items()}
    write_json(folder / MANIFEST, {**about, "files": hashes})


def write_protected(folder: Path, tables: Mapping[str, ProtectedTable]) -> dict[str, Any]:
    """Write tables that have passed the gate. Returns what the manifest says of them."""
    described = {}
    for name, table in tables.items():
        if not isinstance(table, ProtectedTable):
            raise ValueError(f"{name} has not passed the gate")
        with appending_csv(folder / "tables" / f"{name}.csv", digits=7) as append:
            covers = table.declared.covers
            append(table.rows.assign(covers=covers) if covers else table.rows)
        about = {
            key: getattr(table, key) for key in ("title", "note", "labels", "sources", "hidden")
        }
        described[name] = about | {"rows": len(table.rows)}
    return {"saga_version": version("saga-earnings"), "tables": described}


def write_review(folder: Path, tables: Mapping[str, ProtectedTable]) -> None:
    """After the manifest, which must not list it."""
    write_json(folder / REVIEW, {"tables": {name: table.review for name, table in tables.items()}})


def _compared_files(layout: Layout) -> dict[str, Path]:
    """Those in export/ that `saga compare` wrote. They outlive a run."""
    known = comparisons(layout)
    files = files_in(layout.export) if known else {}
    return {name: file for name, file in files.items() if sha256(file) in known}


def _files_of_runs(layout: Layout) -> dict[str, str]:
    """The hashes of all other files there."""
    compared = _compared_files(layout)
    return {n: sha256(file) for n, file in files_in(layout.export).items() if n not in compared}


def _foreign_files(layout: Layout) -> list[str]:
    """Files that no run wrote, or that were changed since."""
    try:
        manifest = layout.export / MANIFEST
        known = read_json(manifest)["files"] | {MANIFEST: sha256(manifest)}
    except (InputError, KeyError):
        known = {}
    return [name for name, hashed in _files_of_runs(layout).items() if known.get(name) != hashed]


def links_in(folder: Path) -> list[Path]:
    """Copying the folder would follow them."""
    return [path for path in folder.rglob("*") if path.is_symlink()]


def is_published(source: Path, layout: Layout) -> bool:
    wanted = read_json(source / MANIFEST)["files"] | {MANIFEST: sha256(source / MANIFEST)}
    return _files_of_runs(layout) == wanted and not links_in(layout.export)


def publish(source: Path, layout: Layout) -> None:
    """Make export/ a copy of what the manifest in `source` lists."""
    if foreign := _foreign_files(layout):
        refuge = Path(tempfile.mkdtemp(dir=layout.private, prefix="moved-from-export-"))
        for name in foreign:
            (refuge / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(layout.export / name, refuge / name)
        log.warning("Files in export/ that had not passed its rules were moved to %s.", refuge)
    with replacing_folder(layout.export, layout.private / ".export.draft") as draft:
        made = {name: source / name for name in [*read_json(source / MANIFEST)["files"], MANIFEST]}
        for name, file in (_compared_files(layout) | made).items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, draft / name)
