"""The features with few values, such as sex, schooling and disability.

They say who counts as a like worker, and those that change over a life are drawn with its earnings.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from saga_core.sample.histories import Codebook, Histories
from saga_core.support.arrays import Ints, last_known

MOST_VALUES = 25
_FEWEST_ROWS = 20  # behind a number. A rarer one is read as its nearest neighbour.


class DiscreteFeature(BaseModel):
    """Its code is 1 + the place among `labels`, and 0 where it is unknown."""

    name: str
    column: int  # among the categorical features, or among the continuous ones if it has `numbers`
    labels: list[str]
    numbers: list[float] = []
    is_constant: bool

    def codes_in(self, histories: Histories) -> Ints:
        if not self.numbers:
            return histories.categorical[..., self.column]
        values, numbers = histories.continuous[..., self.column], np.array(self.numbers)
        return (1 + np.searchsorted((numbers[1:] + numbers[:-1]) / 2, values)) * ~np.isnan(values)


def discrete_features(histories: Histories, codebook: Codebook) -> list[DiscreteFeature]:
    found = [
        (name, column, labels, list[float]())
        for column, (name, labels) in enumerate(codebook.codes.items())
    ]
    for column, name in enumerate(codebook.continuous):
        values = histories.continuous[..., column]
        seen, rows = np.unique(values[~np.isnan(values)], return_counts=True)
        if len(seen) <= MOST_VALUES:
            numbers = seen[rows >= _FEWEST_ROWS].tolist()
            found.append((name, column, [f"{number:g}" for number in numbers], numbers))
    return [
        DiscreteFeature(
            name=name,
            column=column,
            labels=labels,
            numbers=numbers,
            is_constant=name in codebook.constant,
        )
        for name, column, labels, numbers in found
        if 1 < len(labels) <= MOST_VALUES
    ]


def codes_of(features: Sequence[DiscreteFeature], histories: Histories) -> Ints:
    """[persons, years, features] as they were observed."""
    codes = np.zeros((*histories.earnings.shape, len(features)), np.int8)
    for place, feature in enumerate(features):
        codes[..., place] = feature.codes_in(histories)
    return codes


def carried_forward(codes: Ints) -> Ints:
    return np.take_along_axis(codes, last_known(codes > 0), axis=1)


def carried_both_ways(codes: Ints) -> Ints:
    """Along axis 1: the last known code, and before there is one, the first."""
    return carried_forward(carried_forward(codes)[:, ::-1])[:, ::-1]
