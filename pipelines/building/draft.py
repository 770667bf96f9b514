"""Building a step in a draft folder, which takes its place only if it can be trusted."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipelines.building.records import input_entries
from pipelines.building.step import Step, Summary
from saga_core.support.changes import changed_while_read, recording_versions
from saga_core.support.compute import within_limits
from saga_core.support.expectations import require_contract
from saga_core.support.layout import Layout
from saga_core.support.storage import digest, replacing_folder, resuming
from saga_core.support.workers import give_memory_back


def _require_same_inputs(
    before: list[dict[str, Any]], after: list[dict[str, Any]], versions: Mapping[str, set[str]]
) -> None:
    """Or the result would be stored under the hash of something that it was not made from."""
    for entry in (*before, *after):
        seen = set(map(digest, versions.get(entry["path"], ())))
        if entry not in before or entry not in after or seen - {entry["sha256"]}:
            raise changed_while_read(entry["path"])


@contextmanager
def built(
    step: Step, layout: Layout, record: dict[str, Any], build: Callable[[Path], Summary]
) -> Iterator[tuple[Path, Summary]]:
    """A checked draft and its headline numbers. Earlier results stay whole until it is done.

    `record` says what the step is to be made from.
    """
    stamps = [entry.get("stamp") for entry in record["inputs"]]
    with (
        within_limits(step.given.compute),  # type: ignore[attr-defined]
        resuming(layout.work(step.key), digest([record["fingerprint"], stamps])),
        replacing_folder(layout.asset(step.key)) as draft,
    ):
        with recording_versions() as versions:
            summary = build(draft)
        give_memory_back()
        _require_same_inputs(record["inputs"], input_entries(step, layout), versions)
        for name in () if step.checks_itself else step.contracts:
            require_contract(name, draft)
        yield draft, summary
