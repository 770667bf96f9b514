"""The contagion process of the paper's section 5, and the Kalman oracle that knows its laws."""

from typing import NamedTuple

import numpy as np

from saga_core.support.arrays import Floats, Ints

MU, ALPHA, BETA = 0.001, 4.0, 0.5
DEFAULTED = 2


class Population(NamedTuple):
    kind: Ints  # [units]: x, 0 or 1
    states: Ints  # [units, periods + 1]
    intensity: Floats  # [2, periods]: lambda of each kind, behind the move from each period

    def first(self, units: int) -> "Population":
        return Population(self.kind[:units], self.states[:units], self.intensity)


def _default_weight(kind: Ints, intensity: Floats) -> Floats:
    return (intensity + MU) * (1 + 0.1 * kind)


def chances(kind: Ints, states: Ints, intensity: Floats) -> Floats:
    """Equation 5: the chance of each next state, along a new last dimension."""
    stays = [1 + kind * (states == state) for state in (0, 1)]
    weights = np.stack(np.broadcast_arrays(*stays, _default_weight(kind, intensity)), axis=-1)
    weights = np.where((states == DEFAULTED)[..., None], [0, 0, 1], weights)
    return weights / weights.sum(axis=-1, keepdims=True)


def simulate(units: int, periods: int, random: np.random.Generator) -> Population:
    """Half of the units are of each kind, and they come in random order."""
    kind = random.permutation(units) % 2
    states, intensity = np.empty((periods + 1, units), np.int64), np.zeros((periods + 1, 2))
    states[0], sizes = random.integers(2, size=units), np.bincount(kind)
    for period, (fate, move) in enumerate(random.random((periods, 2, units))):
        now, weight = states[period], _default_weight(kind, intensity[period, kind])
        defaults = (now != DEFAULTED) & (fate < weight / (2 + kind + weight))
        moved = np.where(move < 1 / (2 + kind), 1 - now, now)
        states[period + 1] = np.where(defaults | (now == DEFAULTED), DEFAULTED, moved)
        intensity[period + 1] = (
            BETA * intensity[period] + ALPHA * np.bincount(kind, defaults) / sizes
        )
    return Population(kind, states.T, intensity[:-1].T)


def filtered_intensity(seen: Population, kind: int, size: int) -> Floats:
    """An extended Kalman filter for one kind, of whose `size` units only those in `seen` are seen.

    Its state is lambda and the number of unseen units that are still alive. The next lambda is
    beta lambda + alpha (seen defaults + unseen defaults) / size, where only the last are uncertain.
    The paper's update drops alpha, and that only living units can default.
    """
    alive = (seen.states[seen.kind == kind] != DEFAULTED).sum(axis=0)
    state, covariance, estimates = np.array([0.0, size - alive[0]]), np.zeros((2, 2)), []
    effect = np.array([ALPHA / size, -1])  # of one unseen default

    def hazard(intensity: float) -> tuple[float, float]:
        weight = float(_default_weight(np.array(kind), np.array(intensity)))
        total = 2 + kind + weight
        return weight / total, (1 + 0.1 * kind) * (2 + kind) / total**2

    for at_risk, defaults in zip(alive[:-1], -np.diff(alive), strict=True):
        estimates.append(state[0])
        chance, slope = hazard(state[0])
        if at_risk:
            noise = chance * (1 - chance) / at_risk
            gain = covariance[0] * slope / (slope**2 * covariance[0, 0] + noise)
            state = (state + gain * (defaults / at_risk - chance)).clip(
                0, [np.inf, size - alive[0]]
            )
            covariance = covariance - np.outer(gain, covariance[0]) * slope
            chance, slope = hazard(state[0])
        expected, kept = chance * state[1], np.diag([BETA, 1])
        jacobian = kept + np.outer(effect, [slope * state[1], chance])
        covariance = jacobian @ covariance @ jacobian.T + np.outer(effect, effect) * expected * (
            1 - chance
        )
        state = kept @ state + effect * expected + [ALPHA * defaults / size, 0]
    return np.array(estimates)


def chances_under(population: Population, intensity: Floats) -> Floats:
    """[units, periods, 3]."""
    kind = population.kind
    return chances(kind[:, None], population.states[:, :-1], intensity[kind])


def oracle(seen: Population, units: int) -> Floats:
    """The filter's chances for the seen units of a population of `units`."""
    sizes = np.bincount(np.arange(units) % 2)
    return chances_under(seen, np.array([filtered_intensity(seen, x, sizes[x]) for x in (0, 1)]))
