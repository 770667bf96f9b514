"""Each asset's record of what it was made from, which tells whether it is up to date."""

from collections.abc import Iterable
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from pipelines.step import Step, digest, settings_of
from saga_core.disclosure.publishing import is_published
from saga_core.errors import InputError
from saga_core.layout import Layout
from saga_core.storage import files_in, read_json, sha256
from saga_core.study import Study

RECORD = "asset.json"
_PACKAGES = ("saga-earnings", "dagster", "duckdb", "numpy", "pandas", "scipy", "torch")


def read_record(layout: Layout, key: str) -> dict[str, Any] | None:
    try:
        return read_json(layout.asset(key) / RECORD)
    except InputError:
        return None


@lru_cache(maxsize=1_024)
def _hash_of_version(file: Path, *_: int) -> str:
    return sha256(file)


def _input_hash(file: Path) -> str:
    """A register is large, so a process hashes each version of a file once."""
    status = file.stat()
    return _hash_of_version(file.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def provenance(step: Step, upstream: dict[str, str]) -> dict[str, Any]:
    """What the step would be made from now, given the fingerprints of its upstream assets."""
    try:
        inputs = [
            {"path": str(file.resolve()), "sha256": _input_hash(file)} for file in step.inputs()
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
        outputs[name] = {"person_level": False} | entry
    return outputs


def _is_intact(step: Step, layout: Layout, record: dict[str, Any]) -> bool:
    files = files_in(layout.asset(step.key))
    return all(
        name in files and files[name].stat().st_size == entry["bytes"]
        for name, entry in record["outputs"].items()
    ) and (not step.is_published or is_published(layout.asset(step.key), layout))


def expected_fingerprints(steps: Iterable[Step]) -> dict[str, str]:
    """`steps` come in the order of their dependencies."""
    fingerprints: dict[str, str] = {}
    for step in steps:
        upstream = {key: fingerprints[key] for key in step.upstream}
        fingerprints[step.key] = provenance(step, upstream)["fingerprint"]
    return fingerprints


def stale_steps(steps: list[Step], layout: Layout) -> list[Step]:
    expected = expected_fingerprints(steps)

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
