"""saga_set: a path is a whole population that moves together."""

from dataclasses import fields
from pathlib import Path
from typing import Self
from uuid import UUID, uuid4

import numpy as np
import pandas as pd
import torch
from safetensors.numpy import load, save
from torch import Tensor

from saga_core.forecasters.base import AFRESH, Start
from saga_core.forecasters.neural import SequenceForecaster, paths_at_a_time
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.set_sequence.cross_section import (
    REFERENCE,
    SetNetwork,
    Surroundings,
    simulated_summaries,
)
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.randomness import PathNoise
from saga_core.support.storage import FORMAT_KEY, FORMAT_VERSION

_POPULATIONS = 8  # for each seed; its paths take turns over them
_FILE = "reference.safetensors"
# Every chunk of persons needs the same populations, and a worker gets a new copy of the
# forecaster with each chunk.
_simulated: dict[tuple[UUID, int, int, int], Tensor] = {}


class CrossSectionForecaster(SequenceForecaster):
    def with_reference(self, reference: Histories) -> Self:
        self.reference, self._identity = reference, uuid4()
        for network in self.networks:
            assert isinstance(network, SetNetwork)
            network.populate(reference)
        return self

    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        forecaster, tables = super().fit(name, study, sample, start)
        return forecaster.with_reference(sample.shard("train", 0)[:REFERENCE]), tables

    def save(self, folder: Path) -> None:
        super().save(folder)
        names = [field.name for field in fields(Histories) if field.name != "person_id"]
        arrays = {name: np.ascontiguousarray(getattr(self.reference, name)) for name in names}
        (folder / _FILE).write_bytes(save(arrays, {FORMAT_KEY: str(FORMAT_VERSION)}))

    @classmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self:
        arrays = load((folder / _FILE).read_bytes())
        reference = Histories(person_id=np.full(len(arrays["origin"]), "", object), **arrays)
        return super().load(folder, scaling, study).with_reference(reference)

    def _future(self, network: SetNetwork, member: int, year: int, seed: int) -> Tensor:
        if (key := (self._identity, member, year, seed)) not in _simulated:
            if len(_simulated) > 2_000:
                _simulated.clear()
            paths = member * _POPULATIONS + np.arange(_POPULATIONS)
            blocks = np.array_split(
                paths, max(_POPULATIONS * REFERENCE // paths_at_a_time(network), 1)
            )
            _simulated[key] = torch.cat(
                [
                    simulated_summaries(network, self.reference, year, block, seed)
                    for block in blocks
                ]
            )
        return _simulated[key]

    @torch.inference_mode()
    def _draw_block(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        network = self.networks[member]
        assert isinstance(network, SetNetwork)
        starts = np.unique(np.minimum(past.origin_year, self.scaling.years[-1])).tolist()
        futures = {year: self._future(network, member, year, noise.seed) for year in starts}
        populations = noise.paths // self.members % _POPULATIONS
        return rollout(
            network,
            past,
            horizon,
            noise,
            Surroundings(network, past.origin_year, futures, populations),
        )
