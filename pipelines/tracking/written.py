"""The record and the MLflow run of files that a command writes outside the graph."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from pipelines.building.records import RECORD, contents_of, package_versions, read_record
from pipelines.tracking.runs import log_finished
from pipelines.tracking.store import Tracking
from saga_core.support.layout import Layout
from saga_core.support.storage import digest, read_json, sha256


def lineage(layout: Layout, upstream: Sequence[str], inputs: Sequence[Path]) -> dict[str, Any]:
    """Of something that is about to be made from those assets and files."""
    return {
        "vintage": layout.root.name if layout.is_vintage else None,
        "upstream": {key: (read_record(layout, key) or {}).get("fingerprint") for key in upstream},
        "upstream_contents": contents_of(layout, upstream),
        "inputs": [{"path": str(file.resolve()), "sha256": sha256(file)} for file in inputs],
        "packages": package_versions(),
        "written": datetime.now().isoformat(timespec="seconds"),
        "summary": {},
    }


def tracking_of(home: Layout) -> Tracking:
    settings = read_json(home.study_settings)["settings"] if home.study_settings.exists() else {}
    return Tracking(str(home.root.resolve()), settings.get("name", "saga"))


def record_draws(
    home: Layout, command: str, record: dict[str, Any], files: Mapping[str, Path]
) -> None:
    """The files hold persons' rows, so only their places and hashes are kept."""
    outputs = {
        name: {"path": str(file.resolve()), "sha256": sha256(file), "person_level": True}
        for name, file in files.items()
    }
    folder = home.private / "draws" / digest(outputs)[:16]
    folder.mkdir(parents=True, exist_ok=True)
    record = record | {"asset": f"draws/{command}", "outputs": outputs}
    log_finished(tracking_of(home), record["asset"], record, folder, {})


def draws(home: Layout) -> dict[str, dict[str, Any]]:
    """The records of `saga forecast` and `saga complete`, by the hash of each written file."""
    records = map(read_json, sorted((home.private / "draws").glob(f"*/{RECORD}")))
    return {entry["sha256"]: r for r in records for entry in r["outputs"].values()}
