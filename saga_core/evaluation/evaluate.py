"""Scoring a calibrated model on the test persons, in the years that were observed."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.conformal.calibrate import Calibration, grouped_quantiles
from saga_core.conformal.joint import discounted_sums, joint_table
from saga_core.evaluation import realism
from saga_core.evaluation.coverage import coverage_tables, joint_coverage
from saga_core.evaluation.scores import accuracy_table, crps, losses, seed_sums, seeds_table
from saga_core.forecasters.base import PathForecaster
from saga_core.forecasters.path_sampler import PathSampler, observed_horizons
from saga_core.forecasters.store import Model
from saga_core.register.noise import NO_NOISE, Noise, write_exact_and_for_export
from saga_core.sample.groups import reported_groups
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import TEST, Sample
from saga_core.study.settings import Study
from saga_core.support import weighted
from saga_core.support.arrays import Floats, log_earnings
from saga_core.support.errors import InputError
from saga_core.support.randomness import uniform
from saga_core.support.storage import write_tables


def _with_shuffled_futures(histories: Histories, seed: int) -> Histories:
    """Each past is followed by another person's outcomes."""
    others = histories[np.argsort(uniform(seed, "placebo", histories.person_key))]
    horizon = max(int(others.last_horizon.max()), 1)
    past = histories.past()
    joined = past.resized(past.width + horizon)
    later = past.origin[:, None] + np.arange(1, horizon + 1)
    np.put_along_axis(joined.earnings, later, others.outcomes(horizon), axis=1)
    return replace(joined, weight=others.weight)


def _observed_logs(rows: pd.DataFrame, draws: Floats) -> tuple[pd.DataFrame, Floats]:
    """The observed rows of a quantile table, and their draws as [rows, draws]."""
    observed = rows.log_outcome.notna().to_numpy()
    return rows[observed], log_earnings(np.moveaxis(draws, 1, 2).reshape(len(rows), -1)[observed])


@dataclass(frozen=True)
class _Scorer:
    study: Study
    scaling: Scaling
    calibration: Calibration
    members: int

    def select(self, histories: Histories) -> Histories:
        settings = self.study.evaluation
        if year := settings.covering_year:
            ahead = year - histories.origin_year
            histories = histories[(ahead > 0) & (ahead <= histories.last_horizon)]
        if settings.shuffle_histories and len(histories):
            return _with_shuffled_futures(histories, self.study.seed)
        return histories

    def __call__(
        self, histories: Histories, draws: Floats
    ) -> tuple[dict[str, pd.DataFrame], Histories, Floats]:
        calibration, whole = self.calibration, histories
        histories = self.scaling.capped(whole)  # or a top earner's error would tell their pay
        groups = [
            *reported_groups(self.study, self.scaling),
            *calibration.yearly.groups,
            "earnings_quintile",
        ]
        rows, logs = _observed_logs(
            grouped_quantiles(self.scaling, groups, histories, draws), draws
        )
        outcome = rows.log_outcome.to_numpy()
        stretched = calibration.yearly.stretched(rows, np.sort(logs, axis=1))
        tables = {
            "scores": rows.assign(**losses(logs, outcome), crps_conformal=crps(stretched, outcome)),
            "seeds": seed_sums(rows, logs, self.members),
        }
        if calibration.sums:
            joint = joint_table(histories, draws, calibration.discount_rate)
            joint, logs = _observed_logs(joint, discounted_sums(draws, calibration.discount_rate))
            tables["joint"] = joint.assign(
                crps=crps(np.sort(logs, axis=1), joint.log_outcome.to_numpy())
            )
        return tables, whole, draws[:, : realism.PATHS]


def evaluate(
    model: Model, calibration: Calibration, study: Study, sample: Sample, folder: Path, noise: Noise
) -> dict[str, Any]:
    forecaster, parts = model.forecaster, defaultdict(list)
    sampler = PathSampler(forecaster, calibration.paths, study.seed, study.compute)
    scorer = _Scorer(study, sample.scaling, calibration, forecaster.members)
    has_paths = isinstance(forecaster, PathForecaster)
    realisms = {each: realism.Realism(has_paths, each) for each in (NO_NOISE, noise)}
    splits = TEST if study.evaluation.persons == "test" else (study.evaluation.persons,)
    for scored, histories, draws in sampler.over(
        sample, splits, observed_horizons, scorer, scorer.select
    ):
        for lives in realisms.values():
            lives.add(histories, draws, sample.scaling)
        for name, table in scored.items():
            parts[name].append(table)
    if not any(map(len, parts["scores"])):
        raise InputError("No person that [evaluation] selects is observed after the origin.")
    rows = pd.concat(parts.pop("scores"), ignore_index=True)
    tables = {
        "scores": rows,
        "accuracy": accuracy_table(rows),
        "seeds": seeds_table(pd.concat(parts["seeds"])),
        **coverage_tables(
            rows, calibration.yearly, study.seed, reported_groups(study, sample.scaling)
        ),
    }
    if calibration.sums and calibration.bands:
        tables["joint_coverage"] = joint_coverage(
            pd.concat(parts["joint"]), calibration.sums, calibration.bands, study.seed
        )
    write_tables(folder, tables)
    write_exact_and_for_export(folder, noise, lambda each: {"realism": realisms[each].table()})
    if (persons := rows.person_key.nunique()) < study.export.min_persons:
        return {"persons": persons}
    return {
        "persons": persons,
        "crps": weighted.mean(rows.crps.to_numpy(), rows.weight.to_numpy()),
        "coverage_90": tables["pooled_coverage"].set_index("level").coverage[0.9],
    }
