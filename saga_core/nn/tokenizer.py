"""One token a year from five subvectors: continuous, categorical, missingness, age and year."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn import memory
from saga_core.nn.design import Architecture, Recipe
from saga_core.sample.scaling import Scaling


class Context(NamedTuple):
    """All that a token holds beside earnings. The leading dimensions are the same throughout."""

    continuous: Tensor
    categorical: Tensor
    observed: Tensor
    age_row: Tensor
    year_row: Tensor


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

    def context(self, context: Context) -> Tensor:
        weight = self.continuous.weight[:, self.earnings_inputs :]
        flags = nn.functional.pad(context.observed.float(), (1, 0), value=1.0)
        codes = context.categorical.long()
        subvectors = [
            context.continuous @ weight.T + self.continuous.bias,
            *(table(codes[..., index]) for index, table in enumerate(self.categorical)),
            self.missingness(flags) * self.recipe.missingness,
            nn.functional.embedding(
                context.age_row, self.age_basis @ self.age * self.recipe.age_embedding
            ),
            self.year(context.year_row) * self.recipe.year_embedding,
        ]
        token: Tensor = self.projection(torch.cat(subvectors, dim=-1))
        return token

    def earnings_matrix(self) -> Tensor:
        """The earnings inputs of the continuous subvector, through both layers in one product."""
        projection = self.projection.weight[:, : self.continuous.out_features]
        return projection @ self.continuous.weight[:, : self.earnings_inputs]

    def earnings(self, summaries: Tensor) -> Tensor:
        return summaries[..., : self.earnings_inputs] @ self.earnings_matrix().T
