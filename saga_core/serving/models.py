"""Choosing a fitted model in an output folder, and checking what is asked of it."""

from collections.abc import Collection
from pathlib import Path

from saga_core.disclosure.release import release_in
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.store import Model
from saga_core.sample.wage_path import WagePath
from saga_core.support.compute import Compute
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.support.storage import read_json

_RANGES = {"horizon": (1, 100), "paths": (1, 100_000), "seed": (0, 2**32 - 1)}


def require_in_range(**options: int | None) -> None:
    for option, value in options.items():
        least, most = _RANGES[option]
        if value is not None and not least <= value <= most:
            raise InputError(f"{option} must be from {least} to {most:,}.")


def opened(folder: Path) -> Layout:
    """An output folder, or a copy of its export that holds a release."""
    layout = Layout(folder)
    return layout if layout.private.is_dir() else release_in(folder) or layout


def _in_the_studys_order(layout: Layout, names: Collection[str]) -> list[str]:
    file = layout.home.study_settings
    listed = read_json(file)["settings"]["models"]["use"] if file.exists() else []
    return [name for name in dict.fromkeys([*listed, *CATALOG]) if name in names]


def chosen_model(layout: Layout, wanted: str | None, able: Collection[str]) -> str:
    """By default saga, or else the study's first model among those that are `able`."""
    keys = {name: (f"training/{name}", f"training/completion_{name}") for name in CATALOG}
    names = [n for n in keys if any((layout.asset(k) / "model.json").exists() for k in keys[n])]
    if not (fitted := _in_the_studys_order(layout, names)):
        raise InputError(
            f"{layout.root} holds no fitted model, and no release of one. Make one with `saga run`."
        )
    if wanted and wanted not in fitted:
        raise InputError(f"{layout.root} holds no model '{wanted}'. {hint(wanted, fitted)}")
    if wanted or ("saga" in fitted and "saga" in able):
        return wanted or "saga"
    name = next((name for name in fitted if name in able), fitted[0])
    log.info("Using %s, the first of the study's models that can do this.", name)
    return name


def wage_path_of(model: Model, layout: Layout) -> WagePath | None:
    """None for a model of the first release, which goes on drawing as it did."""
    if not model.follows_wage_path:
        return None
    wage_path = WagePath.load(layout.asset("sample/outlook"))
    log.info("%s", wage_path.described)
    return wage_path


def local_compute(model: Model, layout: Layout) -> Compute:
    """The limits of the folder's last run. The cluster of the fit may be gone."""
    file = layout.home.study_settings
    latest = (
        Compute(**read_json(file)["settings"]["compute"]) if file.exists() else model.study.compute
    )
    return Compute(**latest.model_dump(include={"workers", "ranks", "memory_gb", "block_size"}))
