"""What the transformer looks at, averaged over test persons and never shown for one."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import torch
from torch import Tensor

from saga_core.disclosure.tables import Table
from saga_core.forecasters.neural import NeuralForecaster
from saga_core.nn.network import Network
from saga_core.nn.tokenizer import Context
from saga_core.sample.histories import Histories
from saga_core.support import weighted
from saga_core.support.contracts import contract
from saga_core.support.errors import InputError

HORIZONS = (1, 5, 10, 20)
_PERSONS, _BATCH = 256, 32


def _batches(persons: Histories) -> Iterator[Histories]:
    return (persons[start : start + _BATCH].past() for start in range(0, len(persons), _BATCH))


@torch.no_grad()
def attention(network: Network, life: Histories, horizon: int) -> Tensor:
    """[persons, layers, years]: where the forecast of `horizon` looks, as a mean over heads."""
    batch = network.encoder.encode(life).to(network.device)
    tokens = network.tokens(batch, network.memory(batch.earnings, batch.positive)[0])
    persons, asking = torch.arange(len(life)), batch.origin + horizon - 1
    unseen = torch.arange(life.width, device=network.device) > asking[:, None]
    layers = []
    for block in network.backbone.blocks:
        query, key, _ = block.project(tokens)
        logits = (
            torch.einsum("nhd,nhtd->nht", query[persons, :, asking], key) / query.shape[-1] ** 0.5
        )
        layers.append(logits.masked_fill(unseen[:, None], -torch.inf).softmax(dim=-1).mean(dim=1))
        tokens = block(tokens)[0]
    return torch.stack(layers, dim=1).cpu()


def attention_table(forecaster: NeuralForecaster, persons: Histories, seed: int) -> Table:
    persons, network, parts = persons[:_PERSONS], forecaster.networks[0], []
    for past in _batches(persons):
        life, ahead = past.resized(past.width + HORIZONS[-1]), np.arange(1, HORIZONS[-1] + 1)
        drawn = forecaster.draw(past, HORIZONS[-1], 1, seed)[:, 0]
        np.put_along_axis(life.earnings, past.origin[:, None] + ahead, drawn, axis=1)
        for horizon in HORIZONS:
            weights = attention(network, life, horizon).numpy()
            person, layer, position = np.indices(weights.shape).reshape(3, -1)
            offset = position - past.origin[person]
            cells = {
                "horizon": horizon,
                "layer": layer + 1,
                "years_from_origin": offset,
                "persons": 1,
            }
            cells["attention"] = weights.ravel() * past.weight[person] / persons.weight.sum()
            parts.append(pl.DataFrame(cells).filter(offset < horizon))
    note = (
        "The first seed's mean attention to each year when it forecasts a horizon. Years after the "
        "origin are drawn."
    )
    declared = contract("attention")
    return Table(declared, pl.concat(parts).group_by(declared.key).sum().sort(declared.key), note)


def integrated_gradients(network: Network, past: Histories, horizon: int) -> tuple[Tensor, Tensor]:
    """[persons, 1 + features] attributions to earnings and each feature, and the total to explain.

    A token is linear in its inputs, so each input is faded in from "missing" by one gate.
    """
    try:
        from captum.attr import IntegratedGradients
    except ImportError:
        raise InputError("It needs Captum: install saga-earnings[explain].") from None

    batch = network.encoder.encode(past.resized(past.width + horizon)).to(network.device)
    context, split = network.context(batch), batch.continuous.shape[-1]

    def tokens_with(shown: Tensor) -> Tensor:
        parts = (
            context.continuous * shown[:split],
            context.categorical * shown[split:],
            context.observed & shown,
        )
        return network.tokenizer.context(Context(*parts, context.age_row, context.year_row))

    with torch.no_grad():
        summaries, _ = network.memory(batch.earnings, batch.positive)
        each = torch.eye(len(network.constant), dtype=torch.bool, device=network.device)
        bare = tokens_with(torch.zeros_like(network.constant))
        pieces = torch.stack(
            [network.tokenizer.earnings(summaries), *(tokens_with(one) - bare for one in each)],
            dim=1,
        )

    def forecast(gates: Tensor) -> Tensor:
        hidden = network.backbone(bare + torch.einsum("nf,nftd->ntd", gates, pieces))
        at = (torch.arange(len(past)), batch.origin + horizon - 1)
        return network.head.centre(network.outputs(hidden[at], summaries[at] * gates[:, :1]))

    opened = pieces.new_ones(pieces.shape[:2])
    found = IntegratedGradients(forecast).attribute(
        opened, n_steps=24, internal_batch_size=len(past)
    )
    return found.detach().cpu(), (forecast(opened) - forecast(0 * opened)).detach().cpu()


def attribution_table(forecaster: NeuralForecaster, persons: Histories) -> Table:
    persons, codebook, rows = persons[:_PERSONS], forecaster.scaling.codebook, []
    for horizon in HORIZONS:
        found = [
            integrated_gradients(forecaster.networks[0], past, horizon)[0]
            for past in _batches(persons)
        ]
        sizes = np.array(
            [
                weighted.mean(attribution, persons.weight)
                for attribution in torch.cat(found).abs().numpy().T
            ]
        )
        for name, share in zip(
            ["earnings", *codebook.continuous, *codebook.categorical],
            sizes / sizes.sum(),
            strict=True,
        ):
            rows.append(
                {"horizon": horizon, "input": name, "persons": len(persons), "share": share}
            )
    note = (
        "Each input's share of the first seed's mean absolute attribution. Years between origin "
        "and horizon are left unobserved."
    )
    return Table(contract("integrated_gradients"), pl.DataFrame(rows), note)
