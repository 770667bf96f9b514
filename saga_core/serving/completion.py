"""Whole lives for new histories: every observed year is kept, and the others are drawn."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.completion import Completer
from saga_core.forecasters.path_sampler import in_chunks
from saga_core.forecasters.store import Model, load_model
from saga_core.sample.histories import AGES, Histories
from saga_core.sample.wage_path import WagePath
from saga_core.serving.files import Origin, read_histories, require_free, writer
from saga_core.serving.histories import HistoryFiles
from saga_core.serving.models import (
    chosen_model,
    local_compute,
    opened,
    require_in_range,
    wage_path_of,
)
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import Progress
from saga_core.support.workers import run_all
from saga_core.vintages.champions import fitted_in

DEFAULT_PATHS = 20


def complete(
    out: str | Path,
    histories: HistoryFiles,
    *,
    model: str | None = None,
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    vintage: int | str | None = None,
) -> pd.DataFrame:
    """`person_id, path, year, earnings, observed` for every age from 20 to 64, in real amounts.

    A column `feature_NAME` follows for each feature that is drawn with earnings.
    `out` is the output folder of a run, or a copy of an export with a release.
    `histories` is read as that study read its data.
    `vintage` is a year or "main". By default the champion is used, where refits have made one.
    """
    layout = fitted_in(opened(Path(out)), vintage)
    parts = _in_parts(layout, histories, _completing_model(layout, model), paths, seed)
    return pd.concat(parts, ignore_index=True)


def write(
    out: str | Path,
    histories: HistoryFiles,
    file: Path,
    name: str | None,
    paths: int,
    seed: int | None,
    vintage: int | str | None,
) -> Origin:
    require_free([file], home := opened(Path(out)), histories)
    model = _completing_model(layout := fitted_in(home, vintage), name)
    with writer(file) as append:
        for part in _in_parts(layout, histories, model, paths, seed):
            append(part)
    assets = [f"training/completion_{model.name}", "sample/outlook"]
    return Origin({"lives": file}, layout, assets, model.study.seed if seed is None else seed)


def _completing_model(layout: Layout, wanted: str | None) -> Model:
    able = [name for name, entry in CATALOG.items() if entry.completer]
    name = chosen_model(layout, wanted, able)
    if name not in able:
        raise InputError(f"{name} cannot complete a life. Choose from: {', '.join(able)}.")
    if not (folder := layout.asset(f"training/completion_{name}")).exists():
        if not layout.private.is_dir():
            raise InputError(f"The release in {layout.root} has no model that completes lives.")
        raise InputError(
            f"{name} in {layout.root} was not fitted to complete lives, so it needs a new fit. Run "
            "the study again, or for a vintage wait for the next refit and use --vintage main."
        )
    return load_model(folder)


def _rows(
    completer: Completer, wage_path: WagePath, paths: int, seed: int, histories: Histories
) -> pd.DataFrame:
    lives, codes = completer.complete(histories, wage_path, paths, seed)
    years = histories.birth_year[:, None] + AGES
    known = years.clip(histories.first_year[:, None], histories.origin_year[:, None])
    lives *= wage_path.surprises(years, known, paths, seed)
    observed = histories.on_ages(AGES[0], AGES[-1]).observed
    person, path, age = np.indices(lives.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "person_id": pd.array(histories.person_id, dtype="str").take(person),
            "path": path,
            "year": years[person, age],
            "earnings": lives.ravel(),
            "observed": observed[person, age],
            **{
                f"feature_{each.name}": pd.array(["unknown", *each.labels], dtype="str").take(
                    codes[..., place].ravel()
                )
                for place, each in enumerate(completer.scaling.drawn_features)
            },
        }
    )


def _in_parts(
    layout: Layout, histories: HistoryFiles, model: Model, paths: int, seed: int | None
) -> Iterator[pd.DataFrame]:
    require_in_range(paths=paths, seed=seed)
    completer, wage_path = model.forecaster, wage_path_of(model, layout)
    assert isinstance(completer, Completer)
    assert wage_path
    task = partial(_rows, completer, wage_path, paths, model.study.seed if seed is None else seed)
    with read_histories(model, histories, layout) as sample:
        chunks = (chunk for shard in sample.shards("forecast") for chunk in in_chunks(shard, paths))
        progress = Progress("completing lives", sample.persons("forecast"), "persons")
        for rows in run_all(task, chunks, local_compute(model, layout), completer.needs):
            progress.advance(len(rows) // (paths * len(AGES)))
            yield rows
