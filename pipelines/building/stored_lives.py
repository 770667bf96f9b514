"""Whether what a folder holds can be costed under today's study, without building the graph."""

import json
from typing import Any

from pipelines.building.records import (
    ancestors,
    damaged_outputs,
    input_file,
    input_hash,
    read_record,
)
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import damaged

Record = dict[str, Any]


def _changed_setting(record: Record, study: Study) -> str | None:
    now, then = study.flat(), record["settings"]
    for key in (key for key in then if key in now and then[key] != now[key]):
        return f"{key} = {json.dumps(then[key])}, and the study now says {json.dumps(now[key])}"
    return None


def require_current(layout: Layout, study: Study, keys: list[str]) -> dict[str, str]:
    """The fingerprints of those assets. A vintage is taken as it is, since it never changes."""
    fingerprints, advice = {}, f"Run `saga run STUDY --out {layout.home.root}` first."
    for key in keys:
        if (record := read_record(layout, key)) is None:
            raise InputError(f"{layout.root} has no {key}. {advice}")
        if names := damaged_outputs(layout.asset(key), record):
            raise damaged(layout.asset(key) / names[0])
        behind = {} if layout.is_vintage else {key: record} | ancestors(layout, record)
        for name, made in behind.items():
            if changed := _changed_setting(made, study):
                raise InputError(f"{name} was made with {changed}. {advice}")
            for upstream, then in made["upstream"].items():
                if behind.get(upstream, {}).get("fingerprint") != then:
                    raise InputError(f"{upstream} was rebuilt after {name}. {advice}")
        fingerprints[key] = record["fingerprint"]
    return fingerprints


def is_current(layout: Layout, study: Study, key: str) -> bool:
    """In its settings, its own input files and the assets that it rests on."""
    if not (record := read_record(layout, key)) or _changed_setting(record, study):
        return False
    files = {input_file(layout, entry): entry["sha256"] for entry in record["inputs"]}
    upstream = {
        name: (read_record(layout, name) or {}).get("fingerprint") for name in record["upstream"]
    }
    return (
        upstream == record["upstream"]
        and all(file.is_file() and input_hash(layout.home, file) == files[file] for file in files)
        and not damaged_outputs(layout.asset(key), record)
    )
