"""The register as a Parquet part for each delivered year. A part that exists is not read again."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from saga_core.register import suspects
from saga_core.register.cells import CellReader
from saga_core.register.opening import DatabaseInput, input_of
from saga_core.register.reconciliation import require_every_row
from saga_core.register.scanning import Scanner, scanning
from saga_core.register.source import Source
from saga_core.study.settings import Study
from saga_core.support.database import Database
from saga_core.support.errors import InputError
from saga_core.support.storage import digest, link_or_copy, read_table

MAX_CODES = 50_000
_ROWS = {"log_earnings", "negative_earnings", "empty_earnings", "business_losses", "duplicates"}
_READING = {"preset", "columns", "encoding", "encodings", "decimal", "missing", "unit", *_ROWS}
_READING |= {"two_digit_years_from"}
_PROFILES = ("numbers", "codes", "ids", "persons", "heaps", "totals")


@dataclass(frozen=True)
class Part:
    source: Source
    slice: int | None  # its year, in a wide table
    year: int | None  # where the rows do not say
    key: int
    folder: Path

    @property
    def name(self) -> str:
        return f"part-{self.year or 'all'}-{self.key:015x}.parquet"

    def profile(self, kind: str) -> Path:
        return self.folder / "profiles" / f"{kind}-{self.name}"

    @property
    def files(self) -> list[Path]:
        return [self.folder / self.name, *map(self.profile, _PROFILES)]

    def read(self, kind: str) -> pd.DataFrame:
        return read_table(self.profile(kind))


@dataclass(frozen=True)
class Earlier:
    """An earlier reading to take unchanged parts from, and what tells that they are unchanged."""

    folder: Path
    code_version: str
    file_hash: Callable[[Path], str]
    is_whole: Callable[[Path], bool]


class PartReader:
    def __init__(self, study: Study, db: Database, folder: Path, earlier: Earlier | None) -> None:
        self.study, self.db, self.folder, self.earlier = study, db, folder, earlier
        self.read: set[str] = set()
        (folder / "profiles").mkdir()

    def _units(self, year: int | None) -> list[tuple[int, int, float]]:
        spans = self.study.data.unit_spans
        return [span for span in spans if year is None or span[0] <= year <= span[1]]

    def parts(self, source: Source, id_width: int | None = None) -> tuple[list[Part], list[str]]:
        """Also the faults in its cells. `id_width` pads numeric ids with zeros."""
        study, origin, parts, faults = self.study, input_of(source), [], []
        version = (
            origin.version
            if isinstance(origin, DatabaseInput)
            else self.earlier and self.earlier.file_hash(origin)
        )
        settings = [
            study.data.model_dump(include=_READING),
            study.features.model_dump(exclude={"constant", "hidden"}),
        ]
        for wide_year in source.slices:
            year = wide_year or (None if source.name_of("year") else source.year_in_name)
            label = source.label.removeprefix(str(study.folder))
            made_from = [
                label,
                version,
                settings,
                year,
                self._units(year),
                id_width,
                self.earlier and self.earlier.code_version,
            ]
            parts.append(
                Part(source, wide_year, year, int(digest(made_from)[:15], 16), self.folder)
            )
        if unread := [part for part in parts if not self._take_over(part)]:
            self.read.add(source.label)
            with scanning(source, self.db) as scanner:
                for part in unread:
                    faults += self._write(scanner, part, id_width)
        return parts, faults

    def _take_over(self, part: Part) -> bool:
        if self.earlier is None:
            return False
        old = [self.earlier.folder / file.relative_to(self.folder) for file in part.files]
        if not all(map(self.earlier.is_whole, old)):
            return False
        for source, target in zip(old, part.files, strict=True):
            link_or_copy(source, target)
        return True

    def _write(self, scanner: Scanner, part: Part, id_width: int | None) -> list[str]:
        data, features, db = self.study.data, self.study.features, self.db
        rows, numbers, codes, ids, persons, heaps, totals = part.files
        values = data.model_dump(include=_ROWS)
        values |= {
            "part": part.key,
            "known_year": part.year,
            "id_width": id_width,
            "unit": float(data.unit),
        }
        faults = CellReader(scanner, part.slice).write(
            "register/rows",
            rows,
            features=features,
            units=self._units(part.year),
            **values,
        )
        require_every_row(scanner, rows)
        amounts = [
            "earnings_nominal",
            *(features.column(name, "nominal") for name in features.monetary),
        ]
        others = [
            features.column(name) for name in features.continuous if name not in features.monetary
        ]
        db.view_delivered("rows", [rows])
        db.write("register/profile_numbers", numbers, columns=[*amounts, *others], monetary=amounts)
        db.write("register/control_totals", totals, view="rows")
        db.write("register/profile_ids", ids)
        db.write("register/profile_persons", persons, sample=suspects.SAMPLED_IDS)
        suspects.write_heaps(db, part.read("numbers"), amounts, part.source.data, heaps)
        db.write("register/profile_codes", codes, features=features, yearly=True)
        db.view("codes", [codes])
        for index, count in db.rows("register/count_codes"):
            if count > MAX_CODES:
                name = part.source.name_of(features.column(features.categorical[index]), part.slice)
                raise InputError(
                    f"{part.source.label}, column '{name}': {count:,} different codes, and the "
                    f"limit is {MAX_CODES:,}. Is it an id, or continuous?"
                )
        return faults
