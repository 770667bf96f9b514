"""Attacks on a model and its synthetic panel. Each scores 0.5 if it learns nothing.

Members are training persons. Strangers are held-out persons of the same cohorts.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.disclosure.moments import compared_moments, with_moved_earnings
from saga_core.disclosure.release import COMPLETER_TEST
from saga_core.disclosure.synthesis import as_rows, feature_columns, synthesize
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.completion import Completer
from saga_core.register.noise import Noise, write_exact_and_for_export
from saga_core.sample.groups import constant_groups
from saga_core.sample.histories import Histories
from saga_core.sample.shards import EVERYONE, Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, log_earnings
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.ranks import auc
from saga_core.support.storage import write_tables

_FEWEST, _MOST = 100, 4_000  # persons on each side
_MOST_SYNTHETIC, _MOST_WITH_FEATURES, _BLOCK = 50_000, 10_000, 1_000
_CHANNELS = 3  # for each categorical feature
_RECORD_ATTACKS = (
    "nearest_record",
    "membership_from_panel",
    "nearest_record_by_features",
    "membership_from_features",
)


def membership(members: Floats, strangers: Floats) -> tuple[float, float]:
    """The chance that a member's value is the lower one, and its standard error under chance."""
    count, others = len(members), len(strangers)
    score = auc(np.r_[members, strangers], np.arange(count + others) >= count)
    return score, np.sqrt((count + others + 1) / (12 * count * others))


def _earnings(side: Histories, width: int) -> Floats:
    return log_earnings(side.resized(width).earnings)


def _features(side: Histories, width: int, real: Histories) -> Floats:
    """[persons, years x channels]. Two codes lie about equally far apart, whichever they are."""
    side = side.resized(width)
    directions = np.random.default_rng(0).normal(size=(2**15, _CHANNELS)).astype(np.float32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions[0] = np.nan
    numbers = pd.DataFrame(real.continuous[real.observed])
    scaled = (side.continuous - numbers.mean().to_numpy()) / (numbers.std().to_numpy() + 1e-9)
    parts = (directions[side.categorical], np.tanh(scaled).astype(np.float32))
    return np.hstack([part.reshape(len(side), -1) for part in parts])


def _distances(a: Floats, b: Floats) -> Floats:
    """[rows of a, rows of b] mean squared gaps, over the columns that both have."""
    has_a, has_b = ((~np.isnan(each)).astype(each.dtype) for each in (a, b))
    a, b, shared = np.nan_to_num(a), np.nan_to_num(b), has_a @ has_b.T
    squares = a**2 @ has_b.T - 2 * a @ b.T + has_a @ (b**2).T
    # A few shared years are close by chance.
    return np.where(shared >= has_b.sum(axis=1) / 2, squares / shared.clip(min=1), 1e9)


def _nearness(
    synthetic: Histories, real: Histories, count: int, columns: Callable[[Histories, int], Floats]
) -> Iterator[tuple[float, float]]:
    """The first `count` of the real persons are the members."""
    width = max(synthetic.width, real.width)
    closest, attracted, records = (
        np.full(len(real), np.inf),
        np.zeros(len(real)),
        columns(real, width),
    )
    for start in range(0, len(synthetic), _BLOCK):
        distances = _distances(columns(synthetic[start : start + _BLOCK], width), records).round(5)
        closest = np.minimum(closest, distances.min(axis=0))
        nearest = distances == distances.min(axis=1, keepdims=True)
        attracted += (nearest / nearest.sum(axis=1, keepdims=True)).sum(axis=0)
    shares = attracted / attracted.sum()
    yield shares[:count].sum(), np.sqrt((shares**2).sum()) / 2
    yield membership(closest[:count], closest[count:])


def record_attacks(
    synthetic: Histories, members: Histories, strangers: Histories
) -> dict[str, tuple[float, float]]:
    """On earnings and on features apart, since a copy of either would give a person away."""
    real, count = Histories.concatenate([members, strangers]), len(members)
    scores = [*_nearness(synthetic[:_MOST_SYNTHETIC], real, count, _earnings)]
    if real.continuous.size or real.categorical.size:
        scores += _nearness(
            synthetic[:_MOST_WITH_FEATURES], real, count, partial(_features, real=real)
        )
    return dict(zip(_RECORD_ATTACKS, scores, strict=False))


def completer_attack(completer: Completer, everyone: Sample) -> dict[str, tuple[int, float, float]]:
    """It is fitted on nearly everyone, so the strangers are those who chose its last step."""
    from saga_core.forecasters.neural import NeuralForecaster  # loads torch

    if not isinstance(completer, NeuralForecaster):
        return {}
    count = min(everyone.persons("train"), everyone.persons("validation"), _MOST)
    if count < _FEWEST:
        log.warning("Warning: too few persons can test the completing network, so it is withheld.")
        return {}
    sides = (completer.losses(everyone.shard(split, 0)[:_MOST]) for split in EVERYONE)
    return {COMPLETER_TEST: (count, *membership(*sides))}


def _strangers(sample: Sample, by_cohort: bool) -> Histories:
    """No more than there are training persons."""
    splits = [f"{name}_older" if by_cohort else name for name in ("calibration", "test")]
    count = min(sample.persons("train"), sample.persons(*splits), _MOST)
    if count < _FEWEST:
        raise InputError(
            f"The privacy tests need {_FEWEST} training persons, and as many held-out ones of the "
            "same cohorts. Raise [split] calibration and test."
        )
    held = [sample.shard(split, 0)[:count] for split in splits if sample.persons(split)]
    return Histories.concatenate(held)[:count]


def assess_privacy(
    forecaster: PathForecaster,
    study: Study,
    sample: Sample,
    folder: Path,
    noise: Noise,
    more: Mapping[str, tuple[int, float, float]],
) -> dict[str, Any]:
    """Write the synthetic panel, its moments beside the real ones, and all attacks' scores."""
    rules, scaling, real = study.export, forecaster.scaling, sample.shard("train", 0)
    strangers = _strangers(sample, study.split.by == "cohort")
    members = real[: len(strangers)]
    synthetic = synthesize(forecaster, real, rules.synthetic_persons, rules.min_persons, study.seed)
    attacks = record_attacks(synthetic, members, strangers)
    attacks["membership_from_model"] = membership(
        *(forecaster.surprise(side, study.seed) for side in (members, strangers))
    )
    tests = pd.DataFrame(
        [(name, len(members), *found) for name, found in attacks.items()]
        + [(name, *found) for name, found in more.items()],
        columns=["test", "persons", "score", "se"],
    )
    tests = tests.assign(limit=rules.max_attack_score, passed=tests.score <= rules.max_attack_score)
    groups = constant_groups(scaling)
    panel = as_rows(synthetic, scaling, groups)

    def moments_under(noise: Noise) -> dict[str, pd.DataFrame]:
        rows = as_rows(with_moved_earnings(real, noise), scaling, groups)
        return {"synthetic_moments": compared_moments(rows, panel, noise)}

    features = feature_columns(synthetic, scaling.codebook)
    features = features.rename(columns={name: f"{name}_feature" for name in panel})
    write_tables(folder, {"privacy": tests, "synthetic_panel": panel.join(features)})
    write_exact_and_for_export(folder, noise, moments_under)
    if not tests.passed.all():
        log.warning("Warning: the privacy tests failed, so nothing in [export] release leaves.")
    return {"passed": bool(tests.passed.all()), **dict(zip(tests.test, tests.score, strict=True))}
