"""Causal layers along time. Each takes and gives [series, periods, width]."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.design import Architecture
from saga_core.nn.transformer import Block


def causal_convolution(series: Tensor, kernel: Tensor) -> Tensor:
    """Each channel with its own `kernel`, which is [width, lags] with lag 0 first.

    A product with a triangular matrix is quicker than an FFT at a few hundred periods, and it
    is causal to the last bit.
    """
    periods = torch.arange(series.shape[1], device=series.device)
    lag = periods - periods[:, None]
    matrix = kernel[:, lag.clamp(0, kernel.shape[1] - 1)] * ((lag >= 0) & (lag < kernel.shape[1]))
    return (series.permute(2, 0, 1).contiguous() @ matrix).permute(1, 2, 0).contiguous()


class LongConv(nn.Module):
    """A free kernel, with small weights squashed to zero (Fu et al., 2023)."""

    _SQUASH = 0.001

    def __init__(self, width: int, lags: int) -> None:
        super().__init__()
        decay = torch.linspace(0.1, 0.9, width)[:, None]
        self.kernel = nn.Parameter(
            (1 - decay) * decay ** torch.arange(lags) + 0.005 * torch.randn(width, lags)
        )
        self.out = nn.Linear(width, width)

    def forward(self, series: Tensor) -> Tensor:
        kernel = functional.softshrink(self.kernel, self._SQUASH)
        return self.out(functional.gelu(causal_convolution(series, kernel)))


class StateSpace(nn.Module):
    """A diagonal linear state-space model, run as its impulse response (S4D-Lin)."""

    def __init__(self, width: int, lags: int, modes: int = 8) -> None:
        super().__init__()
        self.lags = lags
        self.log_step = nn.Parameter(torch.linspace(math.log(0.02), 0, width))
        self.log_damping = nn.Parameter(torch.full((width * modes,), math.log(0.5)))
        self.frequency = nn.Parameter(math.pi * torch.arange(modes).repeat(width).float())
        self.readout = nn.Parameter(torch.randn(width, modes, 2) / math.sqrt(2))
        self.skip = nn.Parameter(torch.ones(width))

    def discretized(self) -> tuple[Tensor, Tensor]:
        """With the input held between periods: the log of each mode's decay, and its weight."""
        poles = torch.complex(-self.log_damping.exp(), self.frequency).view(len(self.skip), -1)
        rates = poles * self.log_step.exp()[:, None]
        return rates, torch.view_as_complex(self.readout) * (rates.exp() - 1) / poles

    def forward(self, series: Tensor) -> Tensor:
        rates, weights = self.discretized()
        lags = torch.arange(min(self.lags, series.shape[1]), device=series.device)
        kernel = 2 * (weights[..., None] * (rates[..., None] * lags).exp()).sum(dim=1).real
        return causal_convolution(series, kernel) + self.skip * series


def _s4(width: int, lags: int) -> nn.Module:
    return nn.Sequential(StateSpace(width, lags), nn.GELU(), nn.Linear(width, 2 * width), nn.GLU())


class H3(nn.Module):
    """Shifted keys times values, remembered and then gated by queries (Fu et al., 2022)."""

    def __init__(self, width: int, lags: int) -> None:
        super().__init__()
        self.project, self.out = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.shift = nn.Parameter(0.5 * torch.randn(width, min(4, lags)))
        self.memory = StateSpace(width, lags)

    def forward(self, series: Tensor) -> Tensor:
        query, key, value = self.project(series).chunk(3, dim=-1)
        return self.out(query * self.memory(causal_convolution(key, self.shift) * value))


class Hyena(nn.Module):
    """Order 2: a long kernel that a small network draws, between two gates (Poli et al., 2023)."""

    positions: Tensor
    window: Tensor

    def __init__(self, width: int, lags: int) -> None:
        super().__init__()
        self.project, self.out = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.short = nn.Parameter(0.5 * torch.randn(3 * width, min(3, lags)))
        self.first, self.second = nn.Linear(5, 16), nn.Linear(16, width)
        self.skip = nn.Parameter(torch.ones(width))
        time = torch.arange(lags)[:, None] / lags
        angles = 2 * math.pi * time * torch.tensor([1.0, 4.0])
        self.register_buffer("positions", torch.cat([time, angles.sin(), angles.cos()], 1), False)
        self.register_buffer("window", (-time * torch.linspace(3, 15, width)).exp(), False)

    def forward(self, series: Tensor) -> Tensor:
        value, before, after = causal_convolution(self.project(series), self.short).chunk(3, -1)
        kernel = self.second(self.first(self.positions).sin()) * self.window
        value = value * before
        return self.out(after * (causal_convolution(value, kernel.T) + self.skip * value))


class Transformer(nn.Module):
    """SAGA's own block, with sinusoidal positions. It sees the whole past, whatever `lags` is."""

    def __init__(self, width: int, lags: int) -> None:
        super().__init__()
        heads = max(width // 16, 1)
        self.block = Block(
            Architecture(layers=1, heads=heads, width=width, dropout=0, stochastic_depth=0)
        )

    def forward(self, series: Tensor) -> Tensor:
        periods, channels = (torch.arange(size, device=series.device) for size in series.shape[1:])
        angles = periods[:, None] * 100.0 ** (-channels / len(channels)) + channels * math.pi / 2
        placed = series + angles.sin()
        return self.block(placed)[0] - placed


SEQUENCE_LAYERS: dict[str, Callable[[int, int], nn.Module]] = {
    "longconv": LongConv,
    "transformer": Transformer,
    "s4": _s4,
    "h3": H3,
    "hyena": Hyena,
}
