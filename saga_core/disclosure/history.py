"""Every export that a folder and its vintages have had, and pairs that can be differenced."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from saga_core.support.contracts import contract, contracts
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, replacing_folder

MANIFEST = "manifest.json"


def _has_amounts(table: str) -> bool:
    """A table that nobody has declared is taken to have them."""
    declared = contracts().get(table)
    return not declared or declared.has_amounts


@dataclass(frozen=True)
class Release:
    name: str
    folder: Path
    _read: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False)

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return read_json(self.folder / MANIFEST)

    @cached_property
    def hashes(self) -> dict[str, str]:
        """By table."""
        return {
            name: self.manifest["files"][f"tables/{name}.csv"] for name in self.manifest["tables"]
        }

    @property
    def noise_was_off(self) -> bool:
        """Such an export can be made again with noise. One of an earlier release cannot."""
        return self.manifest.get("rules", {}).get("noise") is False

    @property
    def secret_fingerprint(self) -> str | None:
        """None without noise on persons."""
        return self.manifest.get("secret_fingerprint")

    def exact_rows(self, table: str) -> pd.DataFrame:
        """The amounts that went out without noise, indexed by their labels."""
        if table not in self._read:
            self._read[table] = self._exact_rows(table)
        return self._read[table]

    def _exact_rows(self, table: str) -> pd.DataFrame:
        about, file = self.manifest["tables"].get(table), self.folder / "tables" / f"{table}.csv"
        if about is None or not file.is_file():
            return pd.DataFrame()
        rows = pd.read_csv(file, dtype=str)
        if "persons" not in rows or not ("blurred" in rows or _has_amounts(table)):
            return pd.DataFrame()
        labels = about.get("labels") or [key for key in contract(table).key if key in rows]
        is_exact = (rows.suppressed == "False") & (rows.get("blurred", "False") == "False")
        rows = rows[is_exact].fillna(dict.fromkeys(labels, "")).set_index(labels)
        figures = rows.drop(columns=["suppressed", "blurred", "covers"], errors="ignore")
        return figures.replace({"True": "1", "False": "0"}).astype(float)


def _archived(home: Layout) -> list[Path]:
    return sorted(file.parent for file in (home.private / "releases").glob(f"[0-9]*/{MANIFEST}"))


def archive(layout: Layout) -> None:
    """Keep the tables of the stored export, unless they are those that were kept last.

    A vintage needs no copy, since it never changes.
    """
    source, earlier = layout.asset("export/report"), _archived(layout)
    if layout.is_vintage or not (source / MANIFEST).exists():
        return
    if earlier and Release("", earlier[-1]).hashes == Release("", source).hashes:
        return
    number = int(earlier[-1].name) + 1 if earlier else 1
    with replacing_folder(layout.private / "releases" / f"{number:04}") as draft:
        shutil.copytree(source / "tables", draft / "tables")
        shutil.copy2(source / MANIFEST, draft / MANIFEST)


def releases(layout: Layout) -> list[Release]:
    """Of the whole output folder, if `layout` is one of its vintages. Each kind is in its order."""
    home = layout.home
    found = [Release(f"export {int(folder.name)}", folder) for folder in _archived(home)]
    if (latest := home.asset("export/report") / MANIFEST).exists():
        current = Release(f"export {len(found) + 1}", latest.parent)
        found += [] if found and found[-1].hashes == current.hashes else [current]
    vintages = sorted(home.private.glob(f"vintages/*/private/export/report/{MANIFEST}"))
    return found + [Release(f"vintage {file.parts[-5]}", file.parent) for file in vintages]


@dataclass(frozen=True)
class Pair:
    """Two exact cells whose persons may differ by a few."""

    table: str
    first: str
    second: str
    rows: int

    def __str__(self) -> str:
        return (
            f"{self.table}.csv of {self.first} can be differenced against that of {self.second}, "
            f"in {self.rows} of its rows."
        )


def _close_rows(first: pd.DataFrame, second: pd.DataFrame, min_persons: int) -> int:
    if first.empty or second.empty or first.index.names != second.index.names:
        return 0
    first, second = first.align(second, join="inner")
    differs = (first - second).drop(columns="persons").abs().gt(0).any(axis=1)
    return int((differs & ((first.persons - second.persons).abs() < min_persons)).sum())


def pairs_between(first: Release, second: Release, min_persons: int) -> Iterator[Pair]:
    for table in first.hashes:
        is_changed = first.hashes[table] != second.hashes.get(table)
        if is_changed and (
            rows := _close_rows(first.exact_rows(table), second.exact_rows(table), min_persons)
        ):
            yield Pair(table, first.name, second.name, rows)


def pairs_within(release: Release, min_persons: int) -> Iterator[Pair]:
    """Two reforms rest on the same persons, and may treat only a few of them differently."""
    for table in (name for name in release.hashes if name in contracts()):
        rows, columns = release.exact_rows(table), contract(table).columns
        for key in (key for key in rows.index.names if key and columns[key].alternatives):
            alternatives = {name: part.droplevel(key) for name, part in rows.groupby(level=key)}
            for first, second in combinations(alternatives, 2):
                if count := _close_rows(alternatives[first], alternatives[second], min_persons):
                    yield Pair(table, f"{release.name} ({first})", f"the {key} {second}", count)


def past_reforms_differ(first: Release, second: Release, min_persons: int) -> bool:
    """Whether both cost reforms in observed years, on registers that differ by a few persons.

    Two thresholds then show the factor of a person who is in only one of them.
    """
    sides = []
    for release in (first, second):
        if not {"population_reforms", "population_years"} <= release.hashes.keys():
            return False
        reforms, years = (
            pd.read_csv(release.folder / f"tables/population_{name}.csv", dtype={"reform": str})
            for name in ("reforms", "years")
        )
        is_past = reforms.year.isin(years.year[years.drawn_share < 1])
        sides.append(reforms[is_past & (reforms.revenue_change.abs() > 0)])
    both = sides[0].merge(sides[1], on=["reform", "year"])
    is_close = (both.persons_x - both.persons_y).abs().between(1, min_persons - 1)
    differ = both[is_close & (both.revenue_change_x != both.revenue_change_y)]
    return differ.reform.nunique() > 1
