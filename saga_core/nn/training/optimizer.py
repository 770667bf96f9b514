"""AdamW with clipping, and a moving average of the weights.

All three work on the weights joined end to end. A small network has dozens of tensors, and each
would cost more in calls than in arithmetic. torch's optimizers would also load its compiler, which
takes each worker some seconds.
"""

import torch
from torch import Tensor, nn

from saga_core.nn.training.schedule import Schedule

_BETA_1 = 0.9


def _matrices_first(network: nn.Module) -> list[Tensor]:
    return sorted(network.parameters(), key=lambda weights: weights.ndim <= 1)


class Optimizer:
    """It keeps its own copy of both networks' weights. `read` takes up a change from outside."""

    def __init__(self, network: nn.Module, average: nn.Module, schedule: Schedule) -> None:
        self.parameters, self.averaged = _matrices_first(network), _matrices_first(average)
        self.schedule, sizes = schedule, [parameter.numel() for parameter in self.parameters]
        joined = [self.parameters[0].new_zeros(sum(sizes)) for _ in range(3)]
        self.weights, self.gradient, self.mean = joined
        self.weight_parts, self.gradient_parts, self.mean_parts = (
            list(map(Tensor.view_as, flat.split(sizes), self.parameters)) for flat in joined
        )
        self.matrices = self.weights[
            : sum(parameter.numel() for parameter in self.parameters if parameter.ndim > 1)
        ]
        self.moments = self.weights.new_zeros(2, sum(sizes))
        self.read()

    @torch.no_grad()
    def read(self) -> None:
        torch._foreach_copy_(self.weight_parts + self.mean_parts, self.parameters + self.averaged)

    def _adamw(self, step: int, rate: float) -> None:
        (first, second), beta_2 = self.moments, self.schedule.beta_2
        first.lerp_(self.gradient, 1 - _BETA_1)
        second.lerp_(self.gradient.square(), 1 - beta_2)
        spread = (second / (1 - beta_2**step)).sqrt_().add_(1e-8)
        self.matrices.mul_(1 - rate * self.schedule.weight_decay)
        self.weights.addcdiv_(first, spread, value=-rate / (1 - _BETA_1**step))

    @torch.no_grad()
    def step(self, step: int, rate: float, remembered_steps: float) -> None:
        """Use up the network's gradients, with their length cut to 1. `step` counts from 1."""
        found = [
            torch.zeros_like(parameter) if parameter.grad is None else parameter.grad
            for parameter in self.parameters
        ]
        torch._foreach_copy_(self.gradient_parts, found)
        self.gradient /= (self.gradient.norm() + 1e-6).clamp(min=1)
        self._adamw(step, rate)
        self.mean.lerp_(self.weights, 1 / remembered_steps)
        torch._foreach_copy_(self.parameters, self.weight_parts)
        for parameter in self.parameters:
            parameter.grad = None

    @torch.no_grad()
    def write_average(self) -> None:
        """Bring the averaged network up to date."""
        torch._foreach_copy_(self.averaged, self.mean_parts)
