"""Table 5's baselines, which trade what a few factors leave of each return.

They are those of Guijarro-Ordonez, Pelger and Zanotti (2021), on principal components. Each turns a
residual's latest path into a position, which is then hedged with the factors.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from saga_core.nn.set_sequence.set_layers import chunks, feed_forward
from saga_core.support.arrays import Floats
from saga_core.tasks.markets import Market

PATH = 30  # periods
_THRESHOLD, _LEAST_FIT = 1.25, 0.25


def residual_features(market: Market, factors: int) -> Floats:
    """[assets, dates, PATH + 2 x factors], known at each close.

    They are the cumulative residuals in their usual size, the loadings, and the factors' weights.
    An asset has them where it has a whole year of returns.
    """
    returns, window = market.returns.to_numpy(), market.periods(252, 24)
    dates, assets = returns.shape
    loadings, weights = np.zeros((2, dates, assets, factors), np.float32)
    for date in range(window, dates, refit := market.periods(5)):
        past = returns[date + 1 - window : date + 1]
        spread = past.std(axis=0)
        if (usable := np.flatnonzero(spread > 0)).size > factors:
            scaled = (past[:, usable] - past[:, usable].mean(axis=0)) / spread[usable]
            directions = np.linalg.svd(scaled, full_matrices=False)[2][:factors].T
            weights[date : date + refit, usable] = directions / spread[usable, None]
            loadings[date : date + refit, usable] = directions * spread[usable, None]
    later, residuals = np.nan_to_num(returns[1:]), np.zeros((dates + PATH - 1, assets), np.float32)
    hedged = np.einsum("dak,dk->da", loadings[:-1], np.einsum("dak,da->dk", weights[:-1], later))
    residuals[PATH:] = (later - hedged) * loadings[:-1].any(axis=2)
    paths = np.lib.stride_tricks.sliding_window_view(residuals, PATH, axis=0)
    size = np.sqrt((paths**2).mean(axis=(1, 2), keepdims=True) * PATH) + 1e-9
    return np.concatenate([paths.cumsum(axis=2) / size, loadings, weights], axis=2).swapaxes(0, 1)


class Hedged(nn.Module):
    """From a signal on each residual to weights on the assets."""

    def __init__(self, signal: nn.Module) -> None:
        super().__init__()
        self.signal = signal

    def forward(self, features: Tensor, present: Tensor) -> Tensor:
        loadings, weights = features[..., PATH:].chunk(2, dim=-1)
        positions = self.signal(features[..., :PATH]) * loadings.any(dim=-1, keepdim=True)
        exposures = (positions * loadings).sum(dim=1, keepdim=True)
        return positions - (weights * exposures).sum(dim=-1, keepdim=True)


class MeanReversion(nn.Module):
    """An Ornstein-Uhlenbeck process is fitted to the path, and a far deviation is traded back."""

    def forward(self, paths: Tensor) -> Tensor:
        before, after = (
            part - part.mean(-1, keepdim=True) for part in (paths[..., :-1], paths[..., 1:])
        )
        slope = (before * after).sum(-1) / before.square().sum(-1)
        shocks = (after - slope[..., None] * before).var(dim=-1)
        mean = (paths[..., 1:].mean(-1) - slope * paths[..., :-1].mean(-1)) / (1 - slope)
        deviation = (paths[..., -1] - mean) / (shocks / (1 - slope**2)).sqrt()
        fits = (slope > 0) & (slope < 1) & (1 - shocks / after.var(dim=-1) > _LEAST_FIT)
        return torch.where(fits & (deviation.abs() > _THRESHOLD), -deviation.sign(), 0)[..., None]


class Fourier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = feed_forward(2 * (PATH // 2 + 1), 16, 1)

    def forward(self, paths: Tensor) -> Tensor:
        return self.layers(torch.view_as_real(torch.fft.rfft(paths, norm="ortho")).flatten(-2))


class ConvolutionAndAttention(nn.Module):
    """Two convolutions find local patterns, and the latest period attends to them all."""

    def __init__(self, filters: int = 8, heads: int = 4) -> None:
        super().__init__()
        self.heads = heads
        self.first, self.second = nn.Linear(2, filters), nn.Linear(2 * filters, filters)
        self.query, self.key = nn.Linear(filters, filters), nn.Linear(filters, filters)
        self.layers = feed_forward(2 * filters, 16, 1)

    def forward(self, paths: Tensor) -> Tensor:
        patterns = paths[..., None]
        for layer in (self.first, self.second):
            patterns = functional.relu(layer(chunks(patterns, 2)))
        latest = patterns[..., -1, :]
        products = self.key(patterns) * self.query(latest)[..., None, :]
        attention = products.unflatten(-1, (self.heads, -1)).sum(-1, keepdim=True).softmax(dim=-3)
        mixed = (attention * patterns.unflatten(-1, (self.heads, -1))).sum(dim=-3).flatten(-2)
        return self.layers(torch.cat([latest, mixed], dim=-1))


SIGNALS: dict[str, type[nn.Module]] = {
    "cnn_transformer": ConvolutionAndAttention,
    "fourier_ffn": Fourier,
    "ou_threshold": MeanReversion,
}
