"""Simulated lives from age 20 to 64, as they are stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import polars as pl

from saga_core.register.noise import NO_FACTORS, NO_NOISE, Factors, Noise
from saga_core.sample.histories import AGES
from saga_core.sample.scaling import Scaling
from saga_core.sample.wage_path import WagePath
from saga_core.support.arrays import Bools, Floats, Ints
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.storage import link_or_copy, read_polars, read_table, write_table

AGE_COLUMNS = [f"earnings_real_{age}" for age in AGES]
CEILINGS, _ALL_YEARS = "ceilings.parquet", np.arange(1800, 2300)


def present_value(amounts: Floats, rate: float) -> Floats:
    """The sum over the last axis, which is ages 20 to 64, discounted to age 20."""
    return np.asarray(amounts @ (1 + rate) ** -(AGES - AGES[0]).astype(float))


class Feature(NamedTuple):
    codes: Ints  # [persons, paths, ages]: 1 + the place among `labels`, and 0 where it is unknown
    labels: list[str]


def _features_table(features: Mapping[str, Feature]) -> pl.DataFrame:
    """For each feature: its labels, and then a byte for each life and age."""
    return pl.DataFrame(
        {"feature": name, "labels": labels, "codes": codes.astype(np.int8).tobytes()}
        for name, (codes, labels) in features.items()
    )


def stored_features(file: Path) -> dict[str, Feature]:
    """With the codes in one row. Lives of a model that draws no features have none."""
    rows = read_polars(file).iter_rows() if file.exists() else []
    return {name: Feature(np.frombuffer(codes, np.int8), labels) for name, labels, codes in rows}


@dataclass(frozen=True, repr=False)
class Lives:
    persons: pd.DataFrame
    simulated: Floats  # [persons, paths, ages]
    observed: Floats  # [persons, ages]; NaN where unobserved
    last_age: Ints  # [persons, paths]: 64, unless the life ends earlier
    features: Mapping[str, Feature] = field(default_factory=dict)  # those that change over a life
    factors: Factors = NO_FACTORS  # of the export's noise. Those on earnings are already applied.
    # Where only some lives get the wage cases: how many each stands for in a case's difference.
    wage_case_factor: float = 1.0

    @cached_property
    def weights(self) -> Floats:
        return self.persons.weight.to_numpy()

    @property
    def noisy_weights(self) -> Floats:
        """For sums and distributions of money. Persons are counted under `weights`."""
        return self.weights * self.factors.on_weights[:, 0, 0]

    @cached_property
    def keys(self) -> Ints:
        """Of the real persons. A newcomer counts as the donor."""
        return self.persons.get("donor_key", self.persons.person_key).to_numpy()

    @cached_property
    def is_certain(self) -> Bools:
        return np.broadcast_to(self.persons.get("is_certain", False), len(self.persons))

    @cached_property
    def born(self) -> Ints:
        return self.persons.birth_year.to_numpy()

    @property
    def years(self) -> Ints:
        return self.born[:, None] + AGES

    @property
    def alive(self) -> Bools:
        return self.last_age[..., None] >= AGES

    @cached_property
    def present(self) -> Bools:
        """In the population, a year abroad or after death has NaN earnings."""
        return self.alive & ~np.isnan(self.simulated)

    def of_persons(self, chosen: Bools | Ints | slice) -> Self:
        persons = self.persons.iloc[chosen].reset_index(drop=True)
        arrays = (self.simulated[chosen], self.observed[chosen], self.last_age[chosen])
        features = {name: Feature(f.codes[chosen], f.labels) for name, f in self.features.items()}
        return type(self)(persons, *arrays, features, self.factors[chosen], self.wage_case_factor)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of one population, and with the same noise."""
        if len(parts) == 1:
            return parts[0]

        def each(name: str) -> Any:
            return np.concatenate([attrgetter(name)(part) for part in parts])

        features = {
            name: Feature(np.concatenate([part.features[name].codes for part in parts]), f.labels)
            for name, f in parts[0].features.items()
        }
        if (factors := parts[0].factors).spread:
            factors = Factors(
                each("factors.on_earnings"), each("factors.on_weights"), factors.spread
            )
        persons = pd.concat([part.persons for part in parts], ignore_index=True)
        return cls(
            persons, each("simulated"), each("observed"), each("last_age"), features, factors
        )

    def with_noise(self, noise: Noise, ceilings: Floats) -> Self:
        """`ceilings` is [persons, ages]: the most that the model could draw."""
        factors = noise.of_lives(self.keys, self.keys == self.persons.person_key.to_numpy())
        moved = np.flatnonzero(factors.on_earnings[:, 0, 0] != 1)
        if not len(moved):
            return replace(self, factors=factors)
        few, limits = self.of_persons(moved), ceilings[moved]
        drawn = factors[moved].moved_draws(few.simulated, few.observed / limits, limits)
        simulated, on_earnings = self.simulated.copy(), factors.on_earnings[moved]
        is_drawn = np.isnan(few.observed[:, None])
        simulated[moved] = np.where(is_drawn, drawn, few.simulated * on_earnings)
        observed = self.observed * factors.on_earnings[:, 0]
        return replace(self, simulated=simulated, observed=observed, factors=factors)

    def save(self, folder: Path, number: int) -> None:
        persons, paths, _ = self.simulated.shape
        if self.features:  # first, since a shard counts as finished once its paths are there
            write_table(folder / f"features-{number:05}.parquet", _features_table(self.features))
        observed = pd.DataFrame(self.observed, columns=AGE_COLUMNS)
        write_table(folder / f"persons-{number:05}.parquet", self.persons.join(observed))
        ids = self.persons.person_id.repeat(paths).reset_index(drop=True)
        keys = pd.DataFrame(
            {
                "person_id": ids,
                "path": np.tile(np.arange(paths), persons),
                "last_age": self.last_age.ravel(),
            }
        )
        simulated = pd.DataFrame(self.simulated.reshape(len(keys), -1), columns=AGE_COLUMNS)
        write_table(folder / f"paths-{number:05}.parquet", keys.join(simulated))

    @classmethod
    def load(cls, folder: Path, number: int, with_features: bool = False) -> Self:
        persons, paths = (
            read_table(folder / f"{name}-{number:05}.parquet") for name in ("persons", "paths")
        )
        shape, file = (len(persons), -1, len(AGES)), folder / f"features-{number:05}.parquet"
        features = stored_features(file) if with_features else {}
        return cls(
            persons.drop(columns=AGE_COLUMNS),
            paths[AGE_COLUMNS].to_numpy().reshape(shape),
            persons[AGE_COLUMNS].to_numpy(),
            paths.last_age.to_numpy().reshape(len(persons), -1),
            {name: Feature(f.codes.reshape(shape), f.labels) for name, f in features.items()},
        )


def write_ceilings(folder: Path, wage_path: WagePath, *scalings: Scaling) -> None:
    """Of the models that drew the lives in `folder`."""
    each = [s.ceiling(_ALL_YEARS) * wage_path.beyond(s.wage_level, _ALL_YEARS) for s in scalings]
    write_table(folder / CEILINGS, pl.DataFrame({"year": _ALL_YEARS, "ceiling": np.min(each, 0)}))


def _ceilings(folder: Path, lives: Lives) -> Floats:
    ceilings = read_polars(folder / CEILINGS)
    return np.interp(lives.years, ceilings["year"], ceilings["ceiling"])


def stored_lives(
    folder: Path, noise: Noise = NO_NOISE, with_features: bool = False
) -> Iterator[Lives]:
    for number in range(len(list(folder.glob("persons-*.parquet")))):
        lives = Lives.load(folder, number, with_features)
        yield lives if noise is NO_NOISE else lives.with_noise(noise, _ceilings(folder, lives))


Versions = Mapping[Noise, Lives]  # of some lives, with the same earnings and other weights


def versions_of(exact: Lives, noisy: Lives, noise: Noise) -> Iterator[Versions]:
    """Only the few whose earnings the noise moves need to be worked out twice."""
    is_moved = np.broadcast_to(
        (noisy.factors.on_earnings != 1).any(axis=(1, 2)), len(exact.persons)
    )
    if not is_moved.any():
        yield {NO_NOISE: exact, noise: noisy}
        return
    if not is_moved.all():
        yield {NO_NOISE: exact.of_persons(~is_moved), noise: noisy.of_persons(~is_moved)}
    yield {NO_NOISE: exact.of_persons(is_moved)}
    yield {noise: noisy.of_persons(is_moved)}


def stored_versions(folder: Path, noise: Noise, with_features: bool = False) -> Iterator[Versions]:
    for lives in stored_lives(folder, with_features=with_features):
        noisy = lives if noise is NO_NOISE else lives.with_noise(noise, _ceilings(folder, lives))
        yield from versions_of(lives, noisy, noise)


def finished_shards(work: Path) -> int:
    """How many an earlier attempt left whole."""
    for number in count():
        try:
            Lives.load(work, number)
        except InputError:
            break
    if number:
        log.info("  resuming after %d finished shards", number)
    return number


def collect_shards(work: Path, folder: Path) -> None:
    for file in work.glob("[fp]*.parquet"):
        link_or_copy(file, folder / file.name)
