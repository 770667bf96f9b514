"""Forecasts for new histories from a fitted model."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.conformal.calibrate import calibration_of
from saga_core.conformal.forecast_tables import forecast_tables
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.path_sampler import PathSampler
from saga_core.forecasters.store import Model, load_model
from saga_core.sample.histories import Histories
from saga_core.serving.files import Origin, read_histories, require_free, writer
from saga_core.serving.histories import HistoryFiles
from saga_core.serving.models import (
    chosen_model,
    local_compute,
    opened,
    require_in_range,
    wage_path_of,
)
from saga_core.support.arrays import Ints
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.vintages.champions import fitted_in


@dataclass(frozen=True, repr=False)
class Forecast:
    """Amounts are real. The last three tables end in level, lower, upper and calibrated."""

    paths: pd.DataFrame  # person_id, path, year, earnings
    intervals: pd.DataFrame | None = None  # for each year on its own
    sums: pd.DataFrame | None = None  # for the discounted sum up to each year
    bands: pd.DataFrame | None = None  # for all the years at once


def forecast(
    out: str | Path,
    histories: HistoryFiles,
    *,
    model: str | None = None,
    horizon: int = 10,
    paths: int = 200,
    intervals: bool = True,
    sums: bool = False,
    bands: bool = False,
    seed: int | None = None,
    vintage: int | str | None = None,
) -> Forecast:
    """Real earnings for the `horizon` years after each person's last row, held in memory.

    `out` is the output folder of a run, or a copy of an export with a release.
    `histories` is read as that study read its data.
    `vintage` is a year or "main". By default the champion is used, where refits have made one.
    """
    asked = {"paths": True, "intervals": intervals, "sums": sums, "bands": bands}
    wanted = [name for name in asked if asked[name]]
    layout = fitted_in(opened(Path(out)), vintage)
    fitted = _forecasting_model(layout, model)
    parts = list(_in_chunks(layout, histories, fitted, horizon, paths, wanted, seed))
    return Forecast(
        **{name: pd.concat([part[name] for part in parts], ignore_index=True) for name in wanted}
    )


def write(
    out: str | Path,
    histories: HistoryFiles,
    targets: dict[str, Path],
    name: str | None,
    horizon: int,
    paths: int,
    seed: int | None,
    vintage: int | str | None,
) -> Origin:
    """`targets` are the files for some of a `Forecast`'s tables."""
    require_free(list(targets.values()), home := opened(Path(out)), histories)
    model = _forecasting_model(layout := fitted_in(home, vintage), name)
    with ExitStack() as stack:
        writers = {name: stack.enter_context(writer(target)) for name, target in targets.items()}
        for part in _in_chunks(layout, histories, model, horizon, paths, list(targets), seed):
            for table, append in writers.items():
                append(part[table])
    assets = [f"training/{model.name}", *[f"calibration/{model.name}"] * (len(targets) > 1)]
    assets += ["sample/outlook"] * model.follows_wage_path
    return Origin(targets, layout, assets, model.study.seed if seed is None else seed)


def _is_fitted(layout: Layout, name: str) -> bool:
    return (layout.asset(f"training/{name}") / "model.json").exists()


def _forecasting_model(layout: Layout, wanted: str | None) -> Model:
    name = chosen_model(layout, wanted, [n for n in CATALOG if _is_fitted(layout, n)])
    if not (folder := layout.asset(f"training/{name}")).exists():
        raise InputError(
            f"{layout.root} holds {name} only to complete lives. Add it to [models] use."
        )
    return load_model(folder)


def _note_limits(model: Model, persons: Histories, horizon: int, has_intervals: bool) -> None:
    window = model.study.sample.window
    if has_intervals and (persons.observed.sum(axis=1) != window).any():
        log.info(
            "Note: intervals are calibrated on histories of %d observed years. Some of these are "
            "longer or shorter, and the guarantee of coverage does not hold for them.",
            window,
        )
    oldest = model.forecaster.scaling.ages[-1]
    if model.follows_wage_path and persons.origin_age.max() + horizon > oldest:
        log.info(
            "Note: training saw ages up to %d. Older ages are extrapolated and not calibrated, and "
            "past %d persons retire at [lifetime] retirement_rate.",
            oldest,
            max(oldest, 64),
        )


def _in_chunks(
    layout: Layout,
    histories: HistoryFiles,
    model: Model,
    horizon: int,
    paths: int,
    wanted: list[str],
    seed: int | None,
) -> Iterator[dict[str, pd.DataFrame]]:
    require_in_range(horizon=horizon, paths=paths, seed=seed)
    calibration = None
    if wanted != ["paths"]:
        calibration = calibration_of(model, layout.asset(f"calibration/{model.name}"))
        if calibration.sums is None and {"sums", "bands"} & set(wanted):
            raise InputError(f"{model.name} has no calibrated paths, so it gives no sums or bands.")
    sampler = PathSampler(
        model.forecaster,
        max(paths, calibration.paths if calibration else 0),
        model.study.seed if seed is None else seed,
        local_compute(model, layout),
        wage_path_of(model, layout),
    )
    oldest = model.forecaster.scaling.ages[-1] if model.follows_wage_path else np.inf
    shards_seen = count()

    def horizons(shard: Histories) -> Ints:
        if not next(shards_seen):  # the first is a random sample
            _note_limits(model, shard, horizon, calibration is not None)
        return np.full(len(shard), horizon)

    with read_histories(model, histories, layout) as sample:
        digest = partial(forecast_tables, wanted, paths, calibration, sample.scaling, oldest)
        yield from sampler.over(sample, ("forecast",), horizons, digest)
