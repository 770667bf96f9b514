"""The export, which depends on every result."""

from functools import partial
from pathlib import Path

from pipelines.assets.stored import COLUMNS, ENCODINGS
from pipelines.building.records import RECORD
from pipelines.building.staleness import fits_what_is_stored
from pipelines.building.step import Step, Summary, declared
from saga_core.study.settings import Study
from saga_core.support.layout import Layout

_SHOWN = ("name", "seed", "data.synthetic", "sample", "split", "models.use", "population")
_SUMMARIES = (
    "lifetime/statistics",
    "population/statistics",
    "population/drift",
    "population/backtest",
)


def _export(experiments: list[Step], layout: Layout, study: Study, folder: Path) -> Summary:
    from saga_core.report.export import write_export  # loads matplotlib
    from saga_core.report.results import Results

    return write_export(Results(study, layout, _current(experiments, layout)), folder)


def _current(experiments: list[Step], layout: Layout) -> list[Path]:
    """The folders of those that were run on today's assets, settings, files and code."""
    return sorted(
        layout.asset(experiment.key)
        for experiment in experiments
        if fits_what_is_stored(experiment, layout)
    )


def step(study: Study, layout: Layout, earlier: list[Step], experiments: list[Step]) -> Step:
    results = [
        s.key for s in earlier if s.stage in ("evaluation", "tax", "pension") or s.key in _SUMMARIES
    ]
    return Step(
        "export/report",
        "The tables that pass the disclosure rules, the pages, the workbook and the manifest.",
        partial(_export, experiments, layout),
        declared(
            study,
            *_SHOWN,
            *("data.columns", "data.currency", "prices.index", *ENCODINGS, *COLUMNS),
            "calibration.discount_rate",
            "lifetime",
            "tax",
            "pension",
            "budget",
            "behaviour",
            "export",
        ),
        upstream=tuple(results),
        inputs=lambda: [folder / RECORD for folder in _current(experiments, layout)],
        is_published=True,
    )
