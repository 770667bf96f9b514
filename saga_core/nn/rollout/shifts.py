"""What the alignment to the register adds to a network's logits, in one direction of reading."""

from typing import NamedTuple

from torch import Tensor

from saga_core.nn.runtime.row_sums import row_sums

YEARS_TO_FAR = 10  # since the last observed year. The far shifts grow evenly until then.


class Shifts(NamedTuple):
    """A state is one code of one drawn feature. `age_row` and `horizon` are [rows, 1]."""

    zero: Tensor  # [age rows, 1 + states]: for everyone, and for each state
    far_zero: Tensor
    change_by_age: Tensor  # [age rows, states]
    far_change_by_age: Tensor
    change_by_state: Tensor  # [states, states]: what the first adds to leaving the second

    @staticmethod
    def _by_row(near: Tensor, far: Tensor, age_row: Tensor, horizon: Tensor) -> Tensor:
        return near[age_row] + (horizon / YEARS_TO_FAR).clamp(0, 1)[..., None] * far[age_row]

    def of_zero(self, age_row: Tensor, horizon: Tensor, states: Tensor) -> Tensor:
        shifts = self._by_row(self.zero, self.far_zero, age_row, horizon)
        return shifts[..., 0] + shifts[..., 1:].take_along_dim(states, dim=-1).sum(dim=-1)

    def of_changes(self, age_row: Tensor, horizon: Tensor, states: Tensor) -> Tensor:
        by_age = self._by_row(self.change_by_age, self.far_change_by_age, age_row, horizon)
        others = row_sums(states.flatten(0, 1), self.change_by_state).unflatten(0, states.shape[:2])
        return others.add_(by_age).gather(-1, states)
