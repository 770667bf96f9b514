"""The Set-Sequence model: layers that summarize the cross-section, and then run along time."""

from typing import Literal

import torch
from pydantic import BaseModel
from torch import Tensor, nn

from saga_core.nn.set_sequence.sequence_layers import SEQUENCE_LAYERS
from saga_core.nn.set_sequence.set_layers import RateSummary, SetSummary, feed_forward


class Design(BaseModel, frozen=True):
    pooling: Literal["mean", "attention", "gated"] | None = "mean"  # None: each unit on its own
    sequence: Literal["longconv", "transformer", "s4", "h3", "hyena"] = "longconv"
    rates: bool = False  # see `RateSummary`
    layers: int = 2
    width: int = 16
    lags: int = 50
    embedding: int = 5
    summary: int = 2
    dropout: float = 0.0


class SetSequenceLayer(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        width, self.summarize = design.width, None
        if design.pooling:
            self.summarize = (RateSummary if design.rates else SetSummary)(
                width, design.pooling, width, design.embedding, design.summary, design.dropout
            )
        self.psi = feed_forward(
            width + (self.summarize.outputs if self.summarize else 0), width, width, design.dropout
        )
        self.sequence = SEQUENCE_LAYERS[design.sequence](width, design.lags)

    def forward(self, units: Tensor, present: Tensor) -> tuple[Tensor, Tensor | None]:
        """The units' new states, and the summary."""
        joined, summary = units, None
        if self.summarize is not None:
            summary = self.summarize(units, present)
            seen = self.summarize.for_units(summary, present).expand(-1, units.shape[1], -1, -1)
            joined = torch.cat([units, seen], dim=-1)
        units = (units + self.psi(joined)) * present[..., None]
        return units + self.sequence(units.flatten(0, 1)).view_as(units), summary


class SetSequence(nn.Module):
    """From [samples, units, periods, inputs] to [samples, units, periods, outputs]."""

    def __init__(self, inputs: int, outputs: int, design: Design) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, design.width)
        self.layers = nn.ModuleList(SetSequenceLayer(design) for _ in range(design.layers))
        self.readout = feed_forward(design.width, design.width, outputs)

    def with_summaries(self, features: Tensor, present: Tensor) -> tuple[Tensor, list[Tensor]]:
        units, summaries = self.embed(torch.where(present[..., None], features, 0)), []
        for layer in self.layers:
            units, summary = layer(units, present)
            summaries += [] if summary is None else [summary]
        return self.readout(units), summaries

    def forward(self, features: Tensor, present: Tensor) -> Tensor:
        return self.with_summaries(features, present)[0]
