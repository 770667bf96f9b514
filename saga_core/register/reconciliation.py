"""Control totals: each table's rows and earnings must arrive, whole and in their years."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from saga_core.register.scanning import Scanner
from saga_core.register.source import Source
from saga_core.support.database import Database
from saga_core.support.errors import InputError

_ADVICE = "If the table was not being written to, this is a fault in SAGA."


def require_every_row(scanner: Scanner, written: Path) -> None:
    """Where the table states its rows, or a reader other than DuckDB has counted them."""
    delivered, arrived = scanner.scan.rows, pq.read_metadata(written).num_rows
    if delivered not in (None, arrived):
        raise InputError(
            f"{scanner.source.label} has {delivered:,} rows, and {arrived:,} were read. {_ADVICE}"
        )


def _by_year(totals: pd.DataFrame) -> pd.DataFrame:
    return totals.fillna({"year": 0}).groupby("year")[["rows", "earnings"]].sum()


def arrival_faults(
    db: Database, delivered: Mapping[Source, pd.DataFrame], sources: Mapping[int, Source]
) -> list[str]:
    """Hold `person_years` against the control totals from each source's first reading.

    `sources` is by the number in a row's `part`.
    """
    totals, faults = db.table("register/control_totals", view="person_years"), []
    for source, expected in delivered.items():
        parts = [part for part in sources if sources[part] is source]
        before, after = _by_year(expected).align(
            _by_year(totals[totals.part.isin(parts)]), fill_value=0
        )
        if not (before.rows == after.rows).all():
            what = f"its {before.rows.sum():,.0f} rows did not all arrive in their years"
        elif not np.allclose(before.earnings, after.earnings, rtol=1e-9, equal_nan=True):
            what = "the earnings that arrived do not add up to those that it holds"
        else:
            continue
        faults.append(f"{source.label}: {what}. {_ADVICE}")
    return faults
