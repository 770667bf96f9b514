"""The paper's auxiliary network, which supplies the categories of simulated years."""

from collections.abc import Collection

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn import memory
from saga_core.nn.heads import Uniforms, choose
from saga_core.sample.histories import Codebook

_WIDTH = 128


class AuxiliaryNetwork(nn.Module):
    """Three layers from running earnings, age and last year's categories to this year's.

    The paper lists only earnings and demographics as inputs. Without last year's categories a
    simulated person would draw a new occupation and region every year.
    """

    offsets: Tensor

    def __init__(self, codebook: Codebook, ages: int, indicators: Collection[str] = ()) -> None:
        super().__init__()
        counts = [len(codes) for codes in codebook.codes.values()]
        self.varying = [
            index
            for index, name in enumerate(codebook.categorical)
            if name not in codebook.constant and counts[index]
        ]
        self.counts = [counts[index] for index in self.varying]
        # A sum of embedding rows is a linear layer over one-hot inputs.
        rows = torch.tensor([0, ages, *(count + 1 for count in counts)]).cumsum(dim=0)
        self.register_buffer("offsets", rows[:-1], persistent=False)
        self.one_hot = nn.EmbeddingBag(int(rows[-1]), _WIDTH, mode="sum")
        nn.init.normal_(self.one_hot.weight, std=0.3)
        self.earnings = nn.Linear(memory.SIZE, _WIDTH)
        self.layers = nn.Sequential(
            nn.ReLU(), nn.Linear(_WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, sum(self.counts) + 1)
        )
        self.indicators = [n for n, name in enumerate(codebook.continuous) if name in indicators]
        if self.indicators:
            self.is_above = nn.Linear(_WIDTH, len(self.indicators))
            # Each one's standardized value below its year's mean, and above it.
            self.levels = nn.Parameter(
                torch.tensor([[-0.8], [0.8]]).repeat(1, len(self.indicators))
            )

    def forward(self, summaries: Tensor, age_row: Tensor, previous: Tensor) -> list[Tensor]:
        """Logits for each time-varying categorical feature, and then those of any indicators."""
        rows = torch.cat([age_row[..., None], previous], dim=-1) + self.offsets
        hidden = self.one_hot(rows.flatten(0, -2)).view(*age_row.shape, -1)
        hidden = self.layers[:-1](hidden + self.earnings(summaries))
        logits = self.layers[-1](hidden)[..., :-1].float()
        categories = logits.split(self.counts, dim=-1) if self.counts else ()
        return [*categories, *([self.is_above(hidden).float()] if self.indicators else [])]

    def loss(
        self, summaries: Tensor, age_row: Tensor, previous: Tensor, actual: Tensor, numbers: Tensor
    ) -> Tensor:
        """Cross-entropy over the observed categories and indicators, a year on average."""
        total, outputs = summaries.new_zeros(()), self(summaries, age_row, previous)
        for index, logits in zip(self.varying, outputs, strict=False):
            labels = actual[..., index].flatten().long() - 1
            total = total + functional.cross_entropy(
                logits.flatten(0, -2), labels, ignore_index=-1, reduction="sum"
            )
        if self.indicators:
            values = numbers[..., self.indicators]
            is_above = values > 0
            losses = functional.binary_cross_entropy_with_logits(
                outputs[-1], is_above.float(), reduction="none"
            )
            gaps = torch.where(is_above, self.levels[1], self.levels[0]) - values.nan_to_num()
            total = total + ((losses + gaps**2) * ~values.isnan()).sum()
        return total / max(age_row.numel(), 1)

    def draw(
        self, summaries: Tensor, age_row: Tensor, previous: Tensor, uniforms: Uniforms
    ) -> tuple[Tensor, list[Tensor]]:
        """The categories, and each indicator's value."""
        drawn, outputs = previous.clone(), self(summaries, age_row, previous)
        for index, logits in zip(self.varying, outputs, strict=False):
            drawn[..., index] = 1 + choose(logits.movedim(-1, 0), uniforms(f"category {index}"))
        values = []
        for place, index in enumerate(self.indicators):
            is_above = uniforms(f"indicator {index}") < outputs[-1][..., place].sigmoid()
            values.append(torch.where(is_above, self.levels[1, place], self.levels[0, place]))
        return drawn, values
