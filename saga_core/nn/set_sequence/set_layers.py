"""Summaries of a cross-section. Units are [samples, units, periods, width], and `present` says
which of them exist in each period. A summary ignores the order of the units, and all later periods.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

CHUNK = 3  # periods that a summary sees
HEADS = 5  # of MHA-Seq
_SHARE_OF_SMALL_DRAWS = 0.08


def feed_forward(inputs: int, hidden: int, outputs: int, dropout: float = 0.0) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.GELU(), nn.Dropout(dropout), nn.Linear(hidden, outputs)
    )


def chunks(units: Tensor, length: int = CHUNK) -> Tensor:
    """Each period beside those before it, along the last dimension."""
    padded, periods = functional.pad(units, (0, 0, length - 1, 0)), units.shape[-2]
    return torch.cat([padded[..., start : start + periods, :] for start in range(length)], dim=-1)


def units_to_draw(most: int) -> int:
    """Usually all, and now and then a log-uniform number, so that any number works later."""
    lot, size = torch.rand(2).tolist()
    return most if lot >= _SHARE_OF_SMALL_DRAWS else round(math.exp(size * math.log(most)))


class MeanPooling(nn.Module):
    """Equation 1 of the paper: one summary for all units, at a cost that is linear in them."""

    def __init__(self, width: int, embedding: int) -> None:
        super().__init__()

    def forward(self, embedded: Tensor, units: Tensor, present: Tensor) -> Tensor:
        return (embedded * present).sum(1, keepdim=True) / present.sum(1, keepdim=True).clamp(min=1)


class AttentionPooling(nn.Module):
    """MHA-Seq: in each period, every unit attends to all that are present."""

    def __init__(self, width: int, embedding: int) -> None:
        super().__init__()
        assert embedding % HEADS == 0
        self.heads = HEADS
        self.project = nn.Linear(embedding, 2 * embedding)  # rho projects the values

    def forward(self, embedded: Tensor, units: Tensor, present: Tensor) -> Tensor:
        by_period = torch.cat([self.project(embedded), embedded], -1).transpose(1, 2).flatten(0, 1)
        query, key, value = (
            by_period.unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4).contiguous()
        )
        absent = ~present[..., 0].transpose(1, 2).flatten(0, 1)[:, None, None]
        # Some kernels misread a mask whose type is not the queries'.
        mask = -1e9 * absent.to(query.dtype)
        mixed = functional.scaled_dot_product_attention(query, key, value, mask)
        return mixed.transpose(1, 2).flatten(2).unflatten(0, (len(units), -1)).transpose(1, 2)


class GatedPooling(nn.Module):
    """Appendix B: one gate for all periods weights units by their likeness.

    It compares units as they were when first present, and an absent unit has no weight. A gate
    from whole series would show each period its future.
    """

    def __init__(self, width: int, embedding: int) -> None:
        super().__init__()
        self.likeness = nn.Linear(width, embedding, bias=False)

    def forward(self, embedded: Tensor, units: Tensor, present: Tensor) -> Tensor:
        is_first = present & (present.cumsum(dim=2) == 1)
        directions = functional.normalize(self.likeness((units * is_first).sum(dim=2)), dim=-1)
        gate = (directions @ directions.mT).exp()
        totals = (gate @ (embedded * present).flatten(2)).view_as(embedded)
        return totals / (gate @ present[..., 0].to(gate.dtype)).clamp(min=1e-6)[..., None]


POOLINGS = {"mean": MeanPooling, "attention": AttentionPooling, "gated": GatedPooling}


class _Positive(nn.Module):
    def forward(self, values: Tensor) -> Tensor:
        return functional.softplus(4 * values - 2)


class _WeightedMean(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(2 * torch.randn(inputs, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.logits.softmax(dim=0)


class SetSummary(nn.Module):
    """rho(pooled phi(chunks)), as [samples, 1 or units, periods, size]."""

    def __init__(
        self, width: int, pooling: str, hidden: int, embedding: int, size: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.phi = feed_forward(CHUNK * width, hidden, embedding, dropout)
        self.pool = POOLINGS[pooling](width, embedding)
        self.rho, self.outputs = feed_forward(embedding, hidden, size, dropout), size

    def forward(self, units: Tensor, present: Tensor) -> Tensor:
        present = present[..., None]
        units = units * present
        return self.rho(self.pool(self.phi(chunks(units)), units, present))

    def for_units(self, summary: Tensor, present: Tensor) -> Tensor:
        return summary


class RateSummary(SetSummary):
    """A summary that is a rate: phi is positive, rho takes a weighted mean, and units read its log.

    Rare events move a mean by thousandths, which a plain summary is slow to learn from. Units also
    read how many stand behind it, since no events among ten units say less than among a thousand.
    """

    def __init__(
        self, width: int, pooling: str, hidden: int, embedding: int, size: int, dropout: float = 0.0
    ) -> None:
        super().__init__(width, pooling, hidden, embedding, size, dropout)
        self.phi, self.rho = nn.Sequential(self.phi, _Positive()), _WeightedMean(embedding, size)
        self.outputs += 1

    def for_units(self, summary: Tensor, present: Tensor) -> Tensor:
        noise = present.sum(dim=1, keepdim=True).clamp(min=1).to(summary.dtype) ** -0.25
        return torch.cat(
            [(summary + 1e-4).log() / 2, noise.expand(summary.shape[:3])[..., None]], -1
        )
