"""Each asset's record of what it was made from, which tells whether it is up to date."""

import time
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from pipelines.step import Step, settings_of
from saga_core.disclosure.publishing import is_published
from saga_core.errors import InputError
from saga_core.layout import Layout
from saga_core.storage import digest, files_in, read_json, sha256, write_json
from saga_core.study import Study

RECORD = "asset.json"
_PACKAGES = ("saga-earnings", "dagster", "duckdb", "numpy", "pandas", "scipy", "torch")


def read_record(layout: Layout, key: str) -> dict[str, Any] | None:
    try:
        return read_json(layout.asset(key) / RECORD)
    except InputError:
        return None


def input_hash(layout: Layout, file: Path) -> str:
    """A register is large, so a file is read again only if its size or times have changed."""
    status, memo = file.stat(), layout.private / "hashes" / f"{digest(str(file.resolve()))}.json"
    stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    with suppress(InputError):
        if (known := read_json(memo))["stamp"] == stamp:
            return known["sha256"]
    hashed = sha256(file)
    if time.time() - status.st_ctime > 2:  # a coarse clock could hide a change just now
        write_json(memo, {"stamp": stamp, "sha256": hashed})
    return hashed


def is_as_recorded(layout: Layout, key: str, file: Path) -> bool:
    outputs = (read_record(layout, key) or {}).get("outputs", {})
    entry = outputs.get(file.relative_to(layout.asset(key)).as_posix())
    return bool(entry) and file.is_file() and sha256(file) == entry["sha256"]


def provenance(step: Step, layout: Layout, upstream: dict[str, str]) -> dict[str, Any]:
    """What the step would be made from now, given the fingerprints of its upstream assets."""
    try:
        inputs = [
            {"path": str(origin.resolve()), "sha256": input_hash(layout, origin)}
            if isinstance(origin, Path)
            else {"path": origin.label, "sha256": digest(origin.version)}
            for origin in step.inputs()
        ]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}).") from None
    # A file's name may hold its year. Its folder does not count, so a study can be moved.
    files = [(Path(file["path"]).name, file["sha256"]) for file in inputs]
    return {
        "asset": step.key,
        "fingerprint": digest([step.key, step.code_version, upstream, files]),
        "code_version": step.code_version,
        "settings": step.settings,
        "upstream": upstream,
        "inputs": inputs,
        "packages": {package: version(package) for package in _PACKAGES},
    }


def describe_outputs(folder: Path) -> dict[str, dict[str, Any]]:
    outputs = {}
    for name, file in files_in(folder).items():
        entry: dict[str, Any] = {"sha256": sha256(file), "bytes": file.stat().st_size}
        if file.suffix == ".parquet":
            metadata = pq.read_metadata(file)
            entry |= {
                "rows": metadata.num_rows,
                "person_level": "person_id" in metadata.schema.names,
            }
        elif file.suffix == ".csv":  # outside export/, a CSV file is a delivery of the register
            entry["person_level"] = not name.startswith("tables/")
            with file.open("rb") as lines:
                entry["rows"] = sum(1 for _ in lines) - 1
        # A profile of a thin year or a rare code is as good as a person's own row.
        entry["person_level"] = entry.get("person_level", False) or name.startswith("profiles/")
        outputs[name] = entry
    return outputs


def _is_intact(step: Step, layout: Layout, record: dict[str, Any]) -> bool:
    files = files_in(layout.asset(step.key))
    return all(
        name in files and files[name].stat().st_size == entry["bytes"]
        for name, entry in record["outputs"].items()
    ) and (not step.is_published or is_published(layout.asset(step.key), layout))


def expected_fingerprints(steps: Iterable[Step], layout: Layout) -> dict[str, str]:
    """`steps` come in the order of their dependencies."""
    fingerprints: dict[str, str] = {}
    for step in steps:
        upstream = {key: fingerprints[key] for key in step.upstream}
        fingerprints[step.key] = provenance(step, layout, upstream)["fingerprint"]
    return fingerprints


def stale_steps(steps: list[Step], layout: Layout) -> list[Step]:
    expected = expected_fingerprints(steps, layout)

    def is_current(step: Step) -> bool:
        record = read_record(layout, step.key) or {}
        return record.get("fingerprint") == expected[step.key] and _is_intact(step, layout, record)

    return [step for step in steps if not is_current(step)]


def current_studies(layout: Layout, study: Study) -> list[Path]:
    """The folders of the studies that were run on today's assets and settings."""

    def is_current(folder: Path) -> bool:
        record = read_record(layout, f"studies/{folder.name}")
        return record is not None and (
            record["settings"] == settings_of(study, *record["settings"])
            and all(
                (read_record(layout, key) or {}).get("fingerprint") == value
                for key, value in record["upstream"].items()
            )
        )

    return sorted(filter(is_current, layout.asset("studies").glob("[!.]*")))
