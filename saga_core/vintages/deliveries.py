"""Whether a new year has been delivered, and whether all of it has."""

import time
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from saga_core.register.formats.odbc import DatabaseTable
from saga_core.register.opening import open_register, register_origins
from saga_core.register.parts import PartReader
from saga_core.register.synthetic.delivery import LAST_YEAR
from saga_core.study.settings import Study
from saga_core.support.changes import stamp
from saga_core.support.compute import within_limits
from saga_core.support.database import database
from saga_core.support.errors import InputError, refuse
from saga_core.support.progress import log
from saga_core.support.storage import digest


class Sighting(BaseModel):
    """What the register looked like at the sensor's last tick."""

    mark: str = ""
    since: float = 0  # when it last changed, as far as can be told

    def is_settled(self, study: Study) -> bool:
        return time.time() - self.since >= 60 * study.refit.settle_minutes


def sighting(study: Study, last: Sighting) -> Sighting:
    """The register counts as changed when it is first seen to differ.

    A file's own times cannot tell: a copy keeps its original's, Windows keeps the time of
    creation when a file is overwritten, and a share's clock may be off.
    """
    marks = list[object]()
    for origin in register_origins(study):
        if isinstance(origin, Path):
            marks.append([origin.name, *stamp(origin)])
        else:
            assert isinstance(origin.table, DatabaseTable)
            marks.append([origin.label, origin.table.activity()])
    mark = digest(marks)
    return last if mark == last.mark else Sighting(mark=mark, since=time.time())


def _rows_in_recent_years(study: Study, workplace: Path) -> pd.Series:
    register = open_register(study)
    refuse(register.faults)
    named = {
        s: None if s.is_wide or s.name_of("year") else s.year_in_name for s in register.sources
    }
    recent = [None, *sorted(set(filter(None, named.values())))[-3:]]
    with within_limits(study.compute), database(workplace) as db:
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
