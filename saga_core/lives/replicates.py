"""How sure a figure is. It is worked out again on replicates of the lives:

- without each of some random groups of persons, for the sampling of persons (the jackknife);
- with each group's sum moved as the export's noise moves it, for that noise;
- on batches of each person's paths, for the draws and the fits that they come from;
- with one stratum of persons on a single batch, for the chance in the draws alone;
- in each wage case: with the wage level outside the data at an end of its own 90% range.

An array of estimates has the figure itself first, and then those, along axis 0.
"""

from dataclasses import dataclass

import numpy as np

from saga_core.support.arrays import Bools, Floats, Ints

WAGE_CASES = 4  # the middle path, a high and a low future, and a high past


def ratio(numerator: Floats, denominator: Floats | Ints) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(denominator > 0, numerator / denominator, np.nan)


@dataclass(frozen=True)
class Replicates:
    groups: int
    batches: int
    batches_are_single_paths: bool  # or else all paths are shared out among them
    strata: int = 1  # it divides `groups`

    @property
    def without_a_group(self) -> slice:
        return slice(1, 1 + self.groups)

    @property
    def with_noise(self) -> slice:
        return slice(1 + self.groups, 1 + 2 * self.groups)

    @property
    def on_a_batch(self) -> slice:
        return slice(self.with_noise.stop, self.with_noise.stop + self.batches)

    @property
    def by_chance(self) -> slice:
        return slice(self.on_a_batch.stop, self.on_a_batch.stop + self.strata * self.batches)

    def group_of(self, keys: Ints, is_certain: Bools | bool = False) -> Ints:
        """Those who were sure to be in the sample have groups apart, which are never left out."""
        return (keys % np.uint64(self.groups)).astype(int) + self.groups * np.asarray(is_certain)

    def batch_of(self, paths: int) -> Ints:
        """A path that is in no batch gets the number after the last."""
        if self.batches_are_single_paths:
            return np.arange(paths).clip(max=self.batches)
        return np.arange(paths) * min(self.batches, paths) // paths

    def estimates(
        self, by_group: Floats, by_batch: Floats, by_case: Floats, paths: int, noise: float
    ) -> Floats:
        """From sums along axis 0, in which each of a person's paths has its share of the weight.

        `by_batch` is [strata, batches, cells], and a batch without paths gives NaN. `by_case`
        leaves out the middle path. `noise` is the spread of the factors in the sums.
        """
        sampled, certain = np.split(by_group, 2)
        uncertain, whole = sampled.sum(axis=0), sampled.sum(axis=0) + certain.sum(axis=0)
        without = certain.sum(axis=0) + (uncertain - sampled) * self.groups / (self.groups - 1)
        sizes = np.bincount(self.batch_of(paths), minlength=self.batches)[: self.batches, None]
        alone = ratio(by_batch[:, : self.batches] * paths, sizes)
        by_chance = whole - by_batch.sum(axis=1, keepdims=True) + alone
        with_noise = whole + noise * (sampled + certain - whole / self.groups)
        return np.vstack([whole, without, with_noise, alone.sum(axis=0), *by_chance, by_case])

    def variance_of_noise(self, estimates: Floats) -> Floats:
        """A random group's sum varies as its persons' squares add up, and so does their noise."""
        squares = np.nansum((estimates[self.with_noise] - estimates[0]) ** 2, axis=0)
        return np.asarray(squares * self.groups / (self.groups - 1))

    def at_full_size(self, totals: Floats, persons: Floats) -> Floats:
        """How many persons there are is no matter of sampling, so each replicate gets them all."""
        totals, without = totals.copy(), self.without_a_group
        totals[without] = ratio(totals[without], persons[without]) * persons[0]
        return totals
