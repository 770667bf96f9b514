"""From the user's files to the canonical panel."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.assets.stored import NOISE
from pipelines.building.records import input_hash, is_as_recorded, read_record
from pipelines.building.step import Step, Summary, declared
from saga_core.register.events import event_sources, read_events
from saga_core.register.ingest import read_rows
from saga_core.register.noise import write_noise
from saga_core.register.opening import input_of, register_inputs
from saga_core.register.panel import build_panel
from saga_core.register.parts import Earlier
from saga_core.register.prices import index_file
from saga_core.register.secret import Secret, secret_file
from saga_core.register.synthetic import delivered_in, write_synthetic_register
from saga_core.study.data import Data, Features
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.source import Definition, source_version
from saga_core.support.storage import write_json

_SYNTHETIC, _ROWS = "register/synthetic", "register/rows"
_READING = (
    *Data.keys_but("data", "deaths", "migrations", "synthetic"),
    *Features.keys_but("features", "constant", "hidden", "digits"),
    "prices",  # a year that the index lacks is reported with the other faults
    "split.as_of",
)


def _make_up(study: Study, folder: Path) -> Summary:
    write_synthetic_register(
        folder, study.data.synthetic_persons or 0, study.seed, study.data.synthetic_cohorts
    )
    return {"persons": study.data.synthetic_persons}


def _delivered(layout: Layout, study: Study) -> Study:
    return delivered_in(layout.asset(_SYNTHETIC), study) if study.data.synthetic_persons else study


def _rows(layout: Layout, study: Study, folder: Path) -> Summary:
    read_before = layout if layout.asset(_ROWS).exists() else layout.earlier or layout
    earlier = Earlier(
        read_before.asset(_ROWS),
        source_version(Definition.of(_rows)),
        partial(input_hash, layout),
        partial(is_as_recorded, read_before, _ROWS),
    )
    return read_rows(_delivered(layout, study), folder, earlier=earlier)


def _events(layout: Layout, study: Study, folder: Path) -> Summary:
    return read_events(_delivered(layout, study), layout.asset(_ROWS), folder)


def _panel(layout: Layout, study: Study, folder: Path) -> Summary:
    return build_panel(study, layout.asset(_ROWS), layout.asset("register/events"), folder)


def _earlier_fingerprints(layout: Layout) -> set[str]:
    """Of the secrets that this output folder and its vintages have used."""
    home = layout.home
    folders = [home, *map(Layout, home.private.glob("vintages/*"))]
    records = (read_record(folder, NOISE) for folder in folders)
    return {record["summary"]["secret_fingerprint"] for record in records if record} - {None}


def _noise(layout: Layout, study: Study, folder: Path) -> Summary:
    fingerprint, warnings = None, []
    if study.export.noise:
        secret = Secret.read(file := secret_file(study, layout))
        write_noise(layout.asset("register/panel"), secret, folder)
        fingerprint = secret.fingerprint
        if _earlier_fingerprints(layout) - {fingerprint}:
            warnings.append(
                f"The secret of this folder's earlier exports is lost or replaced: {file} holds "
                "another. Exports under two secrets can be averaged, which takes the noise out. "
                "If one has left, put the earlier secret back in that file and run again."
            )
            log.warning("Warning: %s", warnings[0])
    write_json(folder / "summary.json", {"secret_fingerprint": fingerprint})
    return {"secret_fingerprint": fingerprint, "warnings": warnings}


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    made_up = (_SYNTHETIC,) if study.data.synthetic_persons else ()
    if made_up:
        yield Step(
            _SYNTHETIC,
            "A made-up register in LISA's shape: a file a year, deaths and migrations.",
            _make_up,
            declared(study, "seed", "data.synthetic_persons", "data.synthetic_cohorts"),
        )
    yield Step(
        _ROWS,
        "The register as typed rows, a part for each delivered year. Unchanged parts are kept.",
        partial(_rows, layout),
        declared(study, *_READING),
        upstream=made_up,
        inputs=lambda: [] if made_up else register_inputs(study),
        contracts=("rows",),
        checks_itself=True,
        warns=True,
    )
    yield Step(
        "register/events",
        "Deaths and migrations, where the study names such tables.",
        partial(_events, layout),
        declared(study, *_READING, "data.deaths", "data.migrations"),
        upstream=(_ROWS,),
        inputs=lambda: [] if made_up else list(map(input_of, event_sources(study).values())),
        contracts=("events",),
        checks_itself=True,
        warns=True,
    )
    adds_rows = study.data.absent_rows != "missing"
    yield Step(
        "register/panel",
        "The canonical panel, deflated to the base year's prices.",
        partial(_panel, layout),
        declared(study, *_READING, *(["features.constant"] if adds_rows else [])),
        upstream=(_ROWS, "register/events") if adds_rows else (_ROWS,),
        inputs=lambda: [file for file in [index_file(study)] if file],
        contracts=("panel",),
    )
    yield Step(
        NOISE,
        "Each person's secret factor, which protects them in every exported amount.",
        partial(_noise, layout),
        declared(study, "export.noise", "export.secret_file"),
        upstream=("register/panel",),
        inputs=lambda: [secret_file(study, layout)] if study.export.noise else [],
        warns=True,
    )
