"""Persons' records as arrays on an annual grid."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel

from saga_core.register.codes import without_zeros
from saga_core.study.data import WORKING_AGES
from saga_core.support.arrays import Bools, Floats, Ints, Texts, last_known

AGES = np.arange(WORKING_AGES[0], WORKING_AGES[1] + 1)
_EMPTY_YEAR = {"earnings": np.nan, "continuous": np.nan, "categorical": 0}


class Codebook(BaseModel):
    """The features in array order. A category's number is 1 + its place in `codes`."""

    continuous: list[str]
    codes: dict[str, list[str]]
    constant: list[str]
    columns: dict[str, str]
    digits: dict[str, int] = {}  # of the features whose codes are cut short

    @property
    def categorical(self) -> list[str]:
        return list(self.codes)


def shortened(values: pa.ChunkedArray, digits: int | None) -> pa.ChunkedArray:
    """A classification's name before a colon stays."""
    if digits is None:
        return values
    return pc.replace_substring_regex(
        values.cast(pa.string()), f"^(.*:)?(.{{{digits}}}).*$", r"\1\2"
    )


def _numbered(values: pa.ChunkedArray, codes: list[str]) -> Ints:
    """A code that gained or lost leading zeros is still that code."""
    exact = {code: number for number, code in enumerate(codes, 1)}
    loose = {without_zeros(code): number for code, number in exact.items()}
    parts = []
    for chunk in pc.dictionary_encode(values).chunks:
        seen = chunk.dictionary.to_pylist()
        numbers = [exact.get(text) or loose.get(without_zeros(text), 0) for text in seen]
        parts.append(np.array([*numbers, 0], np.int16)[chunk.indices.fill_null(-1).to_numpy()])
    return np.concatenate(parts)


def _persons_of(rows: pa.Table) -> tuple[Ints, Ints]:
    """Each row's person, numbered in the order of their keys, and a row of each person."""
    ids = pc.dictionary_encode(rows["person_id"].combine_chunks())
    seen_as, some_row = ids.indices.to_numpy(), np.empty(len(ids.dictionary), np.int64)
    some_row[seen_as] = np.arange(len(rows))
    persons = pa.table({"key": rows["person_key"].take(some_row), "id": ids.dictionary})
    order = pc.sort_indices(persons, [("key", "ascending"), ("id", "ascending")]).to_numpy()
    return np.argsort(order)[seen_as], some_row[order]


@dataclass(frozen=True)
class Histories:
    """Position 0 is a person's first observed year, and each position is one calendar year.

    An unobserved year has NaN earnings, which is not zero. A missing or unknown category is 0.
    A forecast conditions on the positions up to `origin`, and horizons count from there.
    """

    person_id: Texts
    person_key: Ints
    birth_year: Ints
    first_year: Ints
    origin: Ints
    weight: Floats
    employer_changes: Floats
    earnings: Floats  # [persons, years], real
    continuous: Floats  # [persons, years, features]
    categorical: Ints  # [persons, years, features]

    def __len__(self) -> int:
        return len(self.person_id)

    def __getitem__(self, persons: slice | Ints | Bools) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[persons] for f in fields(self)})

    def __repr__(self) -> str:
        return f"Histories({len(self)} persons)"  # tracebacks must not show values

    @property
    def width(self) -> int:
        return int(self.earnings.shape[1])

    @property
    def years(self) -> Ints:
        return self.first_year[:, None] + np.arange(self.width)

    @property
    def ages(self) -> Ints:
        return self.years - self.birth_year[:, None]

    @property
    def origin_year(self) -> Ints:
        return self.first_year + self.origin

    @property
    def origin_age(self) -> Ints:
        return self.origin_year - self.birth_year

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.earnings)

    @property
    def last_horizon(self) -> Ints:
        """Years from the origin to the last observed year."""
        return last_known(self.observed)[:, -1] - self.origin

    def resized(self, width: int) -> Self:
        """Cut, or padded with unobserved years."""
        grids = {}
        for name, empty in _EMPTY_YEAR.items():
            old = getattr(self, name)
            grids[name] = np.full((len(self), width, *old.shape[2:]), empty, dtype=old.dtype)
            grids[name][:, : self.width] = old[:, :width]
        return replace(self, **grids)

    def on_ages(self, first: int, last: int) -> Self:
        """With position 0 at the age `first` for everyone, and the origin at the last row left."""
        positions = np.arange(first, last + 1) - (self.first_year - self.birth_year)[:, None]
        outside = (positions < 0) | (positions >= self.width)
        grids = {}
        for name, empty in _EMPTY_YEAR.items():
            rows = np.arange(len(self))[:, None]
            grids[name] = getattr(self, name)[rows, positions.clip(0, self.width - 1)]
            grids[name][outside] = empty
        origin = last_known(~np.isnan(grids["earnings"]))[:, -1]
        return replace(self, first_year=self.birth_year + first, origin=origin, **grids)

    def without_features(self) -> Self:
        return replace(
            self, continuous=self.continuous[..., :0], categorical=self.categorical[..., :0]
        )

    def recoded(self, old: Codebook, new: Codebook) -> Self:
        """For a model that numbers the same features' codes in another way."""
        categorical = np.zeros_like(self.categorical)
        for index, (name, codes) in enumerate(old.codes.items()):
            numbers = {code: number for number, code in enumerate(new.codes[name], 1)}
            table = np.array([0, *(numbers.get(code, 0) for code in codes)])
            categorical[..., index] = table[self.categorical[..., index]]
        return replace(self, categorical=categorical)

    def past(self) -> Self:
        """All that a forecaster may see: everything after the origin is erased."""
        past = self.resized(int(self.origin.max()) + 1)
        later = np.arange(past.width) > past.origin[:, None]
        for name, empty in _EMPTY_YEAR.items():
            getattr(past, name)[later] = empty
        return past

    def outcomes(self, horizon: int) -> Floats:
        """[persons, horizon] earnings 1 to `horizon` years after the origin; NaN if unobserved."""
        positions = self.origin[:, None] + np.arange(1, horizon + 1)
        padded = np.pad(self.earnings, ((0, 0), (0, horizon)), constant_values=np.nan)
        return np.take_along_axis(padded, positions, axis=1)

    def latest_observed(self, count: int) -> Ints:
        """[persons, count] the latest observed positions to the origin, latest first, or -1."""
        positions = np.arange(self.width)
        usable = np.where(self.observed & (positions <= self.origin[:, None]), positions, -1)
        return -np.sort(-np.pad(usable, ((0, 0), (0, count)), constant_values=-1))[:, :count]

    def latest_categories(self) -> Ints:
        """[persons, features] the last known category at the origin."""
        filled = np.take_along_axis(self.categorical, last_known(self.categorical > 0), axis=1)
        return filled[np.arange(len(self)), self.origin]

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        width = max(part.width for part in parts)
        parts = [part.resized(width) for part in parts]
        return cls(
            **{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        )

    @classmethod
    def from_rows(cls, rows: pa.Table, codebook: Codebook) -> Self:
        """From rows of the `histories` contract, in any order."""

        def column(name: str) -> NDArray[Any]:
            values: NDArray[Any] = rows[name].to_numpy()
            return values

        year = column("year").astype(np.int64)
        person, first = _persons_of(rows)
        first_year = year[first]
        np.minimum.at(first_year, person, year)
        position = year - first_year[person]
        shape = (len(first), int(position.max()) + 1)
        cell = person * shape[1] + position

        def grid(columns: list[NDArray[Any]], empty: float, kind: type) -> NDArray[Any]:
            cells: NDArray[Any] = np.full((shape[0] * shape[1], len(columns)), empty, kind)
            if columns:  # whole rows are placed far quicker than each column is
                cells[cell] = np.array(columns, kind).T
            return cells.reshape(*shape, len(columns))

        numbers = [column(codebook.columns[name]) for name in codebook.continuous]
        codes = [
            _numbered(shortened(rows[codebook.columns[n]], codebook.digits.get(n)), codes)
            for n, codes in codebook.codes.items()
        ]
        return cls(
            person_id=rows["person_id"].take(first).to_numpy(),
            person_key=column("person_key")[first],
            birth_year=column("birth_year")[first].astype(np.int64),
            first_year=first_year,
            origin=column("origin_year")[first] - first_year,
            weight=column("weight")[first].astype(np.float64),
            employer_changes=column("employer_changes")[first].astype(np.float64),
            earnings=grid([column("earnings_real")], np.nan, np.float64)[..., 0],
            continuous=grid(numbers, np.nan, np.float32),
            categorical=grid(codes, 0, np.int16),
        )
