"""Carrying a feature's last known value into the years that lack it."""

import torch
from torch import Tensor

from saga_core.nn.runtime.compiled import compiled
from saga_core.support.arrays import Bools, Floats


@compiled
def _year_by_year(values: Floats, known: Bools) -> None:
    for person in range(len(values)):
        for year in range(1, values.shape[1]):
            for feature in range(values.shape[2]):
                if not known[person, year, feature]:
                    values[person, year, feature] = values[person, year - 1, feature]
                    known[person, year, feature] = known[person, year - 1, feature]


def at_once(values: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """In a few large operations, which suits a GPU. On a CPU, `cummax` is slow."""
    positions = torch.arange(values.shape[1], device=values.device)[:, None]
    latest = (positions * known).cummax(dim=1).values
    return values.gather(1, latest), known.gather(1, latest)


def carry_forward(values: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """For [persons, years, features], each last known value, and whether there is one.

    Values that are not known must be zero.
    """
    if not values.is_cpu:
        return at_once(values, known)
    values, known = (
        tensor.clone(memory_format=torch.contiguous_format) for tensor in (values, known)
    )
    _year_by_year(values.numpy(), known.numpy())
    return values, known
