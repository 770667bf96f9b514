"""Remembered values of a piecewise linear function of income, on a grid for each law and age.

Millions of life-years share a few thousand cells of the grid. A cell with a kink, and any income
off the grid, is worked out in full, so the result does not depend on the grid.
"""

from collections.abc import Callable
from threading import Lock

import numpy as np

from saga_core.support.arrays import Bools, Floats, Ints

_CELLS = 30_000  # in a row
_UNKNOWN, _OFF_THE_GRID = 0, 1  # the first two places among the values
_LAST_PROBE = 1 - 2.0**-30  # of a cell's width
_SORTED_AT_A_TIME = 500_000  # entries, which bring most of the cells that the others need

# For some entries, and other incomes than their own: [figures, entries].
Exact = Callable[[Ints, Floats], Floats]


class Lookup:
    """Threads may share it. A value is the same whichever of them worked it out."""

    def __init__(self, rows: int, figures: int, width: float, is_flat_in_a_cell: bool) -> None:
        self._width, self._figures, self._is_flat = width, figures, is_flat_in_a_cell
        self._row_starts, self._lock = np.zeros(rows, np.int64), Lock()
        self._places = np.full(1, _OFF_THE_GRID, np.int32)  # of each cell's values
        # Each figure at the start of a cell, and then its slope there.
        self._values = np.full((figures * (1 if is_flat_in_a_cell else 2), 2), np.nan)
        self._filled = 2

    def _starts_of(self, rows: Ints) -> Ints:
        """A row gets its cells when it is first used."""
        if not (starts := self._row_starts.take(rows)).all():
            with self._lock:
                new = np.flatnonzero(np.bincount(rows[self._row_starts.take(rows) == 0]))
                first = len(self._places)
                self._places = np.r_[self._places, np.zeros(len(new) * _CELLS, np.int32)]
                self._row_starts[new] = first + _CELLS * np.arange(len(new))
            starts = self._row_starts.take(rows)
        return starts

    def _probed(self, entries: Ints, lowest: Floats, exact: Exact) -> Floats:
        start = exact(entries, lowest)
        if self._is_flat:
            return start
        middle, end = (exact(entries, lowest + self._width * part) for part in (0.5, _LAST_PROBE))
        slope = (end - start) / (self._width * _LAST_PROBE)
        is_straight = abs(start + slope * self._width / 2 - middle) < 1e-8
        return np.vstack([np.where(is_straight.all(axis=0), start, np.nan), slope])

    def _remember(self, keys: Ints, values: Floats) -> None:
        with self._lock:
            first, self._filled = self._filled, self._filled + len(keys)
            if self._filled > self._values.shape[1]:
                grown = np.empty((len(values), self._filled * 3 // 2))
                grown[:, :first] = self._values[:, :first]
                self._values = grown
            self._values[:, first : self._filled] = values
            self._places[keys] = np.arange(first, self._filled)

    def __call__(self, rows: Ints, incomes: Floats, is_off: Bools | bool, exact: Exact) -> Floats:
        """[figures, entries]. Entries that are marked `is_off` depend on more than one income."""
        # The hair is the calculator's, so that a round income lies in the same step for both.
        cells = (incomes * ((1 + 1e-15) / self._width) + 2e-9 / self._width).astype(np.int64)
        keys = self._starts_of(rows) + cells
        keys[(cells >= _CELLS) | is_off] = 0
        places = self._places.take(keys)
        missing = np.flatnonzero(places == _UNKNOWN)
        while len(missing):
            new, first = np.unique(keys[missing[:_SORTED_AT_A_TIME]], return_index=True)
            entries = missing[first]
            self._remember(new, self._probed(entries, cells[entries] * self._width, exact))
            places[missing] = found = self._places.take(keys[missing])
            missing = missing[found == _UNKNOWN]
        result = self._values.take(places, axis=1)
        if not self._is_flat:
            result, slopes = result[: self._figures], result[self._figures :]
            result += slopes * (incomes - cells * self._width)
        if len(rest := np.flatnonzero(np.isnan(result[0]))):
            result[:, rest] = exact(rest, incomes[rest])
        return result
