"""The feed-forward rival: six layers from the flattened window straight to each horizon."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.inputs import Batch
from saga_core.nn.network import Loss, Network
from saga_core.nn.rollout.noise import DeviceNoise
from saga_core.nn.tokenizer import knot_basis
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Floats
from saga_core.support.randomness import PathNoise


class FlatLayers(nn.Module):
    """Four layers read the window. The horizon joins before the last two."""

    basis: Tensor

    def __init__(self, scaling: Scaling, size: Architecture) -> None:
        super().__init__()
        self.output_width = width = 2 * size.width
        dropout = max(size.dropout, size.stochastic_depth)

        def layer(inputs: int = width) -> nn.Module:
            return nn.Sequential(
                nn.LayerNorm(inputs), nn.Linear(inputs, width), nn.GELU(), nn.Dropout(dropout)
            )

        self.first = layer(scaling.window * size.width)
        self.before, self.after = (nn.ModuleList(layer() for _ in range(count)) for count in (3, 2))
        self.register_buffer("basis", knot_basis(scaling.horizons[-1], 2), persistent=False)
        self.horizon = nn.Parameter(0.02 * torch.randn(self.basis.shape[1], width))
        self.norm = nn.LayerNorm(width)

    def forward(self, window: Tensor, horizons: int) -> Tensor:
        hidden = self.first(window.flatten(1))
        for layer in self.before:
            hidden = hidden + layer(hidden)
        rows = torch.arange(horizons, device=window.device).clamp(max=len(self.basis) - 1)
        # Steps that add up make later horizons start out like the earlier ones.
        hidden = hidden[:, None] + self.basis[rows] @ self.horizon.cumsum(dim=0)
        for layer in self.after:
            hidden = hidden + layer(hidden)
        return self.norm(hidden)


class FlatNetwork(Network):
    def __init__(self, scaling: Scaling, recipe: Recipe, size: Architecture) -> None:
        super().__init__(scaling, recipe, size, FlatLayers(scaling, size))

    def direct(self, batch: Batch, horizons: int) -> Tensor:
        """[persons, horizons, outputs] from the latest observed years up to each origin."""
        persons = torch.arange(len(batch), device=self.device)[:, None]
        summaries, _ = self.memory(batch.earnings, batch.positive)
        summaries = summaries * self.recipe.earnings
        positions = torch.arange(summaries.shape[1], device=self.device)
        usable = ~batch.earnings.isnan() & (positions <= batch.origin[:, None])
        window = self.encoder.scaling.window
        latest = (
            nn.functional.pad(torch.where(usable, positions, -1), (window, 0), value=-1)
            .topk(window)
            .values
        )
        tokens = self.tokens(batch, summaries)[persons, latest] * (latest >= 0)[..., None]
        return self.outputs(
            self.backbone(tokens, horizons), summaries[persons, batch.origin[:, None]]
        )

    def loss(self, batch: Batch) -> Loss:
        if self.training:  # half the persons start later, as longer histories will
            share = (2 * torch.rand(len(batch), device=self.device) - 1).clamp(min=0)
            batch = replace(
                batch, origin=batch.origin + (share * (batch.length - 1 - batch.origin)).long()
            )
        horizons = max(int((batch.length - batch.origin).max()) - 1, 1)
        ahead = batch.origin[:, None] + torch.arange(1, horizons + 1, device=self.device)
        target = nn.functional.pad(batch.earnings, (0, horizons), value=torch.nan).gather(1, ahead)
        positive = nn.functional.pad(batch.positive, (0, horizons)).gather(1, ahead)
        each = self.head.loss(self.direct(batch, horizons), target.nan_to_num(), positive)
        return Loss.weighted(*each, ~target.isnan() * self.recency(batch.year[:, :1] + ahead))


@torch.inference_mode()
def draw_directly(network: FlatNetwork, past: Histories, horizon: int, noise: PathNoise) -> Floats:
    outputs = network.direct(network.encoder.encode(past).to(network.device), horizon)
    horizons = torch.arange(1, horizon + 1, device=network.device)[:, None, None]
    drawn = [
        network.head.draw(outputs[:, None, step].expand(-1, len(noise.paths), -1), uniforms)
        for step, uniforms in enumerate(DeviceNoise(noise, network.device).by_step(horizons))
    ]
    values, positive = (
        torch.stack(part, dim=-1).cpu().numpy() for part in zip(*drawn, strict=True)
    )
    years = past.origin_year[:, None, None] + np.arange(1, horizon + 1)
    if network.recipe.head != "mixture":  # such a head reaches zero by falling to log 1
        positive = values > network.encoder.limits(years)[0].numpy()
    return np.minimum(
        network.encoder.to_money(values, positive, years), network.encoder.scaling.ceiling(years)
    )
