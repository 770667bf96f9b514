"""Everything that goes into export/."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from saga_core.disclosure.publishing import write_manifest
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.report.page import render
from saga_core.report.tables import Results, export_tables


def write_export(results: Results, folder: Path) -> dict[str, Any]:
    study, tables = results.study, export_tables(results)
    for name, table in tables.items():
        with appending_csv(folder / "tables" / f"{name}.csv", digits=9) as append:
            append(table.rows)
    (folder / "report.html").write_text(render(results, tables), encoding="utf-8")
    about = {
        "study": study.name,
        "synthetic": study.data.synthetic,
        "saga_version": version("saga-earnings"),
        "rules": study.export.model_dump(),
        "tables": {
            name: {"title": table.title, "note": table.note} for name, table in tables.items()
        },
    }
    write_manifest(folder, about)
    hidden = sum(int(table.rows.suppressed.sum()) for table in tables.values())
    return {"tables": len(tables), "suppressed_rows": hidden}
