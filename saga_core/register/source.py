"""A delivered table seen through a study's fields: which of its columns holds what."""

import difflib
import fnmatch
import re
from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from pathlib import Path

from saga_core.register import missing
from saga_core.register.formats.base import Delivered
from saga_core.register.formats.finding import find_files, partition_of, years_in
from saga_core.register.formats.odbc import find_tables
from saga_core.register.formats.recognizing import open_file
from saga_core.study.data import Data
from saga_core.study.fields import Field, first_of_two_digit_years, full_year
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

_MAY_NAME_PERSONS = re.compile(r"(?i)(\b|_)id|id\b|nr\b|pers|name|namn|key|serial|ssn")


def _study_name(target: str) -> str:
    return re.sub(r"^feature_(.*)$|^money_(.*)_nominal$", r"\1\2", target)


class Source:
    """`fields` maps the name that a column gets to where it is found."""

    def __init__(self, table: Delivered, fields: Mapping[str, Field], data: Data) -> None:
        self.table, self.fields, self.data = table, fields, data
        self.label, self.place = table.label, table.place
        stored = {name.lower() for name in table.header}
        folders = partition_of(table.path) if table.path else {}
        added = {name: text for name, text in folders.items() if name.lower() not in stored}
        if (ids := fields.get("person_id")) and ids.for_one_person:
            names = [*table.header, *added]
            if not (ids.matches(names) or any(map(_MAY_NAME_PERSONS.search, names))):
                added[ids.names[0]] = ids.for_one_person
        self.header = [*table.header, *added]
        self.partition = dict(enumerate(added.values(), len(table.header)))  # by position
        plain = {target: field.matches(self.header) for target, field in fields.items()}
        yearly = {} if plain.get("year") else self._yearly([t for t in fields if not plain[t]])
        # A slice is the table as a whole or, in a wide table, the columns of one year.
        self.is_wide = bool(yearly)
        self.slices: dict[int | None, dict[str, list[int]]] = {None: plain}
        if self.is_wide:
            self.slices = {
                year: plain | {target: found.get(year, []) for target, found in yearly.items()}
                for year in sorted(yearly["earnings"])
            }
        for matches in self.slices.values():
            if matches.get("birth_year") and "age" in matches:
                matches["age"] = []

    def _yearly(self, targets: list[str]) -> dict[str, dict[int, list[int]]]:
        """Empty unless earnings have a column for each year."""
        if "earnings" not in targets:
            return {}
        found = {target: self.fields[target].by_year(self.header) for target in targets}
        if found["earnings"]:
            return found
        found = {target: self.fields[target].by_year(self.header, digits=2) for target in targets}
        if len(found["earnings"]) < 2:
            return {}
        place = f"{self.label}, columns such as '{self.header[min(found['earnings'].values())[0]]}'"
        first = first_of_two_digit_years(found["earnings"], self.data.two_digit_years_from, place)
        return {
            target: {full_year(year, first): by_year[year] for year in by_year}
            for target, by_year in found.items()
        }

    @cached_property
    def _targets_by_position(self) -> dict[int, list[str]]:
        targets: dict[int, list[str]] = {}
        for target, found in chain.from_iterable(
            by_column.items() for by_column in self.slices.values()
        ):
            if found:
                targets.setdefault(found[0], []).append(target)
        return targets

    @property
    def positions(self) -> list[int]:
        return sorted(self._targets_by_position)

    @property
    def stored_positions(self) -> list[int]:
        return [position for position in self.positions if position not in self.partition]

    def name_of(self, target: str, year: int | None = None) -> str | None:
        """What the table calls a column, or None if it has none."""
        slices = [self.slices[year]] if year in self.slices else self.slices.values()
        return next((self.header[m[target][0]] for m in slices if m.get(target)), None)

    @property
    def year_in_name(self) -> int | None:
        years = years_in(self.table.titles)
        return years.pop() if len(years) == 1 else None

    def labelled_codes(self, position: int) -> dict[float, str]:
        """Those that the file's value labels call missing, in a column of amounts or years."""
        kinds = {self.fields[target].kind for target in self._targets_by_position[position]}
        if position in self.partition or not kinds & {"number", "year"}:
            return {}
        return missing.labelled_as_unknown(self.table.value_labels(position))

    def missing_codes(self, position: int | None) -> list[str | float]:
        """A key in [data.missing] is the study's name for a column, or else the file's."""
        if position is None:
            return []
        targets = self._targets_by_position[position]
        ours = {*map(_study_name, targets), missing.EVERY_COLUMN}
        theirs = {
            self.header[position],
            *(n for target in targets for n in self.fields[target].names),
        }
        taken = set(map(_study_name, self.fields))
        declared = [
            code
            for key, codes in self.data.missing.items()
            if key in ours or (key not in taken and key.lower() in map(str.lower, theirs))
            for code in codes
        ]
        return [*declared, *self.labelled_codes(position)]

    def lacks(self, target: str, alternative: str = "") -> str:
        wanted = self.fields[target].names or (target,)
        # A file without a header has data in its place, so only names that are close get quoted.
        nearest = difflib.get_close_matches(wanted[0], self.header, n=1)
        advice = f"Did you mean '{nearest[0]}'? " if nearest else ""
        if self.fields[target].is_named_in_the_study:
            advice += "[data.columns] gives a column another name."
        else:
            names = " or ".join(f"'{name}'" for name in list(dict.fromkeys(wanted))[:3])
            advice += f"Rename it in that file to {names}."
        return f"{self.label}: missing column '{wanted[0]}'{alternative}. {advice}"

    @property
    def lacking(self) -> list[str]:
        return [t for t, field in self.fields.items() if field.required and not self.name_of(t)]

    def header_faults(self) -> list[str]:
        faults = list(map(self.lacks, self.lacking))
        for found in chain.from_iterable(matches.values() for matches in self.slices.values()):
            if len(found) > 1:
                faults.append(
                    f"{self.label}: {len(found)} columns are named '{self.header[found[0]]}'."
                )
        return list(dict.fromkeys(faults))


def _holding_the_data(sources: list[Source], data: Data) -> tuple[list[Source], list[str]]:
    """Of the tables in one file, with warnings of those left out that might have been meant."""
    if data.sheets and sources[0].table.inner_name:
        chosen = [
            source
            for source in sources
            if any(
                fnmatch.fnmatch(str(source.table.inner_name).lower(), n.lower())
                for n in data.sheets
            )
        ]
        if not chosen:
            raise InputError(f"{sources[0].table.path}: no sheet matches [data] sheets.")
        return chosen, []
    keys = [target for target in ("person_id", "earnings") if target in sources[0].fields]
    whole = [source for source in sources if all(map(source.name_of, keys)) and keys]
    kept = whole or [max(sources, key=lambda source: (-len(source.lacking), len(source.positions)))]
    return kept, [
        f"{source.label} is left out, since it has no column '{kept[0].name_of(absent[0])}'. "
        "[data] sheets chooses what is read."
        for source in sources
        if whole and len(source.positions) > 1
        if (absent := [key for key in keys if not source.name_of(key)])
    ]


def _sources_in(path: Path, fields: Mapping[str, Field], data: Data) -> list[Source]:
    def score(header: list[str]) -> int:
        wide = fields["earnings"].by_year(header) if "earnings" in fields else {}
        return sum(bool(field.matches(header)) for field in fields.values()) + bool(wide)

    return [Source(table, fields, data) for table in open_file(path, data.encoding_of(path), score)]


def sources_of(
    paths: list[Path], fields: Mapping[str, Field], data: Data
) -> tuple[list[Source], list[str], list[str]]:
    """The tables in some files, the faults of the files that would not open, and warnings."""
    sources, faults, warnings = [], [], []
    for path in paths:
        try:
            kept, left_out = _holding_the_data(_sources_in(path, fields, data), data)
        except InputError as error:
            faults.append(str(error))
        else:
            sources += kept
            warnings += left_out
    return sources, faults, warnings


def side_table(
    study: Study, name: str, fields: Mapping[str, Field], data: Data | None = None
) -> Source:
    """One file or, in a study that reads a database and has no such file, one table."""
    data = data or study.data
    if data.odbc and not study.path(name).is_file():
        return Source(find_tables(data.odbc, [name])[0], fields, data)
    files = find_files(study.folder, [name])
    sources = [source for file in files for source in _sources_in(file, fields, data)]
    fits = [(-len(source.lacking), len(source.positions)) for source in sources]
    if len(files) > 1 or (fits.count(max(fits)) > 1 and max(fits)[0] == 0):
        raise InputError(f"{study.path(name)} holds {len(sources)} tables, where one is needed.")
    return sources[fits.index(max(fits))]


def side_file(study: Study, name: str, fields: Mapping[str, Field]) -> Source:
    """A file from elsewhere, to which the register's decimal mark and codes do not apply."""
    data = Data(files=[name], encoding=study.data.encoding, encodings=study.data.encodings)
    source = side_table(study, name, fields, data)
    source.table.points_may_mark_thousands = False  # its scale is held against the register's
    return source
