"""Vintages on the newest data: how the last one fared, and whether the new one takes over."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.conformal.calibrate import calibration_of, grouped_quantiles
from saga_core.evaluation.comparison import gain
from saga_core.evaluation.coverage import mean_coverage, verdicts
from saga_core.evaluation.scores import crps
from saga_core.forecasters.path_sampler import PathSampler, observed_horizons
from saga_core.forecasters.store import load_model
from saga_core.population.backtest import headline_rows
from saga_core.register.prices import PriceLevel
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.sample.shards import TEST, open_everyone, open_sample
from saga_core.study.settings import Study
from saga_core.support import weighted
from saga_core.support.arrays import Floats, Ints, log_earnings
from saga_core.support.errors import InputError, SetupError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_table, write_tables
from saga_core.vintages.champions import Champions
from saga_core.vintages.drift import drift_table
from saga_core.vintages.plausibility import delivery_checks

_FAILURES = {
    "coverage_gap": "The coverage of 90% intervals is off by {:.1%}.",
    "crps_increase": "CRPS is {:.1%} above the champion's.",
}


@dataclass(frozen=True)
class _Trial:
    """One vintage's model on the newest vintage's test persons."""

    scaling: Scaling
    groups: list[str]
    to_its_money: float
    seen: Ints  # the keys of persons whom some vintage was fitted on
    origin_year: int | None

    def select(self, histories: Histories) -> Histories:
        histories = histories[~np.isin(histories.person_key, self.seen)]
        if self.origin_year:
            histories = histories[histories.origin_year <= self.origin_year]
            histories = replace(histories, origin=self.origin_year - histories.first_year)
            histories = histories[
                (histories.observed & (histories.years == self.origin_year)).any(1)
            ]
        codebook, rate = self.scaling.codebook, self.to_its_money
        is_money = [codebook.columns[name].startswith("money_") for name in codebook.continuous]
        continuous = histories.continuous * np.where(is_money, rate, 1).astype(np.float32)
        histories = replace(histories, earnings=histories.earnings * rate, continuous=continuous)
        return histories[histories.last_horizon > 0]

    def __call__(self, histories: Histories, draws: Floats) -> pd.DataFrame:
        histories = self.scaling.capped(histories)  # as in the evaluation
        rows = grouped_quantiles(self.scaling, self.groups, histories, draws)
        outcomes = log_earnings(histories.outcomes(draws.shape[2]).ravel() / self.to_its_money)
        logs = log_earnings(np.moveaxis(draws, 1, 2).reshape(len(rows), -1) / self.to_its_money)
        rows = rows.assign(crps=crps(np.sort(logs), outcomes), error=outcomes - logs.mean(axis=1))
        return rows.dropna(subset="log_outcome")


def _scored(
    study: Study, fitted: Layout, newest: Layout, seen: Ints, origin_year: int | None = None
) -> pd.DataFrame:
    """A row for each person and year, with its CRPS and its 90% interval's verdict.

    Empty if the model cannot read the newest data.
    """
    name, now = study.models.use[0], PriceLevel.load(newest.asset("register/panel"))
    try:
        if not fitted.asset(f"training/{name}").exists():
            raise InputError(f"It has no model {name}.")
        model = load_model(fitted.asset(f"training/{name}"))
        scaling = model.forecaster.scaling
        if not {*scaling.codebook.columns.values()} <= {
            *map(study.features.column, study.features.names)
        }:
            raise InputError("It reads a feature that the study no longer has.")
        calibration = calibration_of(model, fitted.asset(f"calibration/{name}"))
    except SetupError:
        raise
    except InputError as error:
        log.warning("  The vintage %s cannot be scored. %s", fitted.root.name, error)
        return pd.DataFrame()
    then = model.prices.base_year or 0
    trial = _Trial(
        scaling,
        calibration.yearly.groups,
        1 / now.deflators([then])[then] if then else 1.0,
        seen,
        origin_year,
    )
    sampler = PathSampler(model.forecaster, calibration.paths, study.seed, study.compute)
    sample = open_sample(newest, scaling)
    parts = list(sampler.over(sample, TEST, observed_horizons, trial, trial.select))
    if not parts:
        return pd.DataFrame()
    return dict(verdicts(pd.concat(parts, ignore_index=True), calibration.yearly, study.seed))[0.9]


def _fitted_persons(vintages: list[Layout]) -> Ints:
    tables = (read_table(v.asset("sample/persons") / "persons.parquet") for v in vintages)
    keys = [table.person_key[table.split.isin(["train", "validation"])] for table in tables]
    return np.unique(
        np.concatenate([np.empty(0, np.uint64), *(k.to_numpy(np.uint64) for k in keys)])
    )


def _monitoring(rows: pd.DataFrame, vintage: int) -> pd.DataFrame:
    found = []
    for year, of_year in rows.groupby("year"):
        weights, losses = of_year.weight.to_numpy(), of_year.crps.to_numpy()
        coverage = mean_coverage(of_year)
        found.append(
            {
                "vintage": vintage,
                "year": year,
                "persons": len(of_year),
                "crps": weighted.mean(losses, weights),
                "crps_se": weighted.standard_error(losses, weights),
                "mean_log_error": weighted.mean(of_year.error.to_numpy(), weights),
                **{name: coverage[name] for name in ("coverage", "coverage_ties_broken")},
            }
        )
    return pd.DataFrame(found)


def _checks(study: Study, ours: pd.DataFrame, theirs: pd.DataFrame | None) -> pd.DataFrame:
    """A check that cannot be made is not passed."""
    unknown = {"persons": 0, "coverage_ties_broken": np.nan, "gain": np.nan}
    held = mean_coverage(ours[ours.calibrated]) if len(ours) else unknown
    gap = abs(held["coverage_ties_broken"] - 0.9)
    checks = [("coverage_gap", held["persons"], gap, study.refit.max_coverage_gap)]
    if theirs is not None:
        compared, keys = unknown, ["person_key", "horizon"]
        if len(ours) and len(theirs):
            compared = gain(
                ours.merge(theirs[[*keys, "crps"]], on=keys, suffixes=("", "_rival")), "crps"
            )
        checks.append(
            ("crps_increase", compared["persons"], -compared["gain"], study.refit.max_crps_increase)
        )
    table = pd.DataFrame(checks, columns=["check", "persons", "value", "limit"])
    enough = table.persons >= study.calibration.min_scores
    reasons = [
        f"{_FAILURES[row.check].format(row.value)} [refit] max_{row.check} is {row.limit:g}."
        if is_enough
        else f"Too few test persons could be scored for the check {row.check}."
        for row, is_enough in zip(table.itertuples(), enough, strict=True)
    ]
    return table.assign(allowance=0.0, passed=enough & (table.value <= table.limit), reason=reasons)


def _projection_check(study: Study, backtest: Path) -> pd.DataFrame:
    """What chance alone can do, which half the range stands for, is allowed on top."""
    rows = read_table(backtest / "backtest.parquet")
    if not len(rows) or not len(rows := headline_rows(rows).dropna(subset="projected_error")):
        return pd.DataFrame()
    excess = rows.projected_error.abs().mean() - rows.static_ageing_error.abs().mean()
    limit = study.refit.max_projection_error
    allowance = ((rows.projected_high - rows.projected_low) / rows.actual.abs()).mean() / 2
    reason = (
        f"On hidden years, its totals were {excess:.1%} further off than static ageing's. "
        f"[refit] max_projection_error is {limit:g}."
    )
    check = {"check": "projection_error", "persons": rows.persons.min(), "value": excess}
    verdict = {"limit": limit, "allowance": allowance, "passed": excess <= limit + allowance}
    return pd.DataFrame([check | verdict | {"reason": reason}])


def _delivery(study: Study, newest: Layout, since: int) -> pd.DataFrame:
    limits = {
        "wage_shift": study.refit.max_wage_shift,
        "employment_shift": study.refit.max_employment_shift,
    }
    return delivery_checks(open_everyone(newest).shard("train", 0), since, limits)


def judge(
    study: Study, home: Layout, year: int, backtest: list[str], folder: Path
) -> dict[str, Any]:
    """Write the checks on the coming vintage of `year`, and how the one before it did since.

    `backtest` names the asset whose totals are judged, if there is one.
    """
    champions = Champions.of(home)
    newest, champion = champions.next_folder(home, year), champions.before(year)
    earlier = sorted(vintage for vintage in champions.passed if vintage < year)
    seen = _fitted_persons([champions.folder(home, vintage) for vintage in earlier])
    theirs = _scored(study, champions.folder(home, champion), newest, seen) if champion else None
    of_model = _checks(study, _scored(study, newest, newest, seen), theirs)
    projections = (_projection_check(study, newest.asset(key)) for key in backtest)
    of_model = pd.concat([of_model, *filter(len, projections)], ignore_index=True)
    # A year that was held stays under review until a vintage with it has been accepted.
    of_data = _delivery(study, newest, champion + 1 if champion else min([*earlier, year]))
    checks = pd.concat([checks for checks in (of_model, of_data) if len(checks)], ignore_index=True)
    tables, failed = {"challenge": checks.drop(columns="reason")}, checks[~checks.passed]
    summary: dict[str, Any] = {
        "passed": failed.empty,
        "held": bool(of_model.passed.all() and len(failed)),
        "failed": dict(zip(failed.check, failed.reason, strict=True)),
        "champion": champion,
    }
    summary |= dict(zip(checks.check, checks.value, strict=True))
    if earlier:
        sample = open_sample(newest)
        tables["drift"] = drift_table(
            sample.shard("train", 0), sample.scaling.codebook, earlier[-1], year
        )
        summary["largest_drift"] = tables["drift"].stability_index.max()
        rows = _scored(
            study, champions.folder(home, earlier[-1]), newest, seen, origin_year=earlier[-1]
        )
        if len(rows):
            tables["monitoring"] = _monitoring(rows, earlier[-1])
        if len(rows) >= study.export.min_persons:
            for name in ("crps", "coverage"):
                summary[f"previous_{name}"] = weighted.mean(
                    rows[name].to_numpy(), rows.weight.to_numpy()
                )
    write_tables(folder, tables)
    return summary
