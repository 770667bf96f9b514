"""The tables declared in data_contracts/. Checks, the gate, the page and the docs read them."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

# What a column of results is to the disclosure gate.
Role = Literal[
    "key",  # says what a row is about
    "count",  # of persons or their years, weighted or not
    "amount",  # a sum or mean of persons' money
    "ratio",  # made from such amounts, as a tax rate or a Gini is
    "deviation",  # one amount over another, less 1
    "share",  # of persons, from 0 to 1
    "score",  # describes a model or a run, and nobody's money
    "statistic",  # whichever of the table's statistics the key `of` names
    "low",  # the ends of the range around the figure `of`
    "high",
    "error",  # the standard error or deviation of the figure `of`
    "monte_carlo_error",  # the part of that error which more draws would remove
    "contributors",  # the persons on the thinner side of the share `of`. It is never exported.
]
FOR_EXPORT = "for_export"  # the folder, inside an asset's, of its tables with noise
Unit = Literal["text", "name", "year", "persons", "money", "percent", "number"]

# Columns that stand beside a figure, by the list in which a table names that figure.
_COMPANIONS: dict[str, dict[str, tuple[Role, str]]] = {
    "with_range": {
        "low": ("low", "The low end of its 90% range"),
        "high": ("high", "The high end of its 90% range"),
    },
    "with_error": {"se": ("error", "Its standard error")},
    "with_both_errors": {
        "se": ("error", "Its standard error, from the sampling of persons and the draws"),
        "mc_se": ("monte_carlo_error", "The draws' part of that error"),
    },
    "with_sd": {"sd": ("error", "Its standard deviation")},
}
_PLACEHOLDER = "MODEL|REFORM|SCENARIO|STUDY"
_THINNER_SIDE = "The real persons on its thinner side"


class Column(BaseModel, extra="forbid", frozen=True):
    type: Literal["text", "integer", "number", "boolean"] = "number"
    about: str = ""
    optional: bool = False
    min: float | None = None
    max: float | None = None
    one_of: list[str | float] | None = None
    advice: str = ""
    made_from: list[str] = []  # as contract.column

    role: Role | None = None  # a column without one never leaves the private folder
    of: str | None = None
    unit: Unit = "number"  # a `name` is one of SAGA's, which the page may spell out
    label: str = ""
    decimals: int | None = None
    is_signed: bool = False  # it can be negative, so its range does not stop at zero
    exact: str = ""  # why it needs no noise, in a table whose other figures get it
    rounds_to_error: bool = False  # it is exported to the first digit of its standard error
    repeats_persons: bool = False  # rows that differ in this key rest on the same persons
    alternatives: bool = False  # and these on the same persons in the same years
    zero_is_guessable: bool = False  # so a row with zero here hides no other

    @property
    def is_checked(self) -> bool:
        return not self.optional or (self.min, self.max, self.one_of) != (None, None, None)

    @property
    def rests_on_amounts(self) -> bool:
        return self.role in ("amount", "ratio", "deviation", "statistic") and not self.exact


class Contract(BaseModel, extra="forbid", frozen=True):
    name: str
    title: str
    about: str = ""
    stored_in: str = ""  # below private/. A word in capitals stands for a name.
    key: list[str] = []
    key_advice: str = ""
    sharded: bool = False  # no person is in two files
    columns: dict[str, Column]

    # Rows that agree in these keys add up to a total that a reader may know.
    parts_of_total: list[str] | None = None
    statistics: dict[str, Column] = {}
    withheld: list[str] = []  # stored with the table, and never exported
    has_persons: bool = True
    covers: str = ""  # whose lives it rests on, where a reader could take them for everyone's

    @property
    def is_result(self) -> bool:
        return all(column.role for column in self.columns.values())

    @property
    def has_amounts(self) -> bool:
        return any(column.rests_on_amounts for column in self.columns.values())

    def file_for_export(self, folder: Path) -> Path:
        """In its asset's folder."""
        name = self.stored_in.rpartition("/")[2]
        return folder / FOR_EXPORT / name if self.has_amounts else folder / name

    def with_role(self, *roles: Role) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    def companions(self, figure: str, *roles: Role) -> list[str]:
        return [name for name in self.with_role(*roles) if self.columns[name].of == figure]

    def meaning_in(self, row: Mapping[str, Any], name: str) -> Column:
        column = self.columns[name]
        return self.statistics[row[str(column.of)]] if column.role == "statistic" else column

    def is_stored_at(self, path: str) -> bool:
        return fnmatchcase(path, re.sub(_PLACEHOLDER, "*", self.stored_in))

    @property
    def stored_by(self) -> str:
        """The key whose value is in its path, or else "model"."""
        found = re.search(_PLACEHOLDER, self.stored_in)
        return found[0].lower() if found else "model"


def _read(*path: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("saga_contracts").joinpath(*path).read_text("utf-8"))


def _stems(*folder: str) -> list[str]:
    files = resources.files("saga_contracts").joinpath(*folder).iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


@cache
def _glossary() -> dict[str, dict[str, Any]]:
    return _read("glossary", "columns.toml")


def in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def meaning(name: str, **differences: Any) -> Column:
    """A column of results, as the glossary defines it and with what differs in one table."""
    entry = {"label": in_words(name)} | _glossary().get(name, {}) | differences
    bounds = {"min": -1e-9, "max": 1 + 1e-9} if entry["role"] == "share" else {}
    return Column.model_validate({"optional": entry["role"] != "key"} | bounds | entry)


def contributors_to(figure: str) -> str:
    return f"{figure}_contributors"


def result_contract(name: str, **declared: Any) -> Contract:
    """From lists of the glossary's columns. `define` adds others, or changes them here."""
    defined = declared.pop("define", {})

    def meanings(names: Iterable[str]) -> dict[str, Column]:
        return {name: meaning(name, **defined.get(name, {})) for name in names}

    columns = meanings([*declared.get("key", []), *declared.pop("columns", [])])
    for kind, companions in _COMPANIONS.items():
        for figure, column in meanings(declared.pop(kind, [])).items():
            columns[figure] = column
            shared = column.model_dump(include={"unit", "decimals", "exact"})
            for suffix, (role, about) in companions.items():
                label = "Standard error" if suffix == "se" else f"{column.label}, {suffix}"
                columns[f"{figure}_{suffix}"] = Column(
                    role=role, of=figure, about=about, label=label, optional=True, **shared
                )
    for figure in declared.pop("with_contributors", []):
        columns[contributors_to(figure)] = Column(
            role="contributors", of=figure, about=_THINNER_SIDE, label="Contributors", optional=True
        )
    statistics = meanings(declared.pop("statistics", []))
    return Contract(name=name, columns=columns, statistics=statistics, **declared)


@cache
def contracts() -> dict[str, Contract]:
    found = [Contract(name=name, **_read(f"{name}.toml")) for name in _stems()]
    for stem in _stems("results"):
        for name, declared in _read("results", f"{stem}.toml").items():
            has_twin = declared.pop("has_twin_by_model", False)
            found.append(table := result_contract(name, **declared))
            if has_twin:
                twin = {"name": twin_of(name), "title": f"{table.title}, by each model"}
                found.append(table.model_copy(update=twin))
    return {table.name: table for table in found}


def contract(name: str) -> Contract:
    return contracts()[name]


def twin_of(name: str) -> str:
    """A table of the population holds the first model's rows, and its twin every model's."""
    return f"{name}_by_model"


@cache
def _other_aggregates() -> list[str]:
    return _read("glossary", "files.toml")["aggregates"]


def is_declared_aggregate(path: str, columns: Iterable[str] = ()) -> bool:
    """Whether a file below private/ is meant to hold no row or value of any one person."""
    return any(fnmatchcase(path, pattern) for pattern in _other_aggregates()) or any(
        table.is_stored_at(path) and {*columns} <= {*table.columns, *table.withheld}
        for table in contracts().values()
        if table.is_result
    )
