"""A person's level, slope and yearly states, given the years both before and after each one.

The filter runs forward, and states are then drawn backward (Carter and Kohn, 1994). With one
particle and normal shocks, the draws are exactly from the Kalman smoother's distribution.
"""

import numpy as np
from scipy.special import ndtri

from saga_core.forecasters.parametric.kalman_filter import JITTER, Belief, pick
from saga_core.forecasters.parametric.process import Process, Uniforms
from saga_core.support.arrays import Floats, Ints


def _state_before(
    process: Process, belief: Belief, fixed: Floats, later: Floats, lots: Floats, size: Floats
) -> Floats:
    """[persons, paths] draws of a state, given the next one and `fixed`, the level and slope."""
    covariance = belief.covariance
    # Within each particle, the state given level and slope. Arrays are [persons, paths, particles].
    level_variance, shared = covariance[:, None, :, 0, 0] + JITTER, covariance[:, None, :, 0, 1]
    tilt = shared / level_variance
    slope_variance = np.maximum(covariance[:, None, :, 1, 1] - tilt * shared, 0) + JITTER
    with_level = covariance[:, None, :, 0, 2]
    with_slope = covariance[:, None, :, 1, 2] - tilt * with_level
    level_gap = fixed[..., :1] - belief.mean[:, None, :, 0]
    slope_gap = fixed[..., 1:] - belief.mean[:, None, :, 1] - tilt * level_gap
    mean = belief.mean[:, None, :, 2] + with_level / level_variance * level_gap
    mean = mean + with_slope / slope_variance * slope_gap
    variance = covariance[:, None, :, 2, 2] - with_level**2 / level_variance
    variance = np.maximum(variance - with_slope**2 / slope_variance, JITTER)
    fit = belief.log_weights[:, None] - 0.5 * (
        level_gap**2 / level_variance
        + slope_gap**2 / slope_variance
        + np.log(level_variance * slope_variance)
    )

    # Then each component of the shock that led to the next state, along a last axis.
    shock, kept = process.shock, process.persistence
    surprise = (later[..., None] - kept * mean)[..., None] - np.array(shock.means)
    spread = kept**2 * variance[..., None] + np.square(shock.sds)
    fit = fit[..., None] - 0.5 * (surprise**2 / spread + np.log(spread)) + np.log(shock.weights)
    chosen = pick(fit.reshape(later.size, -1), lots.reshape(-1, 1)).reshape(later.shape)
    particle, component = np.divmod(chosen, len(shock.sds))
    person, path = np.indices(later.shape)
    variance = variance[person, 0, particle]
    gain = kept * variance / spread[person, 0, particle, component]
    centre = mean[person, path, particle] + gain * surprise[person, path, particle, component]
    return centre + np.sqrt(variance * (1 - kept * gain)) * ndtri(size)


def smoothed(
    process: Process, beliefs: list[Belief], ends: Ints, uniforms: Uniforms
) -> tuple[Floats, Floats]:
    """Level and slope [persons, paths, 2], and states [persons, paths, years].

    `beliefs` holds the filter's belief after each year. It stands still after a person's last
    observed position in `ends`, and from there the states are drawn forward.
    """
    latent = beliefs[-1].draw(uniforms)
    fixed, states = latent[..., :2], latent[..., 2:].repeat(len(beliefs), axis=2)
    for position in range(len(beliefs) - 2, -1, -1):
        if len(who := np.flatnonzero(position < ends)):
            lots, size = (uniforms(part, position)[who] for part in ("which state", "state"))
            states[who, :, position] = _state_before(
                process,
                beliefs[position][who],
                fixed[who],
                states[who, :, position + 1],
                lots,
                size,
            )
    for position in range(1, len(beliefs)):
        shock = process.shock.draw(uniforms("which shock", position), uniforms("shock", position))
        onward = process.persistence * states[..., position - 1] + shock
        states[..., position] = np.where((position > ends)[:, None], onward, states[..., position])
    return fixed, states
