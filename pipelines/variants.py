"""Assets under changed settings. What a change does not touch is taken from the main run."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from pipelines.assets import steps_of
from pipelines.records import expected_fingerprints, read_record
from pipelines.step import Step
from saga_core.layout import Layout
from saga_core.progress import log
from saga_core.study import Study
from saga_core.study_file import changed


def _leading_to(key: str, steps: list[Step]) -> list[Step]:
    needed = {key}
    for step in reversed(steps):
        if step.key in needed:
            needed.update(step.upstream)
    return [step for step in steps if step.key in needed]


def build_variant(study: Study, layout: Layout, key: str, changes: dict[str, Any]) -> Path:
    """The folder of a model's asset. Variants are stored by fingerprint, so studies share them."""
    study = changed(changed(study, changes), {"models": {"use": [key.split("/")[1]]}})
    fingerprints = expected_fingerprints(_leading_to(key, steps_of(study, layout)), layout)
    elsewhere = {
        asset: layout.private / "variants" / f"{asset.replace('/', '-')}-{fingerprint[:16]}"
        for asset, fingerprint in fingerprints.items()
        if (read_record(layout, asset) or {}).get("fingerprint") != fingerprint
    }
    layout = replace(layout, elsewhere=elsewhere)
    for step in _leading_to(key, steps_of(study, layout)):
        if step.key not in elsewhere:
            continue
        folder = layout.asset(step.key)
        folder.parent.mkdir(exist_ok=True)
        with filelock.FileLock(
            folder.with_name(f".{folder.name}.lock")
        ):  # studies run side by side
            if not folder.exists():
                log.info("  %s", step.key)
                with step.built(layout, fingerprints[step.key]):
                    pass
    return layout.asset(key)
