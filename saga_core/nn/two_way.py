"""The network that completes lives. It reads a history forward or backward, and can look ahead.

Going forward, a token also summarizes the observed years that are still to come, so that a gap
is drawn to fit both of its sides. Going backward, it predicts the year before.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn import memory
from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.inputs import Batch
from saga_core.nn.network import Loss, Network
from saga_core.nn.training.hiding import as_in_completion
from saga_core.sample.scaling import Scaling

_AHEAD = memory.SIZE + len(memory.DECAYS)


def _from_zero(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias=False)
    nn.init.zeros_(layer.weight)
    return layer


class TwoWayNetwork(Network):
    """All that it adds is zero for a forward reading with nothing ahead."""

    most_counted: Tensor

    def __init__(self, scaling: Scaling, recipe: Recipe, size: Architecture) -> None:
        super().__init__(scaling, recipe, size)
        outputs = self.readout.out_features
        self.backward_age = nn.Parameter(0.1 * torch.randn(len(self.tokenizer.age), size.width))
        self.backward_year = nn.Parameter(torch.zeros(len(scaling.years) + 1, size.width))
        self.backward_shortcut = _from_zero(memory.SIZE, outputs)
        self.ahead = nn.Linear(_AHEAD, size.width, bias=False)
        self.ahead_shortcut = _from_zero(_AHEAD, outputs)
        # A whole life is longer than any history in training, and must not count for more.
        most = torch.full((memory.SIZE,), torch.inf)
        most[memory.COUNTS] = 1 - torch.tensor(memory.DECAYS) ** (scaling.horizons[-1] + 1)
        self.register_buffer("most_counted", most, persistent=False)

    def context_tokens(self, batch: Batch, backward: Tensor) -> Tensor:
        """`batch` is in the order of reading, and `backward` says for whom that is backward."""
        ages = functional.embedding(batch.age_row, self.tokenizer.age_basis @ self.backward_age)
        turned = ages + functional.embedding(batch.year_row, self.backward_year)
        return self.tokenizer.context(self.context(batch)) + turned * backward[:, None, None]

    def still_to_come(self, earnings: Tensor, positive: Tensor) -> Tensor:
        """At each year, summaries of the observed years after the one that it predicts."""
        summaries = self.memory(earnings.flip(1), positive.flip(1))[0].flip(1)
        summaries = torch.minimum(summaries, self.most_counted)
        is_seen = summaries[..., memory.COUNTS].amax(dim=-1, keepdim=True) > 0
        return functional.pad(summaries * is_seen, (0, 0, 0, 2))[:, 2:]

    def reading(
        self, summaries: Tensor, to_come: Tensor | None, backward: Tensor
    ) -> tuple[Tensor, Tensor]:
        """What earnings add to a token, and what they add to the head's outputs directly."""
        summaries = torch.minimum(summaries, self.most_counted)
        token = self.tokenizer.earnings(summaries)
        assert self.shortcut is not None
        with torch.autocast(summaries.device.type, enabled=False):  # too coarse for earnings
            direct = self.shortcut(summaries)
            direct = direct + self.backward_shortcut(summaries) * backward[:, None, None]
            if to_come is None:
                return token, direct
            # The nearer a later year is, the more it pulls a draw towards itself.
            gaps = to_come[..., memory.MEANS] - summaries[..., memory.MEANS]
            pulls = to_come[..., memory.COUNTS] * gaps
            ahead = torch.cat([to_come.expand(*pulls.shape[:-1], -1), pulls], dim=-1)
            return token + self.ahead(ahead), direct + self.ahead_shortcut(ahead)

    def predicted(self, hidden: Tensor, direct: Tensor) -> Tensor:
        with torch.autocast(hidden.device.type, enabled=False):
            return self.readout(hidden.float()) + direct

    def loss(self, batch: Batch) -> Loss:
        # Validation must ask the same questions every time.
        lots = None if self.training else torch.Generator(self.device).manual_seed(0)
        lesson = as_in_completion(batch, self.recipe, lots)
        batch, target = lesson.batch, lesson.batch.earnings[:, 1:]
        earnings = batch.earnings.masked_fill(lesson.unseen, torch.nan)
        to_come = self.still_to_come(
            batch.earnings.masked_fill(~lesson.seen_ahead, torch.nan), batch.positive
        )
        token, direct = self.reading(
            self.memory(earnings, batch.positive)[0], to_come, lesson.backward
        )
        tokens = token + self.context_tokens(batch, lesson.backward)
        outputs = self.predicted(self.backbone(tokens), direct)[:, :-1]
        each = self.head.loss(outputs, target.nan_to_num(), batch.positive[:, 1:])
        return Loss.weighted(*each, ~target.isnan() * self.recency(batch.year[:, 1:]))
