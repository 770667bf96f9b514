"""The random numbers of `PathNoise`, made on the network's device for all years at once."""

from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from saga_core.nn.heads import Uniforms
from saga_core.support.randomness import GOLDEN, LAST_SHIFT, ROUNDS, PathNoise, hashed

# float32 would round the most extreme uniforms to 0 or 1, whose normal quantiles are infinite.
_EDGE = 2.0**-24


def _signed(bits: np.uint64) -> int:
    """torch has no arithmetic for unsigned integers. Signed sums and products have their bits."""
    return int(bits.view(np.int64))


def _shifted(state: Tensor, bits: int) -> Tensor:
    return (state >> bits).bitwise_and_(2 ** (64 - bits) - 1)


def _with_key(state: Tensor | int, key: Tensor) -> Tensor:
    mixed = (key + 1) * _signed(GOLDEN) + state
    for shift, factor in ROUNDS:
        mixed.bitwise_xor_(_shifted(mixed, shift)).mul_(_signed(factor))
    return mixed.bitwise_xor_(_shifted(mixed, LAST_SHIFT))


class DeviceNoise:
    def __init__(self, noise: PathNoise, device: torch.device) -> None:
        self.seed = noise.seed
        self.persons, self.origin_years, self.paths = (
            torch.from_numpy(keys.astype(np.int64)).to(device)
            for keys in (noise.person_keys[:, None], noise.origin_years[:, None], noise.paths)
        )

    def uniform(self, purpose: str, horizons: Tensor) -> Tensor:
        """[steps, persons, paths], for `horizons` that broadcast to that shape."""
        state = _with_key(_signed(hashed(self.seed, purpose)[0]), self.persons)
        state = _with_key(_with_key(state, self.origin_years + horizons), self.paths)
        return _shifted(state, 12).double().add_(0.5).div_(2.0**52)

    def by_step(self, horizons: Tensor, *shape: int) -> list[Uniforms]:
        """Each step's numbers, as [persons, paths] or in the `shape` given."""

        @cache
        def all_steps(purpose: str) -> tuple[Tensor, ...]:
            numbers = self.uniform(purpose, horizons).clamp_(_EDGE, 1 - _EDGE).float()
            return (numbers.view(len(horizons), *shape) if shape else numbers).unbind()

        def one_step(step: int, purpose: str) -> Tensor:
            return all_steps(purpose)[step]

        return [partial(one_step, step) for step in range(len(horizons))]
