"""Everything that goes into export/."""

from pathlib import Path
from typing import Any

from saga_core.disclosure.gate import ProtectedTable, protect
from saga_core.disclosure.history import archive
from saga_core.disclosure.publishing import write_manifest, write_protected, write_review
from saga_core.disclosure.tables import Table
from saga_core.report.budget_tables import budget_tables
from saga_core.report.grids import grid
from saga_core.report.operating_tables import privacy_tables, refit_tables
from saga_core.report.page import pages, templates
from saga_core.report.paper_tables import lifetime_tables, tax_tables
from saga_core.report.pension_tables import pension_tables
from saga_core.report.population_tables import population_tables
from saga_core.report.releasing import write_release
from saga_core.report.results import Results
from saga_core.report.sheets import write_sheets
from saga_core.report.tables import comparison_tables, model_tables, sample_table, study_tables
from saga_core.report.task_charts import CHARTS
from saga_core.study.operations import Export


def export_tables(results: Results) -> dict[str, ProtectedTable]:
    parts = (
        population_tables,
        budget_tables,
        pension_tables,
        model_tables,
        comparison_tables,
        lifetime_tables,
        tax_tables,
        study_tables,
        refit_tables,
        privacy_tables,
    )
    tables = [sample_table(results), *(table for part in parts for table in part(results))]
    return {t.name: protect(t, results.study.export) for t in tables if len(t.rows)}


def write_export(results: Results, folder: Path) -> dict[str, Any]:
    archive(results.layout)  # the one that this export replaces
    study, tables = results.study, export_tables(results)
    described = write_protected(folder, tables)
    for name, page in pages(results, tables).items():
        (folder / name).write_text(page, encoding="utf-8")
    write_sheets(results, tables, folder / "tables.xlsx")
    write_release(results, folder / "release")
    about: dict[str, Any] = {"study": study.name, "synthetic": study.data.synthetic}
    about["rules"] = study.export.model_dump(exclude={"labels", "secret_file"})
    write_manifest(folder, about | results.summary("register/noise") | described)
    write_review(folder, tables)
    hidden = sum(int(table.rows.suppressed.sum()) for table in tables.values())
    return {"tables": len(tables), "suppressed_rows": hidden}


def write_task_export(tables: list[Table], folder: Path) -> dict[str, Any]:
    """The same for the Set-Sequence tasks, under the default rules."""
    protected = {table.name: protect(table, Export()) for table in tables}
    described = write_protected(folder, protected)
    page = (
        templates()
        .get_template("tasks.html")
        .render(grids=map(grid, protected.values()), charts=CHARTS)
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    write_manifest(folder, described)
    return {"tables": len(tables)}
