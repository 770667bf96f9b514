"""`saga compare`: what reforms raise or cost, on the lives that a run has stored."""

from collections.abc import Sequence
from pathlib import Path

from pipelines.assets.asking import Comparison, compared
from pipelines.assets.comparing import Given
from pipelines.building.home import remembered_study
from saga_core.support.layout import Layout


def compare(
    folder: str | Path,
    reforms: Sequence[Given] | Given,
    *,
    elasticity: float | None = None,
    income_elasticity: float | None = None,
    participation_elasticity: float | None = None,
    solve: str | None = None,
    target: float = 0.0,
    stacked: bool = False,
    scenario: str | Sequence[str] | None = None,
    year: int | None = None,
    years: int | None = None,
    prices: str | None = None,
    model: str | None = None,
    vintage: int | str | None = None,
    out: str | Path | None = None,
    table: str = "years",
) -> Comparison:
    """A row for each reform and budget year, with the columns of population_reforms.csv.

    A reform is a file, a shipped name, or a dict of what its file would hold. Any elasticity
    replaces the study's [behaviour]. `solve` names a parameter, whose value is found so that the
    budget years raise `target` in all. `out` ends in .csv, .xlsx or .html, and `table` says which
    table a CSV file holds.
    """
    asked = {name: value for name, value in locals().items() if name != "folder"}
    layout = Layout(Path(folder).resolve())
    return compared(remembered_study(layout), layout, asked)
