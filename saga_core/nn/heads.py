"""Output distributions for next year's earnings: how each is scored and drawn from."""

import math
from collections.abc import Callable
from functools import cache
from typing import Protocol

import torch
from torch import Tensor
from torch.nn import functional

from saga_core.nn.runtime.mixture_loss import MAX_SD, MIN_SD, ZERO_WEIGHT, compiled_loss

QUANTILES = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)

# Gives uniform random numbers for a named purpose.
Uniforms = Callable[[str], Tensor]


class Head(Protocol):
    def initial_outputs(self) -> Tensor:
        """Where training starts; its length is the number of outputs."""

    def loss(self, outputs: Tensor, value: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        """For each outcome, the training loss and the part of it that early stopping watches."""

    def draw(self, outputs: Tensor, uniforms: Uniforms) -> tuple[Tensor, Tensor]:
        """A value and whether earnings are positive."""

    def centre(self, outputs: Tensor) -> Tensor:
        """One number that rises with the forecast, for attributions."""


@cache
def _levels(device: torch.device) -> Tensor:
    """Copied to a device once, and not for each year that is drawn."""
    with torch.inference_mode(False):
        return torch.tensor(QUANTILES, device=device)


def choose(logits: Tensor, uniform: Tensor) -> Tensor:
    """The category along dimension 0 in which `uniform` falls."""
    return (logits.softmax(dim=0).cumsum(dim=0)[:-1] < uniform).sum(dim=0)


class MixtureHead:
    """The chance of zero, and a mixture of normals for the normal score of positive earnings."""

    def __init__(self, zero_share: float, components: int) -> None:
        self.zero_share, self.components = max(zero_share, 1e-9), components
        self.means = slice(1 + components, 1 + 2 * components)

    def initial_outputs(self) -> Tensor:
        zero = torch.logit(torch.tensor([self.zero_share]))
        spreads = torch.linspace(-2.5, 0.5, self.components)
        return torch.cat([zero, torch.zeros(2 * self.components), spreads])

    def _parts(self, outputs: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        outputs = outputs.movedim(-1, 0).contiguous()
        logits, means, spreads = outputs[1:].chunk(3)
        return outputs[0], logits, means, MIN_SD + MAX_SD * spreads.sigmoid()

    def loss(self, outputs: Tensor, value: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        is_learning_on_cpu = outputs.is_cpu and outputs.requires_grad
        loss = (compiled_loss if is_learning_on_cpu else self.torch_loss)(outputs, value, positive)
        return loss, loss

    def torch_loss(self, outputs: Tensor, value: Tensor, positive: Tensor) -> Tensor:
        zero, logits, means, sds = self._parts(outputs)
        densities = -0.5 * ((value - means) / sds) ** 2 - sds.log() - 0.5 * math.log(2 * math.pi)
        amount = -(logits.log_softmax(dim=0) + densities).logsumexp(dim=0)
        employment = functional.softplus(torch.where(positive, zero, -zero))
        return ZERO_WEIGHT * employment + amount * positive

    def draw(self, outputs: Tensor, uniforms: Uniforms) -> tuple[Tensor, Tensor]:
        zero, logits, means, sds = self._parts(outputs)
        component = choose(logits, uniforms("component"))[None]
        noise = torch.special.ndtri(uniforms("amount"))
        value = torch.addcmul(means.gather(0, component)[0], sds.gather(0, component)[0], noise)
        positive = uniforms("zero") >= zero.sigmoid()
        return value * positive, positive

    def centre(self, outputs: Tensor) -> Tensor:
        """The mean normal score, with zero earnings at -3."""
        zero, logits, means, _ = self._parts(outputs)
        return torch.lerp(
            (logits.softmax(dim=0) * means).sum(dim=0), zero.new_tensor(-3.0), zero.sigmoid()
        )


class QuantileHead:
    """The paper's point forecast and seven quantiles of log earnings, zeros included.

    Draws interpolate between the sorted quantiles. Beyond the 5th and 95th percentile the
    outermost segments run on straight to probability 0 and 1.
    """

    def __init__(self, log_earnings_sd: float) -> None:
        self.sd = log_earnings_sd

    def initial_outputs(self) -> Tensor:
        return torch.special.ndtri(torch.tensor([0.5, *QUANTILES]))

    def loss(self, outputs: Tensor, value: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        errors = (value[..., None] - outputs) * self.sd
        levels = _levels(errors.device)
        pinball = (errors[..., 1:] * (levels - (errors[..., 1:] < 0).float())).sum(dim=-1)
        return 0.5 * errors[..., 0] ** 2 + pinball, pinball

    def draw(self, outputs: Tensor, uniforms: Uniforms) -> tuple[Tensor, Tensor]:
        quantiles = outputs[..., 1:].sort(dim=-1).values
        levels, uniform = _levels(outputs.device), uniforms("amount")
        below = torch.bucketize(uniform, levels[1:-1])
        low, high = (quantiles.gather(-1, (below + i)[..., None])[..., 0] for i in (0, 1))
        share = (uniform - levels[below]) / (levels[below + 1] - levels[below])
        return low + share * (high - low), torch.ones_like(uniform, dtype=torch.bool)

    def centre(self, outputs: Tensor) -> Tensor:
        return outputs[..., 0]


class PointHead:
    """A point forecast of log earnings. Draws add normal noise of one learned size."""

    def initial_outputs(self) -> Tensor:
        return torch.zeros(2)  # the second is the log of that size, and has only a bias

    def loss(self, outputs: Tensor, value: Tensor, positive: Tensor) -> tuple[Tensor, Tensor]:
        square, log_sd = (value - outputs[..., 0]) ** 2, outputs[..., 1]
        return 0.5 * square + 0.5 * square.detach() * (-2 * log_sd).exp() + log_sd, square

    def draw(self, outputs: Tensor, uniforms: Uniforms) -> tuple[Tensor, Tensor]:
        value = outputs[..., 0] + outputs[..., 1].exp() * torch.special.ndtri(uniforms("amount"))
        return value, torch.ones_like(value, dtype=torch.bool)

    def centre(self, outputs: Tensor) -> Tensor:
        return outputs[..., 0]
