"""Assets under changed settings. What a change does not touch is taken from the main run."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import filelock

from pipelines.assets import calibration, evaluation, lifetime, register, sample, training
from pipelines.building.recording import note_variant, recorded
from pipelines.building.records import RECORD, provenance, read_record
from pipelines.building.staleness import expected_records, leading_to, upstream_fingerprints
from pipelines.building.step import Step
from saga_core.study.file import changed
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import write_json

_STAGES = (register, sample, training, calibration, evaluation, lifetime)  # that can be varied


def steps_to_lifetime(study: Study, layout: Layout) -> list[Step]:
    return [step for stage in _STAGES for step in stage.steps(study, layout)]


def _build(step: Step, layout: Layout, min_persons: int) -> None:
    record = provenance(step, layout, upstream_fingerprints(step, layout))
    varied = {key: layout.asset(key).name for key in step.upstream if key in layout.elsewhere}
    with recorded(step, layout, record, partial(step.build, step.given), min_persons) as draft:
        write_json(draft / RECORD, record | {"varied_upstream": varied})


def build_variant(study: Study, layout: Layout, key: str, changes: dict[str, Any]) -> Path:
    """The folder of a model's asset. Variants are stored by fingerprint, so studies share them."""
    study = changed(changed(study, changes), {"models": {"use": [key.split("/")[1]]}})
    expected = expected_records(leading_to(key, steps_to_lifetime(study, layout)), layout)
    fingerprints = {asset: record["fingerprint"] for asset, record in expected.items()}
    elsewhere = {
        asset: layout.private / "variants" / f"{asset.replace('/', '-')}-{fingerprint[:16]}"
        for asset, fingerprint in fingerprints.items()
        if (read_record(layout, asset) or {}).get("fingerprint") != fingerprint
    }
    layout = replace(layout, elsewhere=elsewhere)
    for step in leading_to(key, steps_to_lifetime(study, layout)):
        if step.key not in elsewhere:
            continue
        folder = layout.asset(step.key)
        folder.parent.mkdir(exist_ok=True)
        with filelock.FileLock(
            folder.with_name(f".{folder.name}.lock")
        ):  # studies run side by side
            if not read_record(layout, step.key):
                log.info("  %s", step.key)
                _build(step, layout, study.export.min_persons)
        note_variant(folder)
    return layout.asset(key)
