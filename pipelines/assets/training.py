"""Fitting each forecaster on the experiment's sample, and on everyone to complete lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from pipelines.assets import previews
from pipelines.assets.stored import DATA
from pipelines.building.step import Step, Summary, declared
from saga_core.forecasters.base import Start
from saga_core.forecasters.catalog import CATALOG, completers
from saga_core.forecasters.store import fit_model
from saga_core.register.prices import PriceLevel
from saga_core.sample.shards import open_everyone, open_sample
from saga_core.study.settings import Study
from saga_core.support.layout import Layout

# A model stores these, and reads new histories by them.
_READING = (*DATA, "features", "sample.window")


def _fit(
    name: str, completing: bool, layout: Layout, start: Start, study: Study, folder: Path
) -> Summary:
    prices = PriceLevel.load(layout.asset("register/panel"))
    sample = open_everyone(layout) if completing else open_sample(layout)
    return fit_model(name, study, sample, prices, folder, start, completing)


def _earlier_network(key: str, study: Study, layout: Layout) -> Path | None:
    """A main run may have seen any year, so only a vintage is built on."""
    if not (study.refit.warm_start and layout.earlier and layout.earlier.is_vintage):
        return None
    folder = layout.earlier.asset(key)
    return folder if (folder / "network.json").exists() else None


def _step(name: str, completing: bool, study: Study, layout: Layout) -> Step:
    entry, key = CATALOG[name], f"training/completion_{name}" if completing else f"training/{name}"
    earlier = _earlier_network(key, study, layout)
    return Step(
        key,
        f"{name}, fitted on everyone to draw the years that a life lacks."
        if completing
        else entry.about,
        partial(_fit, name, completing, layout, Start(layout.work(key), earlier)),
        declared(study, "seed", "models.size", "models.seeds", *entry.settings, *_READING),
        upstream=("sample/everyone",) if completing else ("sample/histories", "sample/scaling"),
        loads=(entry.definition(completing),),
        fitted_on="sample/everyone" if completing else "sample/histories",
        inputs=lambda: [earlier / "model.json"] if earlier else [],
        preview=previews.loss_curves if "network" in entry.settings else None,
    )


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    yield from (_step(name, False, study, layout) for name in study.models.use)
    yield from (_step(name, True, study, layout) for name in completers(study))
