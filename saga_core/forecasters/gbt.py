"""LightGBM for each horizon: the chance of zero, a point forecast, and quantiles around it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saga_core.forecasters.base import AFRESH, MarginalForecaster, Start
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import MIN_SUPPORT, Scaling
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Bools, Floats, Ints, log_earnings
from saga_core.support.errors import InputError
from saga_core.support.progress import Progress, log
from saga_core.support.randomness import PathNoise, uniform
from saga_core.support.storage import read_json, write_json
from saga_core.support.workers import Needs, run_all

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
_FOLDS = 3

Trees = dict[str, list[str]]  # LightGBM's text format: zero, point (a fold each) and quantiles


def flattened(past: Histories, scaling: Scaling) -> Floats:
    """The latest observed years side by side, latest first, with summaries of them."""
    rows = np.arange(len(past))[:, None]
    positions = past.latest_observed(scaling.window)
    known = positions >= 0
    years = past.first_year[:, None] + positions
    earnings = np.where(
        known, past.earnings[rows, positions] / np.exp(scaling.wage_level.at(years)), np.nan
    )
    logs = log_earnings(earnings)
    columns = [past.origin_age, past.birth_year, logs, past.origin[:, None] - positions]
    for span in sorted({min(span, scaling.window) for span in (3, 5, 10)}):
        recent = earnings[:, :span]
        columns += [np.nanmean(logs[:, :span], axis=1), log_earnings(np.nanmean(recent, axis=1))]
        columns += [(recent == 0).sum(axis=1), np.nanstd(logs[:, :span], axis=1)]
    values = np.dstack([past.continuous, np.where(past.categorical > 0, past.categorical, np.nan)])
    values = np.where(known[..., None], values[rows, positions], np.nan)
    for index, name in enumerate([*scaling.codebook.continuous, *scaling.codebook.categorical]):
        is_constant = name in scaling.codebook.constant
        columns.append(
            np.fmax.reduce(values[..., index], axis=1) if is_constant else values[..., index]
        )
    return np.column_stack(columns).astype(np.float32)


class _Examples(NamedTuple):
    features: Floats
    logs: Floats  # less the wage level; NaN for zero earnings
    fold: Ints  # -1 for validation persons


def _examples(
    parts: list[tuple[Histories, Floats, bool]], horizon: int, scaling: Scaling
) -> _Examples:
    found = []
    for histories, features, is_training in parts:
        outcome = histories.outcomes(horizon)[:, -1]
        logs = np.log(np.where(outcome > 0, outcome, np.nan)) - scaling.wage_level.at(
            histories.origin_year + horizon
        )
        fold = (
            (histories.person_key % _FOLDS).astype(int) if is_training else np.full(len(logs), -1)
        )
        found.append([array[~np.isnan(outcome)] for array in (features, logs, fold)])
    return _Examples(*map(np.concatenate, zip(*found, strict=True)))


def _from_a_later_origin(histories: Histories, seed: int) -> Histories:
    """So that the trees also meet the ages of histories that are longer than the window."""
    histories = histories[histories.last_horizon > 1]
    lots = uniform(seed, "later origin", histories.person_key)
    moved = replace(
        histories, origin=histories.origin + 1 + (lots * (histories.last_horizon - 1)).astype(int)
    )
    return replace(moved, origin=moved.latest_observed(1)[:, 0])


def _at_most(count: int, shards: Iterable[Histories]) -> Iterator[Histories]:
    """Shards are in the order of hashed ids, so these are a random sample."""
    for shard in shards:
        yield shard[:count]
        if (count := count - len(shard)) <= 0:
            return


def _fit_trees(rounds: int, task: tuple[_Examples, int]) -> Trees:
    import lightgbm

    (features, logs, fold), seed = task
    settings = {
        "learning_rate": 0.08,
        "num_leaves": 8 if len(logs) < 50_000 else 31,
        "min_data_in_leaf": int(np.clip(len(logs) // 50, 5, 40)),
        "feature_fraction": float(np.clip(40 / features.shape[1], 0.2, 0.7)),
        "max_bin": 63,
        "num_threads": 1,
        "force_col_wise": True,
        "deterministic": True,
        "seed": seed % 2**31,
        "verbose": -1,
    }

    def boost(
        inputs: Floats, labels: Floats, fitted: Bools, watched: Bools, **objective: Any
    ) -> Any:
        watch = [lightgbm.Dataset(inputs[watched], labels[watched])] if watched.any() else []
        return lightgbm.train(
            settings | objective,
            lightgbm.Dataset(inputs[fitted], labels[fitted]),
            rounds if watch else 50,
            valid_sets=watch,
            callbacks=[lightgbm.early_stopping(25, verbose=False)] * len(watch),
        )

    positive, training = ~np.isnan(logs), fold >= 0
    zero = boost(features, ~positive, training, ~training, objective="binary")
    # The quantiles are of out-of-fold errors, since a fit's own errors are too small.
    points = [
        boost(
            features,
            logs,
            positive & training & (fold != held),
            positive & (fold == held),
            objective="l2",
        )
        for held in range(_FOLDS)
    ]
    each = np.array([point.predict(features, num_threads=1) for point in points])
    centre = np.where(training, each[fold, np.arange(len(fold))], each.mean(axis=0))
    inputs = np.column_stack([features, centre])
    quantiles = [
        boost(
            inputs,
            logs - centre,
            positive & training,
            positive & ~training,
            objective="quantile",
            alpha=level,
        )
        for level in LEVELS
    ]
    boosters = {"zero": [zero], "point": points, "quantiles": quantiles}
    return {
        part: [booster.model_to_string() for booster in fitted] for part, fitted in boosters.items()
    }


@lru_cache(maxsize=1_024)
def _booster(text: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=text)


def _predict(trees: Trees, features: Floats) -> Floats:
    """[persons, 1 + levels]: the chance of zero, then the sorted quantiles."""

    def each(part: str, inputs: Floats) -> Floats:
        return np.array([_booster(text).predict(inputs, num_threads=1) for text in trees[part]])

    centre = each("point", features).mean(axis=0)
    quantiles = np.sort(each("quantiles", np.column_stack([features, centre])), axis=0) + centre
    return np.vstack([each("zero", features), quantiles]).T


class GbtForecaster(MarginalForecaster):
    """Between the fitted horizons predictions are interpolated, and beyond the last they stay."""

    needs = Needs(apart=True)

    def __init__(self, horizons: list[int], trees: list[list[Trees]], scaling: Scaling) -> None:
        self.horizons, self.trees, self.scaling = horizons, trees, scaling

    @classmethod
    def fit(
        cls, name: str, study: Study, sample: Sample, start: Start = AFRESH
    ) -> tuple[Self, dict[str, pd.DataFrame]]:
        scaling, parts, persons = sample.scaling, [], sample.persons("train")
        most = persons if study.gbt.persons == "all" else min(study.gbt.persons, persons)
        if most < persons:
            log.warning(
                "Warning: gbt is fitted on %s of the %s training persons. [gbt] persons sets that.",
                *(f"{count:,}" for count in (most, persons)),
            )
        for split in ("train", "validation"):
            for shard in _at_most(most, sample.shards(split)):
                for histories in filter(len, (shard, _from_a_later_origin(shard, study.seed))):
                    parts.append(
                        (histories, flattened(histories.past(), scaling), split == "train")
                    )
        reached = np.array(scaling.horizons)
        examples = {}
        for horizon in sorted(
            {int(reached[np.abs(reached - h).argmin()]) for h in study.gbt.horizons}
        ):
            at_horizon = _examples(parts, horizon, scaling)
            if np.isfinite(at_horizon.logs[at_horizon.fold >= 0]).sum() >= MIN_SUPPORT:
                examples[horizon] = at_horizon
        if not examples:
            raise InputError("Too few training persons have earnings after the window to fit gbt.")
        members, fitted = study.models.members, []
        tasks = [
            (table, study.seed + member) for member in range(members) for table in examples.values()
        ]
        progress = Progress("gbt", len(tasks), "horizons and seeds")
        for trees in run_all(
            partial(_fit_trees, study.gbt.rounds), tasks, study.compute, cls.needs
        ):
            fitted.append(trees)
            progress.advance()
        by_member = [
            fitted[start : start + len(examples)] for start in range(0, len(fitted), len(examples))
        ]
        forecaster = cls(list(examples), by_member, scaling)
        forecaster.training_persons = most
        return forecaster, {}

    def save(self, folder: Path) -> None:
        write_json(folder / "trees.json", {"horizons": self.horizons, "members": self.trees})

    @classmethod
    def load(cls, folder: Path, scaling: Scaling, study: Study) -> Self:
        stored = read_json(folder / "trees.json")
        return cls(stored["horizons"], stored["members"], scaling)

    @property
    def members(self) -> int:
        return len(self.trees)

    @property
    def parameters(self) -> int:
        """Leaves."""
        lines = (
            line
            for trees in self.trees[0]
            for part in trees.values()
            for text in part
            for line in text.splitlines()
        )
        return sum(
            int(line.removeprefix("num_leaves="))
            for line in lines
            if line.startswith("num_leaves=")
        )

    def draw_member(self, member: int, past: Histories, horizon: int, noise: PathNoise) -> Floats:
        features, scaling = flattened(past, self.scaling), self.scaling
        fitted = np.stack([_predict(trees, features) for trees in self.trees[member]], axis=-1)
        scores, draws = ndtri(LEVELS), []
        for step in range(1, horizon + 1):
            shares = [np.interp(step, self.horizons, unit) for unit in np.eye(len(self.horizons))]
            zero, quantiles = np.split(fitted @ shares, [1], axis=1)
            # Straight lines against normal scores, which run on as normal tails.
            score = ndtri(noise.uniform("amount", step))
            below = np.searchsorted(scores[1:-1], score)
            low, high = (np.take_along_axis(quantiles, below + side, axis=1) for side in (0, 1))
            logs = low + (high - low) * (score - scores[below]) / np.diff(scores)[below]
            years = past.origin_year[:, None] + step
            earnings = np.minimum(
                np.exp(logs + scaling.wage_level.at(years)), scaling.ceiling(years)
            )
            draws.append(earnings * (noise.uniform("zero", step) >= zero))
        return np.stack(draws, axis=-1)
