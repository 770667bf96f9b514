"""One token a year from five subvectors: continuous, categorical, missingness, age and year."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn import memory
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.runtime.row_sums import row_sums
from saga_core.sample.scaling import Scaling


class Context(NamedTuple):
    """All that a token holds beside earnings. The leading dimensions are the same throughout."""

    continuous: Tensor
    categorical: Tensor
    observed: Tensor
    age_row: Tensor
    year_row: Tensor


class Tables(NamedTuple):
    """The tokenizer with its projection multiplied out, so that no token is ever built wide."""

    numbers: Tensor  # [continuous features and then all the flags, width]
    rows: Tensor  # [ages, years and then each feature's codes, width]. The ages hold the bias.
    starts: Tensor  # where each of those tables starts in `rows`

    def calendar(self, age_row: Tensor, year_row: Tensor) -> Tensor:
        """The part of a token that its age and year give."""
        rows = torch.stack([age_row, year_row], dim=-1) + self.starts[:2]
        return row_sums(rows.flatten(0, -2), self.rows).view(*age_row.shape, -1)

    def context(self, context: Context) -> Tensor:
        calendar = [context.age_row[..., None], context.year_row[..., None]]
        rows = torch.cat([*calendar, context.categorical.long()], dim=-1).add_(self.starts)
        numbers = torch.cat([context.continuous, context.observed], dim=-1).flatten(0, -2)
        tokens = row_sums(rows.flatten(0, -2), self.rows).addmm_(numbers, self.numbers)
        return tokens.view(*rows.shape[:-1], -1)


def embedding_widths(cardinalities: list[int], total: int) -> list[int]:
    """Shares of `total` in proportion to log cardinality, as in the paper; at least 2 each."""
    if not cardinalities:
        return []
    logs = np.log(np.array(cardinalities) + 2.0)
    spare = max(total - 2 * len(logs), 0)
    edges = np.rint(np.cumsum(logs) / logs.sum() * spare)
    return [2 + int(width) for width in np.diff(edges, prepend=0)]


def knot_basis(years: int, years_per_knot: int) -> Tensor:
    """[years, knots] weights that interpolate between knots; the identity at one knot a year."""
    knots = math.ceil((years - 1) / years_per_knot) + 1
    place = torch.linspace(0, knots - 1, years)
    return (1 - (place[:, None] - torch.arange(knots)).abs()).clamp(min=0)


class Tokenizer(nn.Module):
    """A token is linear in its subvectors, so it is the sum `context + earnings`.

    A rollout computes the context once for all the paths of a person.
    """

    age_basis: Tensor
    starts: Tensor
    is_learned: Tensor

    def __init__(self, scaling: Scaling, recipe: Recipe, size: Architecture) -> None:
        super().__init__()
        self.recipe = recipe
        cardinalities = [len(codes) for codes in scaling.codebook.codes.values()]
        widths = embedding_widths(cardinalities, size.categorical_width)
        continuous = len(scaling.codebook.continuous)
        self.earnings_inputs = memory.SIZE if recipe.memory else memory.THIS_YEAR
        self.continuous = nn.Linear(self.earnings_inputs + continuous, size.continuous_width)
        self.categorical = nn.ModuleList(
            nn.Embedding(count + 1, width, padding_idx=0)
            for count, width in zip(cardinalities, widths, strict=True)
        )
        # A column of ones stands for the bias, and lets the feature list be empty.
        self.missingness = nn.Linear(1 + continuous + len(widths), size.missingness_width, False)
        basis = knot_basis(len(scaling.ages), recipe.years_per_age_knot)
        self.register_buffer("age_basis", basis, persistent=False)
        self.age = nn.Parameter(0.3 * torch.randn(basis.shape[1], size.age_width))
        self.year = nn.Embedding(len(scaling.years) + 1, size.year_width)
        nn.init.normal_(self.year.weight, std=0.02)
        with torch.no_grad():
            for table in self.categorical.parameters():
                table.mul_(0.2)
        others = size.missingness_width + size.age_width + size.year_width
        self.projection = nn.Linear(size.continuous_width + sum(widths) + others, size.width)
        sizes = [len(scaling.ages), len(scaling.years) + 1, *(count + 1 for count in cardinalities)]
        starts, is_learned = torch.tensor([0, *sizes[:-1]]).cumsum(dim=0), torch.ones(sum(sizes), 1)
        is_learned[starts[2:]] = 0  # a missing code adds nothing
        self.register_buffer("starts", starts, persistent=False)
        self.register_buffer("is_learned", is_learned, persistent=False)

    def folded(self) -> Tables:
        """Each subvector's layer, multiplied by its share of the projection."""
        embeddings = [*self.categorical.parameters()]
        widths = [
            self.continuous.out_features,
            *(table.shape[1] for table in embeddings),
            self.missingness.out_features,
            self.age.shape[1],
            self.year.embedding_dim,
        ]
        numbers, *codes, flags, age, year = self.projection.weight.T.split(widths)
        with torch.autocast(self.age.device.type, enabled=False):  # the tables are small
            flags = self.missingness.weight.T @ flags * self.recipe.missingness
            bias = self.projection.bias + self.continuous.bias @ numbers + flags[0]
            rows = [
                self.age_basis @ (self.age @ age) * self.recipe.age_embedding + bias,
                self.year.weight @ year * self.recipe.year_embedding,
                *(table @ share for table, share in zip(embeddings, codes, strict=True)),
            ]
            features = self.continuous.weight.T[self.earnings_inputs :] @ numbers
        return Tables(
            torch.cat([features, flags[1:]]), torch.cat(rows) * self.is_learned, self.starts
        )

    def context(self, context: Context) -> Tensor:
        return self.folded().context(context)

    def earnings_matrix(self) -> Tensor:
        """The earnings inputs of the continuous subvector, through both layers in one product."""
        projection = self.projection.weight[:, : self.continuous.out_features]
        return projection @ self.continuous.weight[:, : self.earnings_inputs]

    def earnings(self, summaries: Tensor) -> Tensor:
        return summaries[..., : self.earnings_inputs] @ self.earnings_matrix().T
