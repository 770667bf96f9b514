"""Whether a new year has been delivered, and whether all of it has."""

import time
from pathlib import Path

import pandas as pd

from saga_core.register.opening import open_register, register_inputs
from saga_core.register.parts import PartReader
from saga_core.register.synthetic.delivery import LAST_YEAR
from saga_core.study.settings import Study
from saga_core.support.database import database
from saga_core.support.errors import InputError, refuse
from saga_core.support.progress import log
from saga_core.support.storage import digest


def settled_state(study: Study) -> str | None:
    """A mark that changes with the register. None while a file may still be arriving."""
    marks: list[object] = []
    for origin in register_inputs(study):
        if isinstance(origin, Path):
            status = origin.stat()
            # A copy may carry its original's time of change, but not its time of arrival.
            age = time.time() - max(status.st_mtime, status.st_ctime)
            if age < 60 * study.refit.settle_minutes:
                return None
            marks.append([origin.name, status.st_size, status.st_mtime_ns])
        else:
            marks.append([origin.label, origin.version])
    return digest(marks)


def _rows_in_recent_years(study: Study, workplace: Path) -> pd.Series:
    register = open_register(study)
    refuse(register.faults)
    named = {
        s: None if s.is_wide or s.name_of("year") else s.year_in_name for s in register.sources
    }
    recent = [None, *sorted(set(filter(None, named.values())))[-3:]]
    with database(workplace) as db:
        reader, counts = PartReader(study, db, db.scratch, None), []
        for source in (source for source, year in named.items() if year in recent):
            parts, faults = reader.parts(source)
            refuse(faults)
            counts += [part.read("numbers") for part in parts]
    earnings = pd.concat(counts).query("column == 'earnings_nominal' and known > 0")
    return earnings.groupby("year").known.sum()


def latest_complete_year(study: Study, workplace: Path) -> int:
    if study.data.synthetic_persons:
        return LAST_YEAR
    rows = _rows_in_recent_years(study, workplace)
    complete = rows.index[rows >= study.refit.min_row_share * rows.shift(fill_value=0)]
    if complete.empty:
        raise InputError("No row has a year and earnings.")
    if complete[-1] < rows.index[-1]:
        log.warning(
            "%d has too few rows to be complete. See [refit] min_row_share.", rows.index[-1]
        )
    return int(complete[-1])
