"""Starting a network from an earlier fit, which knew fewer years, ages and codes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.network import Network
from saga_core.nn.tokenizer import Tokenizer
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.scaling import Scaling
from saga_core.support.storage import read_json


def is_possible(earlier_fit: Path, scaling: Scaling, recipe: Recipe, size: Architecture) -> bool:
    design, codebook = read_json(earlier_fit / "network.json"), Scaling.load(earlier_fit).codebook
    return (
        Architecture(**design["architecture"]) == size
        and Recipe(**design["recipe"] | {"half_life": recipe.half_life}) == recipe
        and codebook.continuous == scaling.codebook.continuous
        and codebook.categorical == scaling.codebook.categorical
    )


def _rows(new: Sequence[object], old: Sequence[object]) -> list[int]:
    """Row 0 is for what is unknown, and a new year or code starts from there."""
    places = {value: row for row, value in enumerate(old, 1)}
    return [0, *(places.get(value, 0) for value in new)]


def _subvectors(tokenizer: Tokenizer) -> tuple[Tensor, ...]:
    """The projection's columns: continuous, each categorical feature, and all the rest."""
    widths = [
        tokenizer.continuous.out_features,
        *(t.shape[1] for t in tokenizer.categorical.parameters()),
    ]
    return tokenizer.projection.weight.split(
        [*widths, tokenizer.projection.in_features - sum(widths)], 1
    )


@torch.no_grad()
def take_over(network: Network, earlier: Network) -> None:
    """Embedding rows are matched by what they stand for, and not by their place."""
    weights = earlier.state_dict()
    for name, tensor in network.state_dict().items():
        if name in weights and weights[name].shape == tensor.shape:
            tensor.copy_(weights[name])
    new, old = network.tokenizer, earlier.tokenizer
    now, then = network.encoder.scaling, earlier.encoder.scaling
    new.year.weight.copy_(old.year.weight[_rows(now.years, then.years)])
    nearest = np.abs(np.subtract.outer(now.ages, then.ages)).argmin(axis=1)
    new.age.copy_(torch.linalg.pinv(new.age_basis) @ (old.age_basis @ old.age)[nearest])
    if isinstance(network, TwoWayNetwork) and isinstance(earlier, TwoWayNetwork):
        network.backward_year.copy_(earlier.backward_year[_rows(now.years, then.years)])
    tables = zip(
        now.codebook.codes, new.categorical.parameters(), old.categorical.parameters(), strict=True
    )
    for name, table, old_table in tables:
        width = min(table.shape[1], old_table.shape[1])
        rows = _rows(now.codebook.codes[name], then.codebook.codes[name])
        table[:, :width] = old_table[rows, :width]
    for columns, old_columns in zip(_subvectors(new), _subvectors(old), strict=True):
        width = min(columns.shape[1], old_columns.shape[1])
        columns.zero_()[:, :width] = old_columns[:, :width]
