"""Attacks on a model and its synthetic panel. Each scores 0.5 if it learns nothing.

Members are training persons. Strangers are held-out persons of the same cohorts.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.disclosure.moments import compared_moments, with_moved_earnings
from saga_core.disclosure.synthesis import as_rows, synthesize
from saga_core.forecasters.base import PathForecaster
from saga_core.register.noise import Noise, write_exact_and_for_export
from saga_core.sample.groups import constant_groups
from saga_core.sample.histories import Histories
from saga_core.sample.shards import Sample
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, log_earnings
from saga_core.support.errors import InputError
from saga_core.support.progress import log
from saga_core.support.ranks import auc
from saga_core.support.storage import write_tables

_FEWEST, _MOST = 100, 4_000  # persons on each side
_MOST_SYNTHETIC, _BLOCK = 50_000, 1_000


def membership(members: Floats, strangers: Floats) -> tuple[float, float]:
    """The chance that a member's value is the lower one, and its standard error under chance."""
    count, others = len(members), len(strangers)
    score = auc(np.r_[members, strangers], np.arange(count + others) >= count)
    return score, np.sqrt((count + others + 1) / (12 * count * others))


def _distances(left: Histories, right: Histories) -> Floats:
    """[left, right] mean squared gaps in log earnings, over the career years that both have."""
    width = max(left.width, right.width)
    a, b = (log_earnings(side.resized(width).earnings) for side in (left, right))
    has_a, has_b, a, b = 1.0 * ~np.isnan(a), 1.0 * ~np.isnan(b), np.nan_to_num(a), np.nan_to_num(b)
    shared = has_a @ has_b.T
    squares = a**2 @ has_b.T - 2 * a @ b.T + has_a @ (b**2).T
    # A few shared years are close by chance.
    return np.where(shared >= has_b.sum(axis=1) / 2, squares / shared.clip(min=1), 1e9)


def record_attacks(
    synthetic: Histories, members: Histories, strangers: Histories
) -> dict[str, tuple[float, float]]:
    real, count = Histories.concatenate([members, strangers]), len(members)
    closest, attracted = np.full(len(real), np.inf), np.zeros(len(real))
    for start in range(0, min(len(synthetic), _MOST_SYNTHETIC), _BLOCK):
        distances = _distances(synthetic[start : start + _BLOCK], real)
        closest = np.minimum(closest, distances.min(axis=0))
        nearest = distances <= distances.min(axis=1, keepdims=True) + 1e-9
        attracted += (nearest / nearest.sum(axis=1, keepdims=True)).sum(axis=0)
    shares = attracted / attracted.sum()
    return {
        "nearest_record": (shares[:count].sum(), np.sqrt((shares**2).sum()) / 2),
        "membership_from_panel": membership(closest[:count], closest[count:]),
    }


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
    forecaster: PathForecaster, study: Study, sample: Sample, folder: Path, noise: Noise
) -> dict[str, Any]:
    """Write the synthetic panel, its moments beside the real ones, and the attacks' scores."""
    rules, scaling, real = study.export, forecaster.scaling, sample.shard("train", 0)
    strangers = _strangers(sample, study.split.by == "cohort")
    members = real[: len(strangers)]
    synthetic = synthesize(forecaster, real, rules.synthetic_persons, rules.min_persons, study.seed)
    attacks = record_attacks(synthetic, members, strangers)
    attacks["membership_from_model"] = membership(
        *(forecaster.surprise(side, study.seed) for side in (members, strangers))
    )
    tests = pd.DataFrame(
        [(name, len(members), *found) for name, found in attacks.items()],
        columns=["test", "persons", "score", "se"],
    )
    tests = tests.assign(limit=rules.max_attack_score, passed=tests.score <= rules.max_attack_score)
    groups = constant_groups(scaling)
    panel = as_rows(synthetic, scaling, groups)

    def moments_under(noise: Noise) -> dict[str, pd.DataFrame]:
        rows = as_rows(with_moved_earnings(real, noise), scaling, groups)
        return {"synthetic_moments": compared_moments(rows, panel, noise)}

    write_tables(folder, {"privacy": tests, "synthetic_panel": panel})
    write_exact_and_for_export(folder, noise, moments_under)
    if not tests.passed.all():
        log.warning("Warning: the privacy tests failed, so nothing in [export] release leaves.")
    return {"passed": bool(tests.passed.all()), **dict(zip(tests.test, tests.score, strict=True))}
