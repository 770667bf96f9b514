"""Choosing a fitted model in an output folder, and checking what is asked of it."""

from collections.abc import Sequence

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


def chosen_model(layout: Layout, wanted: str | None, preferred: Sequence[str] = ("saga",)) -> str:
    files = layout.asset("training").glob("[!.]*/model.json")
    names = {file.parent.name.removeprefix("completion_") for file in files}
    if not (fitted := sorted(names & set(CATALOG))):
        raise InputError(f"{layout.root} holds no fitted model. Make one with `saga run`.")
    name = wanted or next((name for name in preferred if name in fitted), fitted[0])
    if name not in fitted:
        raise InputError(f"{layout.root} holds no model '{name}'. {hint(name, fitted)}")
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
