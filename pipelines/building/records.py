"""Each asset's record of what it was made from, and of the files that it holds."""

import os
import platform
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from pipelines.building.step import Step
from saga_core.register.formats.finding import partition_of
from saga_core.support.changes import stamp
from saga_core.support.contracts import is_declared_aggregate
from saga_core.support.errors import HeldError, InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import digest, files_in, read_json, read_table, sha256, write_json

RECORD = "asset.json"
_PACKAGES = (
    "saga-earnings",
    "dagster",
    "duckdb",
    "numpy",
    "pandas",
    "scipy",
    "torch",
    "pyarrow",
    "lightgbm",
    "mlflow",
    "great-expectations",
)


def read_record(layout: Layout, key: str) -> dict[str, Any] | None:
    try:
        return read_json(layout.asset(key) / RECORD)
    except InputError:
        return None


def ancestors(layout: Layout, record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The stored records of all that an asset was made from."""
    found, waiting = dict[str, dict[str, Any]](), [*record["upstream"]]
    while waiting:
        if (key := waiting.pop()) not in found and (ancestor := read_record(layout, key)):
            found[key] = ancestor
            waiting += ancestor["upstream"]
    return found


def input_hash(layout: Layout, file: Path) -> str:
    """A register is large, so a file is read again only if its stamp has changed."""
    before, memo = stamp(file), layout.private / "hashes" / f"{digest(str(file.resolve()))}.json"
    with suppress(InputError):
        if (known := read_json(memo))["stamp"] == before:
            return known["sha256"]
    changed = max(file.stat().st_ctime, file.stat().st_mtime)  # on Windows the first is its birth
    is_settled = abs(time.time() - changed) > 2  # a coarse clock could hide a change
    hashed = sha256(file)
    if is_settled and stamp(file) == before:
        with suppress(PermissionError, HeldError):  # a reviewer may only be allowed to read
            write_json(memo, {"stamp": before, "sha256": hashed})
    return hashed


def is_as_recorded(layout: Layout, key: str, file: Path) -> bool:
    outputs = (read_record(layout, key) or {}).get("outputs", {})
    entry = outputs.get(file.relative_to(layout.asset(key)).as_posix())
    return bool(entry) and file.is_file() and sha256(file) == entry["sha256"]


def input_name(entry: dict[str, str]) -> str:
    return entry.get("partition", "") + Path(entry["path"]).name


def fingerprint(record: dict[str, Any]) -> str:
    # A file's name may hold its year. Its folder does not count, so a study can be moved.
    files = [(input_name(file), file["sha256"]) for file in record["inputs"]]
    return digest(
        [record[key] for key in ("asset", "code_version", "settings", "upstream")] + files
    )


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def relative_to_output(layout: Layout, file: Path) -> str:
    """What finds a file again after it has moved together with the output folder."""
    try:
        return os.path.relpath(file.resolve(), layout.root)
    except ValueError:  # on another drive
        return ""


def _file_entry(layout: Layout, file: Path) -> dict[str, Any]:
    entry = {"path": str(file.resolve()), "stamp": stamp(file), "sha256": input_hash(layout, file)}
    if folders := partition_of(file):  # they hold some of its columns
        entry["partition"] = "".join(f"{key}={text}/" for key, text in folders.items())
    return entry | {"from_output": relative_to_output(layout, file)}


def input_file(layout: Layout, entry: dict[str, str]) -> Path:
    """Where a recorded input is now, also if it has moved together with the output folder."""
    moved = layout.root / entry.get("from_output", "")
    return moved.resolve() if moved.is_file() else Path(entry["path"])


def contents_of(layout: Layout, keys: Iterable[str]) -> dict[str, str]:
    """A hash of each asset's files. A refit on other hardware changes it, and no fingerprint."""
    outputs = {key: (read_record(layout, key) or {}).get("outputs", {}) for key in keys}
    return {
        key: digest({name: entry["sha256"] for name, entry in files.items()})
        for key, files in outputs.items()
    }


def input_entries(step: Step, layout: Layout) -> list[dict[str, Any]]:
    try:
        return [
            _file_entry(layout, origin)
            if isinstance(origin, Path)
            else {"path": origin.label, "sha256": digest(origin.version)}
            for origin in step.inputs()
        ]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}).") from None


def provenance(step: Step, layout: Layout, upstream: dict[str, str]) -> dict[str, Any]:
    """What the step would be made from now, given the fingerprints of its upstream assets."""
    record = {
        "asset": step.key,
        "code_version": step.code_version,
        "settings": step.settings,
        "upstream": upstream,
        "upstream_contents": contents_of(layout, upstream),
        "inputs": input_entries(step, layout),
        "packages": package_versions(),
    }
    return record | {"fingerprint": fingerprint(record)}


def _is_person_level(path: str, file: Path, min_persons: int) -> bool:
    """So is all that nobody has declared, and a table of results that holds a thin cell."""
    columns = pq.read_schema(file).names if file.suffix == ".parquet" else []
    if not is_declared_aggregate(path, columns):
        return True
    return "persons" in columns and bool((read_table(file).persons < min_persons).any())


def describe_outputs(key: str, folder: Path, min_persons: int) -> dict[str, dict[str, Any]]:
    outputs: dict[str, dict[str, Any]] = {}
    for name, file in files_in(folder).items():
        outputs[name] = {
            "sha256": sha256(file),
            "bytes": file.stat().st_size,
            "modified_ns": file.stat().st_mtime_ns,
            "person_level": _is_person_level(f"{key}/{name}", file, min_persons),
        }
        if file.suffix == ".parquet":
            outputs[name]["rows"] = pq.read_metadata(file).num_rows
        elif file.suffix == ".csv":
            with file.open("rb") as lines:
                outputs[name]["rows"] = sum(1 for _ in lines) - 1
    return outputs


def damaged_outputs(folder: Path, record: dict[str, Any], thorough: bool = False) -> list[str]:
    """Unless `thorough`, a file with its recorded size and time is taken to be whole."""

    def is_whole(file: Path, entry: dict[str, Any]) -> bool:
        if not file.is_file() or file.stat().st_size != entry["bytes"]:
            return False
        is_untouched = file.stat().st_mtime_ns == entry["modified_ns"] and not thorough
        return is_untouched or sha256(file) == entry["sha256"]

    return [name for name, entry in record["outputs"].items() if not is_whole(folder / name, entry)]
