"""The population as it would have been projected some years before the data end.

All that the headline rests on is made again without those years: the scaling, the wage path, the
fit, the newcomers and the lives. One seed and at most 50,000 persons keep that practical.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from saga_core.forecasters.base import Start
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.completion import Completer
from saga_core.population.roster import write_roster
from saga_core.population.simulation import draw_population
from saga_core.sample.presence import Whereabouts
from saga_core.sample.shards import Sample, fit_scaling, write_everyone
from saga_core.sample.wage_path import WagePath, fit_wage_path
from saga_core.study.settings import Study
from saga_core.support.progress import log
from saga_core.support.storage import write_json

_MOST_PERSONS, _FEWEST_YEARS_LEFT = 50_000, 4


@dataclass(frozen=True)
class Register:
    panel: Path
    events: Path
    is_weighted: bool
    persons: int
    wage_path: WagePath  # from all its years


def origin_of(years: list[int], hidden: int) -> int | None:
    """The last year that is shown. None if the register is too short to hide any."""
    hidden = min(hidden, (years[-1] - years[0] + 1) // 3)
    shown = [year for year in years if year <= years[-1] - hidden]
    return shown[-1] if hidden and len(shown) >= _FEWEST_YEARS_LEFT else None


def _earlier(study: Study, origin: int, actual: WagePath) -> Study:
    """A study that takes wage growth as known is told the growth that came."""
    last = actual.last_year
    changes: dict[str, dict[str, Any]] = {
        "split": {"as_of": origin},
        "models": {"seeds": 1, "size": "default"},
        "population": {"until": last, "persons": "all", "paths": 4, "cohort_sizes": None},
        "compute": {"ranks": 1, "nodes": 1},
    }
    if study.models.size == "paper" and "training" in vars(study):  # its steps would take days
        changes["training"] = {"steps": None, "warmup_steps": None, "validate_every": None}
    if actual.future_growth is not None:
        growth = np.diff(actual.at(np.array([origin, last]))).item() / (last - origin)
        changes["lifetime"] = {"future_wage_growth": float(np.expm1(growth))}
    sections = {name: getattr(study, name).model_copy(update=changes[name]) for name in changes}
    return study.model_copy(update=sections)


def write_hindcast(
    model: str, study: Study, register: Register, folder: Path, work: Path
) -> dict[str, Any]:
    """`folder` gets `persons` and `lives`, as the population's own assets have them."""
    origin = origin_of(register.wage_path.level.years, study.population.hidden_years)
    share = min(_MOST_PERSONS / register.persons, 1.0)
    write_json(folder / "summary.json", summary := {"origin": origin, "share": share})
    if origin is None:
        log.info("  The register has too few years to hide any, so there is no backtest.")
        return summary
    study = _earlier(study, origin, register.wage_path)
    shards, roster, lives = (folder / name for name in (".everyone", "persons", "lives"))
    for each in (shards, roster, lives):
        each.mkdir()
    ages = (study.sample.min_age, study.sample.max_age)
    write_everyone(study.features, register.panel, ages, origin, shards, share)
    everyone = Sample(shards, fit_scaling(study.features, shards))
    wage_path = fit_wage_path(everyone, study.lifetime)
    whereabouts = Whereabouts.of_study(study, register.events, everyone.scaling, wage_path)
    write_roster(study, everyone, wage_path, whereabouts, register.is_weighted, roster)
    completer, _ = (
        CATALOG[model].forecaster(completing=True).fit(model, study, everyone, Start(work))
    )
    assert isinstance(completer, Completer)
    draw_population(completer, study, everyone, roster, lives, work / "lives")
    shutil.rmtree(shards)
    return summary
