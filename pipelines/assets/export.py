"""The export, which depends on every result."""

from pathlib import Path
from typing import Any

from pipelines.records import RECORD, current_studies
from pipelines.step import Step, settings_of
from saga_core.layout import Layout
from saga_core.study import Study


def step(study: Study, layout: Layout, earlier: list[Step]) -> Step:
    def export(folder: Path) -> dict[str, Any]:
        from saga_core.report.export import write_export  # loads matplotlib
        from saga_core.report.results import Results

        return write_export(Results(study, layout, current_studies(layout, study)), folder)

    results = [
        s.key for s in earlier if s.stage in ("evaluation", "tax") or s.key == "lifetime/statistics"
    ]
    return Step(
        "export/report",
        "The tables that pass the disclosure rules, report.html and the manifest.",
        export,
        upstream=tuple(results),
        settings=settings_of(
            study, "name", "export", "data.synthetic", "models.use", "tax.reforms"
        ),
        code=("report", "disclosure"),
        inputs=lambda: [folder / RECORD for folder in current_studies(layout, study)],
        is_published=True,
    )
