"""Running summaries of a person's earnings, which a rollout updates in constant time.

Discounted means are what an optimal filter of a noisy, persistent process needs. Handing them to
the network spares a small sample the work of teaching attention to compute them.
"""

import torch
from torch import Tensor, nn

DECAYS = (0.2, 0.55, 0.8, 0.97)
_HINGES = (-2.0, -1.0, 0.0, 1.0)
THIS_YEAR = 3  # observed, positive and the value come first; the paper's token has only those
MEANS = slice(THIS_YEAR, THIS_YEAR + len(DECAYS))
COUNTS = slice(THIS_YEAR + 3 * len(DECAYS), THIS_YEAR + 4 * len(DECAYS))  # of observed years
SIZE = THIS_YEAR + 4 * len(DECAYS) + len(_HINGES)


class EarningsMemory(nn.Module):
    """The state holds discounted sums of observed, positive, value and value squared.

    It is [4, decays, ...], with persons and paths last so that every update is one long vector.
    """

    decays: Tensor
    newest_shares: Tensor
    hinges: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("decays", torch.tensor(DECAYS).view(-1, 1, 1), persistent=False)
        self.register_buffer("newest_shares", 1 - self.decays, persistent=False)
        self.register_buffer("hinges", torch.tensor(_HINGES).view(-1, 1, 1), persistent=False)

    def forward(self, earnings: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        """Summaries [persons, years, SIZE] and states after each year of whole histories."""
        positions = torch.arange(earnings.shape[1], device=earnings.device)
        lag = positions - positions[:, None]
        discount = torch.where(lag >= 0, self.decays ** lag.clamp(min=0), 0.0)
        known, terms = self._terms(earnings, positive)
        with torch.autocast(earnings.device.type, enabled=False):
            states = terms[:, None] @ discount
        return self._describe(states, terms, known), states

    def step(self, state: Tensor, earnings: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        """Summaries [persons, paths, SIZE] and the state after one more year."""
        known, terms = self._terms(earnings, positive)
        state = torch.addcmul(terms[:, None], state, self.decays)
        return self._describe(state, terms, known), state

    @staticmethod
    def _terms(earnings: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        """Earnings with zero where they are unobserved, and what they add to the state."""
        known = earnings.nan_to_num()
        observed = known == earnings
        employed = observed & positive
        value = known * employed
        return known, torch.stack([observed, employed, value, value * value])

    def _describe(self, state: Tensor, terms: Tensor, known: Tensor) -> Tensor:
        # The small constant lets a mean fade to zero once all its years are long past.
        years, years_employed = state[:2] + 1e-9
        mean, mean_square = state[2:] / years_employed
        variance = torch.addcmul(mean_square, mean, mean, value=-1).clamp_(min=0)
        parts = [
            terms[:2],
            known[None],
            mean,
            variance.add_(0.01).sqrt_().mul_(2),
            (state[0] - state[1]).div_(years).mul_(2),
            state[0] * self.newest_shares,
            (terms[2] - self.hinges).clamp_(min=0).mul_(terms[1]),
        ]
        return torch.cat(parts).movedim(0, -1)
