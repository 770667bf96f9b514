"""The paper's auxiliary network, which supplies the categories of simulated years."""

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

    def __init__(self, codebook: Codebook, ages: int) -> None:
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

    def forward(self, summaries: Tensor, age_row: Tensor, previous: Tensor) -> list[Tensor]:
        """Logits for each time-varying categorical feature."""
        rows = torch.cat([age_row[..., None], previous], dim=-1) + self.offsets
        hidden = self.one_hot(rows.flatten(0, -2)).view(*age_row.shape, -1)
        logits = self.layers(hidden + self.earnings(summaries))
        return list(logits[..., :-1].float().split(self.counts, dim=-1))

    def loss(self, summaries: Tensor, age_row: Tensor, previous: Tensor, actual: Tensor) -> Tensor:
        """Cross-entropy over the observed categories, a year on average."""
        total = summaries.new_zeros(())
        for index, logits in zip(self.varying, self(summaries, age_row, previous), strict=True):
            labels = actual[..., index].flatten().long() - 1
            total = total + functional.cross_entropy(
                logits.flatten(0, -2), labels, ignore_index=-1, reduction="sum"
            )
        return total / max(age_row.numel(), 1)

    def draw(
        self, summaries: Tensor, age_row: Tensor, previous: Tensor, uniforms: Uniforms
    ) -> Tensor:
        drawn = previous.clone()
        for index, logits in zip(self.varying, self(summaries, age_row, previous), strict=True):
            drawn[..., index] = 1 + choose(logits.movedim(-1, 0), uniforms(f"category {index}"))
        return drawn
