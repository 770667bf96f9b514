"""Ending lives by chance."""

from dataclasses import replace

import numpy as np

from saga_core.lifetime.lives import Lives
from saga_core.sample.histories import AGES
from saga_core.support.arrays import Floats, Ints
from saga_core.support.randomness import uniform


def ending_at(lives: Lives, last_age: Ints) -> Lives:
    """`last_age` broadcasts to [persons, paths]. A life that already ends earlier stays so."""
    mortal = replace(lives, last_age=np.minimum(lives.last_age, last_age))
    return replace(mortal, simulated=lives.simulated * mortal.alive)


def with_deaths(lives: Lives, risks: Floats, last_seen: Ints, seed: int) -> Lives:
    """Nobody dies before the age `last_seen`. A death at an age leaves that year's earnings."""
    survival = np.cumprod(1 - risks * (last_seen[:, None] <= AGES), axis=1)[:, None, :-1]
    paths = np.arange(lives.simulated.shape[1])
    lots = uniform(seed, "death", lives.persons.person_key.to_numpy()[:, None], paths)
    return ending_at(lives, AGES[0] + (lots[..., None] < survival).sum(axis=2))
