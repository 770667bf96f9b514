"""The record of each file that `saga compare` has written, by which the audit knows it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from saga_core.disclosure.history import MANIFEST, Release
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json


def folder_for(home: Layout, file_hash: str) -> Path:
    return home.private / "comparisons" / file_hash[:16]


def comparisons(home: Layout) -> Mapping[str, Release]:
    """By the hash of the written file, from the oldest."""
    found: list[tuple[dict[str, Any], Path]] = [
        (read_json(file), file.parent)
        for file in (home.private / "comparisons").glob(f"[0-9a-f]*/{MANIFEST}")
    ]
    return {
        about["sha256"]: Release(f"the comparison {Path(about['file']).name}", folder)
        for about, folder in sorted(found, key=lambda each: each[0]["written"])
    }
