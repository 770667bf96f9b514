"""A transformer or an LSTM that completes lives, aligned to the register that it was fitted on."""

import copy
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import torch

from saga_core.forecasters.base import AFRESH, Start
from saga_core.forecasters.completion import Completer, Completion
from saga_core.forecasters.neural import NeuralForecaster, paths_at_a_time
from saga_core.forecasters.register_alignment import Alignment
from saga_core.forecasters.rehearsal import Rehearsal, rehearse
from saga_core.nn.rollout.filling import fill
from saga_core.nn.rollout.shifts import Shifts
from saga_core.nn.runtime.device import tuned_for
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Bools, last_known
from saga_core.support.randomness import PathNoise
from saga_core.support.storage import read_json, write_json
from saga_core.support.workers import run_all

_ALIGNMENT = "register_alignment.json"
_FEWEST_PERSONS = 1_000  # with fewer, a network's error cannot be told from chance


class TwoWayCompleter(NeuralForecaster, Completer):
    reads_both_ways = True
    alignments: tuple[list[Alignment], ...] = ()  # each member's, forward and backward

    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        completer, tables = super().fit(name, study, sample, start)
        if sample.persons("train") < _FEWEST_PERSONS:
            return completer, tables
        align = partial(completer._align, sample, study.seed)
        members = range(completer.members)
        completer.alignments = tuple(run_all(align, members, study.compute, completer.needs))
        return completer, tables

    def _align(self, sample: Sample, seed: int, member: int) -> list[Alignment]:
        whole_shards = max(sample.shard_count("train") - 1, 1)  # the last may be a small one
        careers = self.careers_of(self.scaling.capped(sample.shard("train", member % whole_shards)))

        def rehearsal(
            backward: bool, alignment: Alignment, is_long: bool, number: int
        ) -> Rehearsal:
            draw = partial(self._fill, member, [alignment, alignment])
            return rehearse(
                draw, careers, self.scaling, backward, is_long, seed + 100 * member + number
            )

        return [Alignment.fit(partial(rehearsal, way), self.scaling) for way in (False, True)]

    def save(self, folder: Path) -> None:
        super().save(folder)
        members = [[way.model_dump() for way in both] for both in self.alignments]
        write_json(folder / _ALIGNMENT, {"members": members})

    @classmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self:
        completer = super().load(folder, scaling, study)
        if (folder / _ALIGNMENT).exists():  # a model of an earlier release has none
            members = read_json(folder / _ALIGNMENT)["members"]
            completer.alignments = tuple([Alignment(**way) for way in both] for both in members)
        return completer

    def unaligned(self) -> Self | None:
        as_fitted = copy.copy(self)
        as_fitted.alignments = ()
        return as_fitted if self.alignments else None

    def _fill(
        self,
        member: int,
        alignments: list[Alignment],
        careers: Histories,
        noise: PathNoise,
        within: Bools | None = None,
    ) -> Completion:
        network = self.placed(member)
        assert isinstance(network, TwoWayNetwork)
        tensor = partial(torch.tensor, device=network.device)
        shifts = [
            Shifts(**{n: tensor(table) for n, table in way.logits.items()}) for way in alignments
        ]
        # A block takes as many steps as its longest need, so persons with like needs share one.
        begun = careers.observed.cumsum(axis=1) > 0
        first_unknown = np.where(begun & ~careers.observed, careers.ages, 999).min(axis=1)
        order = np.lexsort([begun.argmax(axis=1), first_unknown])
        shape = (len(careers), len(noise.paths), careers.width)
        earnings = np.empty(shape)
        features = np.empty((*shape, len(self.scaling.drawn_features)), np.int8)
        with tuned_for(network.size, network.device):
            for places, paths in noise.blocks(max(paths_at_a_time(network) // 4, 1)):
                persons = order[places]
                earnings[persons, paths], features[persons, paths] = fill(
                    network,
                    careers[persons],
                    noise.select(persons, paths),
                    shifts or (None, None),
                    None if within is None else within[persons],
                )
        return Completion(earnings, features)

    def fill_member(self, member: int, careers: Histories, noise: PathNoise) -> Completion:
        alignments = self.alignments[member] if self.alignments else []
        drawn, positions = self._fill(member, alignments, careers, noise), np.arange(careers.width)
        ahead = positions - last_known(careers.observed)[:, -1:]
        before = careers.observed.argmax(axis=1)[:, None] - positions
        wages, by_year = (
            np.exp(self.scaling.wage_level.at(careers.years)),
            drawn.earnings.swapaxes(1, 2),
        )
        for alignment, horizons in zip(alignments, (ahead, before), strict=False):
            years = horizons > 0
            amounts = by_year[years] / wages[years, None]
            by_year[years] *= alignment.amounts.factors(
                amounts, horizons[years], careers.ages[years]
            )
        return drawn
