"""A transformer or an LSTM that completes lives."""

import numpy as np

from saga_core.forecasters.completion import Completer, Completion
from saga_core.forecasters.neural import NeuralForecaster, paths_at_a_time
from saga_core.nn.rollout.filling import fill
from saga_core.nn.runtime.device import tuned_for
from saga_core.nn.two_way import TwoWayNetwork
from saga_core.sample.histories import Histories
from saga_core.support.randomness import PathNoise


class TwoWayCompleter(NeuralForecaster, Completer):
    reads_both_ways = True

    def fill_member(self, member: int, careers: Histories, noise: PathNoise) -> Completion:
        network = self.placed(member)
        assert isinstance(network, TwoWayNetwork)
        # A block takes as many steps as its longest need, so persons with like needs share one.
        begun = careers.observed.cumsum(axis=1) > 0
        first_unknown = np.where(begun & ~careers.observed, careers.ages, 999).min(axis=1)
        order = np.lexsort([begun.argmax(axis=1), first_unknown])
        careers, noise = careers[order], noise.select(order, slice(None))
        shape = (len(careers), len(noise.paths), careers.width)
        earnings, features = (
            np.empty(shape),
            np.empty((*shape, len(self.scaling.drawn_features)), np.int8),
        )
        with tuned_for(network.size, network.device):
            for persons, paths in noise.blocks(max(paths_at_a_time(network) // 4, 1)):
                block = (order[persons], paths)
                earnings[block], features[block] = fill(
                    network, careers[persons], noise.select(persons, paths)
                )
        return Completion(earnings, features)
