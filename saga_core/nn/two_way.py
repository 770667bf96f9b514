"""The network that completes lives. It reads a history forward or backward, and can look ahead.

Going backward, it predicts the year before. Going forward, the observed years that are still to
come correct each prediction, so that a gap is drawn to fit both of its sides. They enter after the
backbone: in a token, they would give later tokens their own answers.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn import memory
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.inputs import Batch
from saga_core.nn.network import Loss, Network
from saga_core.nn.runtime.row_sums import row_sums
from saga_core.nn.training.masking import as_in_completion
from saga_core.nn.transitions import Transitions
from saga_core.sample.scaling import Scaling

_AHEAD = memory.SIZE + len(memory.DECAYS)
_WEIGHT_OF_GAPS = 0.5


def _from_zero(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias=False)
    nn.init.zeros_(layer.weight)
    return layer


def _is_seen(summaries: Tensor) -> Tensor:
    return summaries[..., memory.COUNTS].amax(dim=-1, keepdim=True) > 0


class TwoWayNetwork(Network):
    """All that it adds is zero for a forward reading with nothing ahead."""

    is_drawn: Tensor

    def __init__(self, scaling: Scaling, recipe: Recipe, size: Architecture) -> None:
        super().__init__(scaling, recipe, size)
        outputs = self.readout.out_features
        self.backward_age = nn.Parameter(0.1 * torch.randn(len(self.tokenizer.age), size.width))
        self.backward_year = nn.Parameter(torch.zeros(len(scaling.years) + 1, size.width))
        self.backward_shortcut = _from_zero(memory.SIZE, outputs)
        self.ahead = nn.Sequential(
            nn.Linear(self.readout.in_features + _AHEAD, 2 * size.width),
            nn.GELU(),
            _from_zero(2 * size.width, outputs),
        )
        self.ahead_shortcut = _from_zero(_AHEAD, outputs)
        drawn, codebook = {feature.name for feature in scaling.drawn_features}, scaling.codebook
        is_drawn = [name in drawn for name in (*codebook.continuous, *codebook.categorical)]
        self.register_buffer("is_drawn", torch.tensor(is_drawn, dtype=torch.bool), persistent=False)
        self.transitions = (
            Transitions(scaling, self.readout.in_features, size.width) if drawn else None
        )

    def context_tokens(self, batch: Batch, backward: Tensor) -> Tensor:
        """`batch` is in the order of reading, and `backward` says for whom that is backward."""
        ages = self.tokenizer.age_basis @ self.backward_age
        rows = torch.stack([batch.age_row, len(ages) + batch.year_row], dim=-1).flatten(0, 1)
        turned = row_sums(rows, torch.cat([ages, self.backward_year]))
        tokens = self.tokenizer.context(self.context(batch))
        return tokens.addcmul_(turned.view_as(tokens), backward[:, None, None].float())

    def still_to_come(self, earnings: Tensor, positive: Tensor) -> Tensor:
        """At each year, summaries of the observed years after the one that it predicts."""
        summaries = self.memory(earnings.flip(1), positive.flip(1))[0].flip(1)
        return functional.pad(summaries, (0, 0, 0, 2))[:, 2:]

    def predicted(self, hidden: Tensor, summaries: Tensor, backward: Tensor) -> Tensor:
        with torch.autocast(hidden.device.type, enabled=False):  # too coarse for earnings
            turned = self.backward_shortcut(summaries) * backward[:, None, None]
            return self.outputs(hidden, summaries) + turned

    def correction(self, hidden: Tensor, summaries: Tensor, to_come: Tensor) -> Tensor:
        """To a forward prediction. The nearer a later year is, the more it pulls a draw."""
        gaps = to_come[..., memory.MEANS] - summaries[..., memory.MEANS]
        pulls = to_come[..., memory.COUNTS] * gaps
        ahead = torch.cat([to_come.expand(*pulls.shape[:-1], -1), pulls], dim=-1)
        with torch.autocast(hidden.device.type, enabled=False):
            change = self.ahead(torch.cat([hidden.float(), ahead], dim=-1))
            return (change + self.ahead_shortcut(ahead)) * _is_seen(to_come)

    def loss(self, batch: Batch) -> Loss:
        # Validation must ask the same questions every time.
        lots = None if self.training else torch.Generator(self.device).manual_seed(0)
        lesson = as_in_completion(batch, self.recipe, lots, self.is_drawn)
        batch, whole, backward, seen_ahead, unseen = lesson
        summaries, _ = self.memory(batch.earnings.masked_fill(unseen, torch.nan), batch.positive)
        hidden = self.backbone(
            self.tokenizer.earnings(summaries) + self.context_tokens(batch, backward),
            batch.length - 1,
        )
        outputs = self.predicted(hidden, summaries, backward)
        later = batch.earnings.masked_fill(~seen_ahead, torch.nan)
        to_come = self.still_to_come(later, batch.positive)
        both = torch.stack([outputs, outputs + self.correction(hidden, summaries, to_come)])
        target = batch.earnings[:, 1:]
        each = self.head.loss(both[:, :, :-1], target.nan_to_num(), batch.positive[:, 1:])
        weights = ~target.isnan() * self.recency(batch.year[:, 1:])
        in_gaps = _WEIGHT_OF_GAPS * weights * _is_seen(to_come)[:, :-1, 0]
        loss = Loss.weighted(*each, torch.stack([weights, in_gaps]))
        if self.transitions is None or not self.training:
            return loss
        changes = self.transitions.loss(hidden, summaries, backward, batch, whole) * weights
        return loss._replace(objective=loss.objective + changes.sum() / loss.weight.clamp(min=1))
