"""Tokenizer, backbone and head as one network, and its loss."""

from typing import Any, NamedTuple, cast

import torch
from torch import Tensor, nn

from saga_core.nn import memory
from saga_core.nn.auxiliary import AuxiliaryNetwork
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.forward_fill import carry_forward
from saga_core.nn.heads import Head, MixtureHead, PointHead, QuantileHead
from saga_core.nn.inputs import Batch, Encoder
from saga_core.nn.rivals.lstm import Lstm
from saga_core.nn.tokenizer import Context, Tokenizer
from saga_core.nn.training.masking import as_in_rollout
from saga_core.nn.transformer import Decoder
from saga_core.sample.scaling import Scaling


class Loss(NamedTuple):
    objective: Tensor  # a mean, to be minimized
    score: Tensor  # a mean, watched by early stopping
    weight: Tensor  # how much stands behind those means

    @classmethod
    def weighted(cls, losses: Tensor, scores: Tensor, weights: Tensor) -> "Loss":
        total = weights.sum()
        objective, score = ((x * weights).sum() / total.clamp(min=1) for x in (losses, scores))
        return cls(objective, score, total)


class Network(nn.Module):
    constant: Tensor

    def __init__(
        self,
        scaling: Scaling,
        recipe: Recipe,
        size: Architecture,
        backbone: nn.Module | None = None,
    ) -> None:
        super().__init__()
        codebook = scaling.codebook
        self.recipe, self.size = recipe, size
        self.encoder = Encoder(scaling, recipe)
        self.memory = memory.EarningsMemory()
        self.tokenizer = Tokenizer(scaling, recipe, size)
        self.backbone: Any = backbone or (Lstm if size.backbone == "lstm" else Decoder)(size)
        heads: dict[str, Head] = {
            "mixture": MixtureHead(scaling.zero_share, recipe.components),
            "quantile": QuantileHead(self.encoder.log_earnings_sd),
            "point": PointHead(),
        }
        self.head = heads[recipe.head]
        initial = self.head.initial_outputs()
        self.readout = nn.Linear(cast(int, self.backbone.output_width), len(initial))
        # The summaries also reach the head directly. That keeps high earners high where the
        # normalized state would saturate.
        self.shortcut = nn.Linear(memory.SIZE, len(initial), False) if recipe.memory else None
        with torch.no_grad():
            self.readout.weight.mul_(0.1)
            self.readout.bias.copy_(initial)
            if self.shortcut is not None:
                self.shortcut.weight.zero_()
                if isinstance(self.head, MixtureHead):
                    self.shortcut.weight[self.head.means, memory.MEANS.start] = 0.8
        self.auxiliary = None
        if recipe.auxiliary:
            auxiliary = AuxiliaryNetwork(codebook, len(scaling.ages), recipe.indicators)
            self.auxiliary = auxiliary if auxiliary.varying or auxiliary.indicators else None
        names = [*codebook.continuous, *codebook.categorical]
        constant = torch.tensor([name in codebook.constant for name in names], dtype=torch.bool)
        self.register_buffer("constant", constant, persistent=False)

    @property
    def device(self) -> torch.device:
        return self.constant.device

    def context(self, batch: Batch) -> Context:
        """Constant features stay known in later years. With memory, others keep their last value
        while the missingness vector says that they were not observed."""
        split = batch.continuous.shape[-1]
        values = torch.cat([batch.continuous.nan_to_num(), batch.categorical.float()], dim=-1)
        known = torch.cat([~batch.continuous.isnan(), batch.categorical > 0], dim=-1)
        carried, was_known = carry_forward(values, known)
        values = carried if self.recipe.memory else torch.where(self.constant, carried, values)
        known = known | (self.constant & was_known)
        return Context(
            values[..., :split], values[..., split:].long(), known, batch.age_row, batch.year_row
        )

    def tokens(self, batch: Batch, summaries: Tensor) -> Tensor:
        return self.tokenizer.context(self.context(batch)) + self.tokenizer.earnings(summaries)

    def outputs(self, hidden: Tensor, summaries: Tensor) -> Tensor:
        with torch.autocast(hidden.device.type, enabled=False):  # too coarse for earnings
            outputs: Tensor = self.readout(hidden.float())
            if self.shortcut is not None:
                outputs = outputs + self.shortcut(summaries)
        if self.recipe.head == "point":
            return torch.stack(
                [outputs[..., 0], self.readout.bias[1].expand(outputs.shape[:-1])], -1
            )
        return outputs

    def forward(self, batch: Batch, lengths: Tensor | None = None) -> Tensor:
        """[persons, years, outputs]: at each year, the distribution of the next year's earnings.

        Where `lengths` are given, the outputs for a person's later years may be anything.
        """
        summaries, _ = self.memory(batch.earnings, batch.positive)
        return self.outputs(self.backbone(self.tokens(batch, summaries), lengths), summaries)

    def recency(self, years: Tensor) -> Tensor:
        """An outcome's weight: 1 in the last year, and half of that a half-life earlier."""
        ago = (self.encoder.scaling.years[-1] - years).clamp(min=0)
        return 0.5 ** (ago / (self.recipe.half_life or torch.inf))

    def yearly_losses(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """[persons, years - 1] each: the loss, its part for early stopping, and its weight."""
        target = batch.earnings[:, 1:]
        outputs = self(as_in_rollout(batch, self.recipe, self.training), batch.length - 1)[:, :-1]
        losses, scores = self.head.loss(outputs, target.nan_to_num(), batch.positive[:, 1:])
        weights = (~target.isnan()).float()
        if self.recipe.auxiliary:  # equation 4: the years after the window, each person once
            weights *= torch.arange(target.shape[1], device=target.device) >= batch.origin[:, None]
            weights /= weights.sum(dim=1, keepdim=True).clamp(min=1)
        return losses, scores, weights * self.recency(batch.year[:, 1:])

    def loss(self, batch: Batch) -> Loss:
        objective, score, total = Loss.weighted(*self.yearly_losses(batch))
        if self.auxiliary is not None and self.training:
            summaries, _ = self.memory(batch.earnings, batch.positive)
            previous = carry_forward(batch.categorical, batch.categorical > 0)[0][:, :-1]
            objective = objective + self.auxiliary.loss(
                summaries[:, 1:],
                batch.age_row[:, 1:],
                previous,
                batch.categorical[:, 1:],
                batch.continuous[:, 1:],
            )
        return Loss(objective, score, total)
