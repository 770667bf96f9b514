"""Everything that goes into export/."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from saga_core.disclosure.gate import Table
from saga_core.disclosure.publishing import write_manifest
from saga_core.disclosure.spreadsheets import appending_csv
from saga_core.report.page import render
from saga_core.report.policy_tables import lifetime_tables, tax_tables
from saga_core.report.results import Results
from saga_core.report.tables import comparison_tables, model_tables, sample_table, study_tables


def export_tables(results: Results) -> dict[str, Table]:
    parts = (model_tables, comparison_tables, lifetime_tables, tax_tables, study_tables)
    tables = [sample_table(results), *(table for part in parts for table in part(results))]
    return {t.name: t.protected(results.study.export) for t in tables if len(t.rows)}


def write_export(results: Results, folder: Path) -> dict[str, Any]:
    study, tables = results.study, export_tables(results)
    for name, table in tables.items():
        with appending_csv(folder / "tables" / f"{name}.csv", digits=7) as append:
            append(table.rows)
    (folder / "report.html").write_text(render(results, tables), encoding="utf-8")
    about = {
        "study": study.name,
        "synthetic": study.data.synthetic,
        "saga_version": version("saga-earnings"),
        "rules": study.export.model_dump(),
        "tables": {
            name: {key: getattr(table, key) for key in ("title", "note", "sources", "hidden")}
            | {"rows": len(table.rows)}
            for name, table in tables.items()
        },
    }
    write_manifest(folder, about)
    hidden = sum(int(table.rows.suppressed.sum()) for table in tables.values())
    return {"tables": len(tables), "suppressed_rows": hidden}
