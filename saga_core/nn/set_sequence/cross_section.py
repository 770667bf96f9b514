"""SAGA with a set layer: each token also holds a summary of the population in its calendar year.

The population is a fixed reference: the training persons whose hashed ids are lowest. It is stored
with the model, so a forecast does not depend on who else is forecast, or in which shard.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from saga_core.nn.design import Architecture, Recipe
from saga_core.nn.inputs import Batch
from saga_core.nn.network import Network
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.set_sequence.set_layers import CHUNK, SetSummary, chunks, units_to_draw
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Ints
from saga_core.support.randomness import PathNoise

REFERENCE = 512  # persons
POOL = 8 * REFERENCE  # training draws from more, so that it cannot learn one sample's noise
_INPUTS, _SUMMARY = 3, 4
_FEWEST_LEFT = 0.25
_SIMULATED_YEARS = 48  # later years keep the last summary


def _as_units(earnings: Tensor, positive: Tensor) -> Tensor:
    """Whether the year is observed, whether it has earnings, and their normal score."""
    observed = ~earnings.isnan()
    return torch.stack([observed, observed & positive, earnings.nan_to_num()], dim=-1)


class SetNetwork(Network):
    population: Tensor  # [persons, calendar years from `first_year`, inputs]

    def __init__(self, scaling: Scaling, recipe: Recipe, size: Architecture) -> None:
        super().__init__(scaling, recipe, size)
        self.summary = SetSummary(_INPUTS, "mean", hidden=16, embedding=5, size=_SUMMARY)
        self.psi = nn.Linear(_SUMMARY, size.width, bias=False)
        self.first_year = scaling.years[0] - CHUNK
        years = scaling.years[-1] - self.first_year + 1
        self.register_buffer("population", torch.zeros(0, years, _INPUTS), persistent=False)

    def populate(self, persons: Histories) -> None:
        batch, years = self.encoder.encode(persons), self.population.shape[1]
        place = batch.year.long() - self.first_year
        inside = (place >= 0) & (place < years)
        grid = torch.zeros(len(persons), years, _INPUTS)
        grid[inside.nonzero()[:, 0], place[inside]] = _as_units(batch.earnings, batch.positive)[
            inside
        ]
        self.population = grid.to(self.device)

    def _norms(self, units: Tensor) -> tuple[Tensor, Tensor]:
        """Yearly means differ by little, so they are measured in the persons' own spread."""
        embedded = self.summary.phi(chunks(units))[units[..., 0] > 0]
        return embedded.mean(dim=0), (embedded.var(dim=0, correction=0) + 1e-6).sqrt() / 5

    def summarize(self, chunked: Tensor, present: Tensor, norms: tuple[Tensor, Tensor]) -> Tensor:
        """Over dimension 0, which is persons."""
        embedded = (self.summary.phi(chunked) - norms[0]) / norms[1]
        pooled = self.summary.pool(embedded[None], chunked[None], present[None, ..., None])
        return self.summary.rho(pooled)[0, 0]

    def observed_summaries(self) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        """[calendar years, summary] of the real reference persons, and their norms."""
        units = self.population[:REFERENCE]
        if self.training:
            units = self.population[torch.randperm(len(self.population))[:REFERENCE]]
        norms = self._norms(units)
        units = units[: units_to_draw(len(units))] if self.training else units
        return self.summarize(chunks(units), units[..., 0] > 0, norms), norms

    def in_years(self, summaries: Tensor, years: Tensor) -> Tensor:
        return summaries[(years.long() - self.first_year).clamp(0, len(summaries) - 1)]

    def tokens(self, batch: Batch, summaries: Tensor) -> Tensor:
        surroundings = self.in_years(self.observed_summaries()[0], batch.year)
        return super().tokens(batch, summaries) + self.psi(surroundings)


class _MovingTogether:
    """The reference persons in a rollout. Each path is a population, summarized as it is drawn."""

    def __init__(self, network: SetNetwork, past: Histories, paths: int) -> None:
        self.network, self.summaries = network, list[Tensor]()
        self.observed, self.norms = network.observed_summaries()
        batch = network.encoder.encode(past).to(network.device)
        latest = chunks(_as_units(batch.earnings, batch.positive))[
            torch.arange(len(past), device=network.device), batch.origin
        ]
        self.chunk = latest[:, None].expand(-1, paths, -1)
        years_left = network.encoder.scaling.ages[-1] - past.origin_age
        self.years_left = torch.from_numpy(years_left).to(network.device)
        self.shares_left = (np.arange(_SIMULATED_YEARS)[:, None] < years_left).mean(axis=1)

    def history(self, years: Tensor) -> Tensor:
        return self.network.psi(self.network.in_years(self.observed, years))

    def advance(self, step: int, earnings: Tensor, positive: Tensor) -> Tensor:
        self.chunk = torch.cat([self.chunk[..., _INPUTS:], _as_units(earnings, positive)], dim=-1)
        present = ~earnings.isnan() & (step < self.years_left)[:, None]
        # Nobody enters, so the last summary stands once most have aged out.
        if self.summaries and self.shares_left[step] < _FEWEST_LEFT:
            self.summaries.append(self.summaries[-1])
        else:
            self.summaries.append(self.network.summarize(self.chunk, present, self.norms))
        return self.network.psi(self.summaries[-1])


@torch.inference_mode()
def simulated_summaries(
    network: SetNetwork, reference: Histories, year: int, paths: Ints, seed: int
) -> Tensor:
    """[paths, years after `year`, summary]. No person's later years enter the simulation."""
    is_recent = (reference.years <= year) & (reference.years > year - CHUNK)
    present = reference[np.flatnonzero((reference.observed & is_recent).any(axis=1))]
    if not len(present):
        nobody = network.summary.rho(torch.zeros(5, device=network.device))
        return nobody.expand(len(paths), _SIMULATED_YEARS, -1)
    past = replace(present, origin=year - present.first_year).past()
    together = _MovingTogether(network, past, len(paths))
    noise = PathNoise(seed, past.person_key, past.origin_year, paths)
    rollout(network, past, _SIMULATED_YEARS + 1, noise, together)
    return torch.stack(together.summaries, dim=1)


class Surroundings:
    """Other persons in a rollout. Each path lives in a population that was simulated before."""

    def __init__(
        self, network: SetNetwork, origin_years: Ints, futures: dict[int, Tensor], populations: Ints
    ) -> None:
        """`futures` holds `simulated_summaries` from each origin year, or from the data's last."""
        self.network, last = network, network.encoder.scaling.years[-1]
        starts = np.minimum(origin_years, last)
        self.futures = torch.stack([futures[start] for start in starts.tolist()])
        self.late = torch.from_numpy(origin_years - starts).to(network.device)
        self.populations = torch.from_numpy(populations).to(network.device)
        # A history that runs past the data meets the mean of the simulated populations there.
        beyond = [futures[last].mean(dim=0)] if last in futures else []
        self.known = torch.cat([network.observed_summaries()[0], *beyond])

    def history(self, years: Tensor) -> Tensor:
        return self.network.psi(self.network.in_years(self.known, years))

    def advance(self, step: int, earnings: Tensor, positive: Tensor) -> Tensor:
        year = (self.late + step).clamp(max=_SIMULATED_YEARS - 1)
        persons = torch.arange(len(year), device=year.device)
        return self.network.psi(self.futures[persons, :, year])[:, self.populations]
