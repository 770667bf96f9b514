"""Noise on persons. Every exported amount is an ordinary sum over the data with this noise.

Each person has one secret factor for good. It multiplies their weight in every sum of money, which
leaves the sum unbiased. A weight does not hide where a threshold bites, so for the few at the very
top it multiplies their earnings instead.

Two figures of one person would undo a factor on the weight. So everyone's also has a small jitter,
which is drawn anew when anyone's pay changes. The difference between two versions of a register is
then mostly other persons' jitter. docs/disclosure.md says what all this promises.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from saga_core.register.secret import Secret
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.contracts import FOR_EXPORT
from saga_core.support.database import database, parquet_files
from saga_core.support.randomness import uniform
from saga_core.support.storage import read_table, write_tables

if TYPE_CHECKING:
    from saga_core.support.storage import Rows

LEAST, MOST = 0.2, 0.3  # a factor's distance from 1
TOP_PERSONS, _MOST_JITTER = 20, 0.07
# Ranges allow for more than the factors' own spread, since moved earnings move a top tax by more.
_SPREAD = 0.4


@dataclass(frozen=True, repr=False)
class Factors:
    """Arrays are [persons, 1, years or 1]."""

    on_earnings: Floats
    on_weights: Floats
    spread: float  # the standard deviation that ranges allow for

    def __getitem__(self, persons: Bools | Ints | slice) -> Self:
        if not self.spread:
            return self
        return type(self)(self.on_earnings[persons], self.on_weights[persons], self.spread)

    def moved_draws(self, draws: Floats, shares_of_ceiling: Floats, ceilings: Floats) -> Floats:
        """Much as a model would have drawn them from the moved earnings.

        A model reads and draws nothing above its ceiling, and the factor on a draw at that ceiling
        would show. `draws` is [persons, paths, years], and the other two are [persons, years].
        `shares_of_ceiling` are of the observed earnings.
        """
        moved = draws.copy()
        for person in np.flatnonzero(self.on_earnings[:, 0, 0] != 1):
            factor, shares = self.on_earnings[person, 0, 0], shares_of_ceiling[person]
            if (shares > 0).any():
                usual = np.median(shares[shares > 0])
                factor = min(factor * usual, 1) / min(usual, 1)
            moved[person] = np.minimum(factor * draws[person], (1 - MOST) * ceilings[person])
        return moved


NO_FACTORS = Factors(np.ones((1, 1, 1)), np.ones((1, 1, 1)), 0.0)


class Noise:
    """Of one version of a register. This base class adds none."""

    def of_years(self, keys: Ints, years: Ints) -> Factors:
        """For [persons, years] that were observed. A year's factors rest on its own rows alone."""
        return NO_FACTORS

    def of_lives(self, keys: Ints, is_real: Bools | bool = True) -> Factors:
        """A newcomer has its donor's key, and noise only if it may start from a top earner."""
        return NO_FACTORS

    def lasting(self, keys: Ints) -> Floats:
        """Each person's own factor."""
        return np.ones(len(keys))


NO_NOISE = Noise()


class PersonNoise(Noise):
    def __init__(self, folder: Path) -> None:
        persons, top, years = (
            read_table(folder / f"{name}.parquet") for name in ("persons", "top", "years")
        )
        self._keys, self._factors = persons.person_key.to_numpy(), persons.factor.to_numpy()
        self._top_keys, self._top_years = top.person_key.to_numpy(), top.year.to_numpy()
        self._years, self._seeds = years.year.to_numpy(), years.seed.to_numpy()

    def lasting(self, keys: Ints) -> Floats:
        return self._factors[np.searchsorted(self._keys, keys)]

    def _of(self, keys: Ints, is_top: Bools, seeds: Ints, is_real: Bools | bool) -> Factors:
        lasting = self.lasting(keys)[:, None]
        jitter = _MOST_JITTER * (2 * uniform(0, "jitter", keys[:, None], seeds) - 1)
        on_weights = np.where(~is_top & np.reshape(is_real, (-1, 1)), lasting + jitter, 1)
        return Factors(np.where(is_top, lasting, 1)[:, None], on_weights[:, None], _SPREAD)

    def of_years(self, keys: Ints, years: Ints) -> Factors:
        is_top = np.zeros(years.shape, bool)
        for person in np.flatnonzero(np.isin(keys, self._top_keys)):
            is_top[person] = np.isin(years[person], self._top_years[self._top_keys == keys[person]])
        places = np.searchsorted(self._years, years).clip(max=len(self._years) - 1)
        return self._of(keys, is_top, self._seeds[places], is_real=True)

    def of_lives(self, keys: Ints, is_real: Bools | bool = True) -> Factors:
        of_all_years = np.bitwise_xor.reduce(self._seeds, keepdims=True)
        return self._of(keys, np.isin(keys, self._top_keys)[:, None], of_all_years, is_real)


def write_noise(panel: Path, secret: Secret, folder: Path) -> None:
    with database(folder) as db:
        db.view("panel", parquet_files(panel))
        years = db.table("register/noise_years", top=TOP_PERSONS)
        thresholds = {"years": years.year.tolist(), "thresholds": years.threshold.tolist()}
        top = db.table("register/noise_top", **thresholds)
        persons = db.table("register/noise_persons")
    lots = 2 * (secret.numbers("factor", persons.person_key.tolist()) / 2.0**64) - 1
    factors = 1 + np.copysign(LEAST, lots) + (MOST - LEAST) * lots
    seeds = secret.numbers("jitter", zip(years.year.tolist(), years.mark.tolist(), strict=True))
    write_tables(
        folder,
        {
            "persons": persons.assign(factor=factors),
            "top": top,
            "years": pd.DataFrame({"year": years.year, "seed": seeds}),
        },
    )


def write_exact_and_for_export(
    folder: Path, noise: Noise, tables_under: "Callable[[Noise], Mapping[str, Rows]]"
) -> None:
    """The same tables twice: the exact ones, and in a folder below them those with the noise."""
    write_tables(folder, exact := tables_under(NO_NOISE))
    write_tables(folder / FOR_EXPORT, exact if noise is NO_NOISE else tables_under(noise))
