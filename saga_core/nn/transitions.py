"""How discrete features change from one year to the next, read forward or backward.

The register's own rates by age are the starting point, so a change that was never seen is never
drawn. The network adds what a person's history and this year's earnings say.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn import memory
from saga_core.nn.forward_fill import carry_forward
from saga_core.nn.heads import Uniforms, choose
from saga_core.nn.inputs import Batch
from saga_core.nn.tokenizer import Tables
from saga_core.sample.scaling import Scaling

NEVER = -30.0  # as a logit
_PRIOR_ROWS = 10  # at each age, with the rate of all ages


class Transitions(nn.Module):
    """A state is one code of one feature. Codes are [..., features], and 0 is unknown."""

    starts: Tensor
    change_logits: Tensor  # [backward or not, ages, states]
    destination_logits: Tensor  # [backward or not, states, codes]
    scores: Tensor  # of each state of a continuous feature, as the tokenizer reads it

    def __init__(self, scaling: Scaling, inputs: int, width: int) -> None:
        super().__init__()
        self.features, self.continuous = scaling.drawn_features, len(scaling.codebook.continuous)
        sizes = [len(feature.labels) + 1 for feature in self.features]
        self.states, self.most_codes, scores = sum(sizes), max(sizes), list[float]()
        for feature, size in zip(self.features, sizes, strict=True):
            scale = scaling.feature_scores[feature.column].score if feature.numbers else None
            scores += [0.0, *scale(np.array(feature.numbers))] if scale else [0.0] * size
        self.register_buffer("starts", torch.tensor(scaling.state_starts[:-1]), persistent=False)
        self.register_buffer("scores", torch.tensor(scores, dtype=torch.float32), persistent=False)
        self.register_buffer("change_logits", torch.zeros(2, len(scaling.ages), self.states))
        self.register_buffer("destination_logits", torch.zeros(2, self.states, self.most_codes))
        self.hidden = nn.Linear(inputs + memory.SIZE, width)
        self.change = nn.Parameter(torch.zeros(width, 2 * self.states))
        self.destination = nn.Parameter(torch.zeros(width, 2 * len(sizes) * self.most_codes))

    def _scores_of(self, place: int) -> Tensor:
        return self.scores[int(self.starts[place]) :][: len(self.features[place].labels) + 1]

    def codes_in(self, batch: Batch) -> Tensor:
        columns = []
        for place, feature in enumerate(self.features):
            if feature.numbers:
                values, scores = batch.continuous[..., feature.column], self._scores_of(place)[1:]
                nearest = torch.bucketize(values.contiguous(), (scores[1:] + scores[:-1]) / 2)
                columns.append((1 + nearest) * ~values.isnan())
            else:
                columns.append(batch.categorical[..., feature.column].long())
        return torch.stack(columns, dim=-1)

    def token_parts(self, tables: Tables) -> tuple[Tensor, Tensor]:
        """What each state adds to a token, and what it adds that each feature is known."""
        states, flags = [], []
        for place, feature in enumerate(self.features):
            if feature.numbers:
                states.append(self._scores_of(place)[:, None] * tables.numbers[feature.column])
                flags.append(self.continuous + feature.column)
            else:
                first = int(tables.starts[2 + feature.column])
                states.append(tables.rows[first : first + len(feature.labels) + 1])
                flags.append(2 * self.continuous + feature.column)
        return torch.cat(states), torch.stack([tables.numbers[row] for row in flags])

    @torch.no_grad()
    def count(self, batch: Batch) -> None:
        """Set the rates from the register's histories."""
        last = torch.arange(batch.earnings.shape[1] - 1, -1, -1).expand(len(batch), -1)
        for backward, read in enumerate((batch, batch.reordered(last))):
            codes = self.codes_in(read)
            before, after = carry_forward(codes, codes > 0)[0][:, :-1], codes[:, 1:]
            known = (before > 0) & (after > 0)
            ages = read.age_row[:, :-1, None].expand_as(known)[known].long()
            states, moves = (before + self.starts)[known], (before != after)[known].float()
            at_risk, changes = (
                torch.zeros_like(self.change_logits[0]).index_put_((ages, states), n, True)
                for n in (torch.ones_like(moves), moves)
            )
            overall = changes.sum(dim=0) / (at_risk.sum(dim=0) + 1)
            rates = (changes + _PRIOR_ROWS * overall) / (at_risk + _PRIOR_ROWS)
            self.change_logits[backward] = rates.logit().clamp(min=NEVER)
            arrivals = torch.zeros_like(self.destination_logits[0])
            arrivals.index_put_((states, after[known]), moves, accumulate=True)
            self.destination_logits[backward] = arrivals.log().clamp(min=NEVER)

    def _logits(
        self, hidden: Tensor, summaries: Tensor, backward: Tensor, age_row: Tensor, before: Tensor
    ) -> tuple[Tensor, Tensor]:
        """What it makes of each year, and the logit that each feature changes."""
        seen = functional.gelu(self.hidden(torch.cat([hidden.float(), summaries], dim=-1)))
        states = before + self.starts
        logits = (seen @ self.change).gather(-1, states + self.states * backward[..., None])
        rates = self.change_logits[backward[..., None], age_row[..., None].long(), states]
        return seen, torch.where(rates > NEVER, logits + rates, NEVER)

    def _destinations(
        self, seen: Tensor, backward: Tensor, before: Tensor, moves: Tensor
    ) -> Tensor:
        """[moves, codes] logits. Few features change in a year, so only those are worked out."""
        *year, feature = torch.nonzero(moves, as_tuple=True)
        way, rows = (
            backward.expand(moves.shape[:-1])[*year],
            torch.arange(len(feature), device=moves.device),
        )
        logits = (seen[*year] @ self.destination).view(
            len(feature), 2, *self.starts.shape, self.most_codes
        )
        rates = self.destination_logits[way, before[moves] + self.starts[feature]]
        return torch.where(rates > NEVER, logits[rows, way, feature] + rates, NEVER)

    def loss(
        self, hidden: Tensor, summaries: Tensor, backward: Tensor, shown: Batch, whole: Batch
    ) -> Tensor:
        """[persons, years - 1]. `shown` is `whole` with some features hidden."""
        visible, codes = self.codes_in(shown), self.codes_in(whole)
        before, truly = (carry_forward(each, each > 0)[0][:, :-1] for each in (visible, codes))
        after, backward = codes[:, 1:], backward[:, None].long()
        counts = (after > 0) & (before > 0) & (before == truly)
        with torch.autocast(hidden.device.type, enabled=False):
            known = (hidden[:, :-1], summaries[:, 1:], backward, whole.age_row[:, :-1])
            seen, logits = self._logits(*known, before)
            moves = counts & (after != before) & (logits > NEVER)
            losses = functional.softplus(torch.where(moves, -logits, logits)) * counts
            arrivals = self._destinations(seen, backward, before, moves)
            where_to = functional.cross_entropy(arrivals, after[moves], reduction="none")
            losses = losses.masked_scatter(moves, losses[moves] + where_to.clamp(max=10))
        # So that many features do not crowd out earnings.
        return losses.sum(dim=-1) / max(len(self.features) / 2, 1)

    def draw(
        self,
        hidden: Tensor,
        summaries: Tensor,
        backward: Tensor,
        age_row: Tensor,
        before: Tensor,
        uniforms: Uniforms,
        shifts: Tensor | float = 0,
    ) -> Tensor:
        """This year's codes, from last year's state and this year's earnings `summaries`."""
        way = backward.long().view(1, 1)
        seen, logits = self._logits(hidden, summaries, way, age_row, before)
        lots = torch.stack([uniforms(f"feature {feature.name}") for feature in self.features], -1)
        moves = (lots < (chances := (logits + shifts).sigmoid())) & (before > 0)
        # Given a change, where the lot fell below its chance is a new uniform number.
        arrivals = self._destinations(seen, way, before, moves)
        return before.masked_scatter(moves, choose(arrivals.T, lots[moves] / chances[moves]))
