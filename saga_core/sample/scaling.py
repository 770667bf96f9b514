"""Everything that is learned from the training persons before any model is."""

from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy.special import ndtr, ndtri

from saga_core.sample.discrete import DiscreteFeature, discrete_features
from saga_core.sample.histories import Codebook, Histories
from saga_core.sample.wage_level import WageRegression, Yearly
from saga_core.support.arrays import Bools, Floats, Ints, log_earnings
from saga_core.support.storage import read_json, write_json

MIN_SUPPORT = 20  # observations behind a tail knot, an age or a year
_PROFILE_DEGREE = 6
_TOP_PERSONS, _CEILING = 10, 6  # the ceiling is so many times the best year of the last of them


class NormalScores(BaseModel):
    """A rising, piecewise linear map that makes a variable roughly standard normal."""

    values: list[float]
    scores: list[float]

    @classmethod
    def fit(cls, sample: Floats) -> Self:
        sample = np.sort(sample[np.isfinite(sample)]).astype(np.float64)
        if not len(sample):
            return cls(values=[0.0], scores=[0.0])
        reach = -ndtri(min(MIN_SUPPORT / len(sample), 0.05))
        levels = ndtr(np.linspace(-reach, reach, 25))
        values = np.unique(np.quantile(sample, levels, method="inverted_cdf"))
        # The middle rank places a heap of equal values, such as a top code, at its centre.
        ranks = np.searchsorted(sample, values, "left") + np.searchsorted(sample, values, "right")
        return cls(values=values.tolist(), scores=ndtri(ranks / (2 * len(sample))).tolist())

    def with_pareto_top(self, index: float = 2.0) -> Self:
        """For logs: the top rises no faster than a Pareto tail with that index would.

        A few wild values would otherwise lie a small step above the rest, and a model's ordinary
        errors would reach them far too often. Their scores move out, and no value is lost.
        """
        scores = np.array(self.scores)
        least = np.diff(self.values) * index / scores[1:].clip(min=2) * (scores[1:] > 2)
        steps = np.maximum(np.diff(scores), least)
        return type(self)(values=self.values, scores=np.cumsum([scores[0], *steps]).tolist())

    def extended_to(self, low: float, high: float) -> Self:
        """With straight tails out to `low` and `high`, at the slope of the outer knots."""
        values, scores = self.values, self.scores
        inner = min(3, len(values) - 1)

        def slope(outer: int, other: int) -> float:
            return (scores[outer] - scores[other]) / (values[outer] - values[other]) if inner else 1

        bottom = scores[0] + (low - values[0]) * slope(0, inner)
        top = scores[-1] + (high - values[-1]) * slope(-1, -1 - inner)
        return type(self)(values=[low, *values, high], scores=[bottom, *scores, top])

    def score(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, np.interp(values, self.values, self.scores))

    def value(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)


class YearlyMoments(BaseModel):
    mean: Yearly
    sd: Yearly

    @classmethod
    def fit(cls, values: Floats, years: Ints) -> Self:
        known = np.isfinite(values)
        values, years = values[known].astype(np.float64), years[known]
        if not len(values):
            return cls(mean=Yearly(years=[0], values=[0.0]), sd=Yearly(years=[0], values=[1.0]))
        seen, index, count = np.unique(years, return_inverse=True, return_counts=True)
        mean = np.bincount(index, values) / count
        sd = np.sqrt(np.bincount(index, (values - mean[index]) ** 2) / count)
        sd = np.where(sd > 1e-9, sd, values.std() or 1.0)
        enough = count >= min(MIN_SUPPORT, count.max())
        kept = seen[enough].tolist()
        return cls(
            mean=Yearly(years=kept, values=mean[enough].tolist()),
            sd=Yearly(years=kept, values=sd[enough].tolist()),
        )

    def standardize(self, values: Floats, years: Ints) -> Floats:
        return (values - self.mean.at(years)) / self.sd.at(years)


def supported(values: Ints) -> list[int]:
    seen, count = np.unique(values, return_counts=True)
    return [int(value) for value in seen[count >= min(MIN_SUPPORT, count.max())]]


def _smooth_profile(values: Floats, ages: Ints) -> Yearly:
    seen = supported(ages)
    means, counts = pd.Series(values).groupby(ages).agg(["mean", "size"]).loc[seen].to_numpy().T
    if len(seen) > _PROFILE_DEGREE:
        means = np.polynomial.Chebyshev.fit(seen, means, _PROFILE_DEGREE, w=np.sqrt(counts))(seen)
    return Yearly(years=seen, values=means.tolist())


def conditioning_earnings(histories: Histories) -> Floats:
    """Each person's mean earnings over the observed years up to the origin."""
    known = histories.observed & (np.arange(histories.width) <= histories.origin[:, None])
    return np.where(known, histories.earnings, 0).sum(axis=1) / known.sum(axis=1)


class Scaling(BaseModel):
    codebook: Codebook
    feature_scores: list[NormalScores]
    feature_moments: list[YearlyMoments]
    wage_level: Yearly
    earnings_scores: NormalScores  # of log positive earnings, less the wage level
    log_earnings_moments: YearlyMoments  # zeros included
    zero_share: float
    ages: list[int]  # ages, years and horizons at which enough outcomes were seen to learn from
    years: list[int]
    horizons: list[int]
    window: int
    quintile_edges: list[float]
    age_profile: Yearly = Yearly(years=[0], values=[0.0])  # of the earnings scores, by age
    discrete: list[DiscreteFeature] = []  # none in a model that keeps its features frozen
    caps_histories: bool = False  # a model of an earlier release reads earnings above its ceiling

    @classmethod
    def fit(cls, training: Histories, codebook: Codebook) -> Self:
        years, ages, observed = training.years, training.ages, training.observed
        positive = training.earnings > 0
        discrete = discrete_features(training, codebook)
        wage_level = WageRegression(training, discrete).level()
        logs = np.log(training.earnings[positive]) - wage_level.at(years[positive])
        # The ceiling rests on ten persons, so that no model shows how far one lies beyond it.
        peaks = np.sort(pd.Series(logs).groupby(np.nonzero(positive)[0]).max())
        highest = peaks[-_TOP_PERSONS:][0] + np.log(_CEILING)
        relative = np.sort(logs).clip(max=highest - np.log(1.5))
        scores = NormalScores.fit(relative).with_pareto_top()
        lowest = min(relative[:10].mean(), scores.values[0]) - np.log(3)
        features = np.moveaxis(training.continuous[observed], 1, 0)
        is_outcome = observed & (np.arange(training.width) > 0)
        ahead = np.arange(training.width) - training.origin[:, None]
        return cls(
            codebook=codebook,
            feature_scores=[NormalScores.fit(values) for values in features],
            feature_moments=[YearlyMoments.fit(values, years[observed]) for values in features],
            wage_level=wage_level,
            earnings_scores=scores.extended_to(lowest, highest),
            log_earnings_moments=YearlyMoments.fit(log_earnings(training.earnings), years),
            zero_share=1 - positive.sum() / observed.sum(),
            ages=supported(ages[is_outcome]),
            years=supported(years[is_outcome]),
            horizons=supported(ahead[observed & (ahead > 0)]),
            window=int((observed & (ahead <= 0)).sum(axis=1).max()),
            quintile_edges=np.quantile(
                conditioning_earnings(training), [0.2, 0.4, 0.6, 0.8]
            ).tolist(),
            age_profile=_smooth_profile(scores.score(logs), ages[positive]),
            discrete=discrete,
            caps_histories=True,
        )

    @property
    def drawn_features(self) -> list[DiscreteFeature]:
        return [feature for feature in self.discrete if not feature.is_constant]

    @property
    def is_drawn(self) -> list[bool]:
        """For each of the discrete features."""
        return [not feature.is_constant for feature in self.discrete]

    @property
    def state_starts(self) -> list[int]:
        """A state is one code of one drawn feature. Each feature's first, and then their number."""
        return [0, *accumulate(len(feature.labels) + 1 for feature in self.drawn_features)]

    def ceiling(self, years: Ints) -> Floats:
        """The most that a model reads, draws or is scored on."""
        return np.exp(self.earnings_scores.values[-1] + self.wage_level.at(years))

    def capped(self, histories: Histories) -> Histories:
        if not self.caps_histories:
            return histories
        earnings = np.minimum(histories.earnings, self.ceiling(histories.years))
        return replace(histories, earnings=earnings)

    def wait_for_data(self, years: Ints) -> Ints:
        """Years until the panel next observes: 0 in an annual panel, 0 or 1 in a biennial one.

        After the last year of data the latest rhythm goes on.
        """
        seen = np.array(self.years)
        rhythm = np.diff(seen)[-3:].min() if len(seen) > 1 else 1
        following = seen[np.searchsorted(seen, years).clip(max=len(seen) - 1)]
        within = np.where(years < seen[0], 0, following - years)
        return np.where(years > seen[-1], (seen[-1] - years) % rhythm, within)

    def is_skipped(self, years: Ints) -> Bools:
        """Whether the panel leaves a year out. Outside the data, the rhythm at that end goes on."""
        seen = np.array(self.years)
        if len(seen) < 2:
            return np.zeros(years.shape, bool)
        earlier = (seen[0] - years) % np.diff(seen)[:3].min() > 0
        return np.where(years < seen[0], earlier, self.wait_for_data(years) > 0)

    def save(self, folder: Path) -> None:
        write_json(folder / "scaling.json", self.model_dump())

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls.model_validate(read_json(folder / "scaling.json"))
