"""`saga compare` on 100,000 made-up persons: one reform beside ten, and beside Tax-Calculator."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from benchmarks.measure import SAGA
from benchmarks.timing import in_turns, spread
from saga_core.lives.lives import stored_lives
from saga_core.policy.budget.costing import fill
from saga_core.policy.budget.office import Office
from saga_core.policy.budget.proposals import Change
from saga_core.policy.budget.sources import Sources
from saga_core.policy.budget.years import ReformYears
from saga_core.policy.parameters import at
from saga_core.policy.study import Listed
from saga_core.register.noise import NO_NOISE
from saga_core.study.budget import Behaviour
from saga_core.support.layout import Layout

_MODELS = '[models]\nuse = ["ar1"]\nseeds = 1\n[population]\nhidden_years = 0\n'
_SWEDISH = f"""{_MODELS}
[data]
synthetic_persons = {{persons}}
synthetic_cohorts = [1926, 2006]
[tax]
schedule = "se"
[pension]
scheme = "se_public"
"""
_AMERICAN = f"""{_MODELS}
until = 2035
{{paths}}
[data]
files = ["panel.parquet"]
currency = "USD"
[sample]
window = 2
[calibration]
paths = 20
[lifetime]
paths = 2
{{wages}}
[tax]
schedule = "us"
"""
_YEARS, _ELASTICITY = range(2026, 2036), 0.25


def _run(folder: Path, name: str, study: str) -> Path:
    (folder / f"{name}.toml").write_text(study)
    return pipelines.run(folder / f"{name}.toml", folder / name, until="tax").out


def _cold(*command: object) -> Callable[[], object]:
    return partial(subprocess.run, [*map(str, command)], check=True, stdout=subprocess.DEVNULL)


def one_beside_ten(folder: Path, persons: int, rounds: int) -> None:
    out, reforms = _run(folder, "swedish", _SWEDISH.format(persons=persons)), ["top_tax"]
    for number in range(1, 10):
        reforms.append(str(file := folder / f"rate_{number}.toml"))
        file.write_text(f"[parameters]\nstate_rate = 0.2{number}")
    commands = {
        "one": _cold(SAGA, "compare", out, reforms[0]),
        "ten": _cold(SAGA, "compare", out, *reforms),
        "one with behaviour": _cold(SAGA, "compare", out, reforms[0], "--elasticity", 0.2),
    }
    seconds = in_turns(commands, rounds)
    for name, times in seconds.items():
        print(f"{name}: {spread(times)} s, {spread(times / seconds['one'])} x one")


def _american_panel(persons: int) -> pd.DataFrame:
    random, years = np.random.default_rng(0), np.arange(2021, 2026)
    level = 10.6 + random.normal(0, 0.6, (persons, 1)) + random.exponential(0.45, (persons, 1))
    earnings = np.exp(level + random.normal(0, 0.12, (persons, len(years))).cumsum(axis=1))
    columns = {
        "person_id": np.arange(persons).repeat(len(years)),
        "year": np.tile(years, persons),
        "birth_year": random.integers(1961, 2006, persons).repeat(len(years)),
        "earnings": earnings.ravel(),
    }
    return pd.DataFrame(columns).query("year - birth_year >= 20")


def _office(folder: Path) -> Office:
    study = pipelines.load_study(folder / "one_path.toml")
    return Office(study, Layout(folder / "one_path"), "ar1", NO_NOISE, folder)


def _filers(office: Office) -> pd.DataFrame:
    """The same life-years, in each year's dollars."""
    parts, prices = [], office.terms("current").prices
    for lives in stored_lives(office.sources.lives):
        person, age = np.nonzero(lives.present[:, 0] & np.isin(lives.years, _YEARS))
        years = lives.years[person, age]
        wages = lives.simulated[person, 0, age] * at(prices, years)
        columns = {"year": years, "age": 20 + age, "wages": wages, "weight": lives.weights[person]}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _in_memory(sources: Sources) -> Sources:
    stored = [*sources.stored_lives()]

    class Loaded(Sources):
        def stored_lives(self, with_features=False):
            return iter(stored)

    return Loaded(**{name: getattr(sources, name) for name in sources.__dataclass_fields__})


def _ready(folder: Path, elasticity: float) -> tuple[Office, Change]:
    office, behaviour = _office(folder), Behaviour(substitution=elasticity)
    return office, office.change(office.laws.read(Listed("top_rate.toml")), behaviour)


def _warm(unused: list[tuple[Office, Change]], sources: Sources) -> np.ndarray:
    """On both sides the laws are read and the persons are in memory. No tax is remembered."""
    office, change = unused.pop()
    years = ReformYears(sources, office.terms("current"), _YEARS, change, _YEARS)
    fill(sources, office.baseline, [years])
    return years.tables(NO_NOISE)["years"]["total_change"].to_numpy()


def beside_tax_calculator(folder: Path, persons: int, rounds: int) -> None:
    from benchmarks.tax_calculator import TOP_RATE, calculators, yearly_changes

    _american_panel(persons).to_parquet(folder / "panel.parquet")
    (folder / "top_rate.toml").write_text(f"[parameters]\nrate_7 = {TOP_RATE}")
    default = _run(folder, "default", _AMERICAN.format(paths="", wages=""))
    _run(folder, "one_path", _AMERICAN.format(paths="paths = 1", wages="future_wage_growth = 0.01"))
    filers, sources = _filers(office := _office(folder)), _in_memory(office.sources)
    filers.to_parquet(file := folder / "filers.parquet")
    print(f"{len(filers):,} filer-years")
    ready = calculators(filers)
    for elasticity in (0.0, _ELASTICITY):
        unused = [_ready(folder, elasticity) for _ in range(1 + rounds)]
        ours, theirs = _warm(unused, sources), yearly_changes(ready, elasticity)
        first, whole = ours[0] / theirs[_YEARS[0]], ours.sum() / sum(theirs.values())
        print(f"Elasticity {elasticity}: {first:.4f} x their yield in 2026, {whole:.3f} in all")
        reform = (folder / "top_rate.toml", "--elasticity", elasticity)
        contenders = {
            "cold ours": _cold(SAGA, "compare", default, *reform),
            "cold theirs": _cold(
                sys.executable, "-m", "benchmarks.tax_calculator", file, elasticity
            ),
            "warm ours": partial(_warm, unused, sources),
            "warm theirs": partial(yearly_changes, ready, elasticity),
        }
        seconds = in_turns(contenders, rounds)
        for state in ("cold", "warm"):
            ours, theirs = seconds[f"{state} ours"], seconds[f"{state} theirs"]
            print(
                f"  {state}: {spread(ours)} s and {spread(theirs)} s, "
                f"{spread(theirs / ours)} x as fast"
            )


if __name__ == "__main__":
    parts = {"reforms": one_beside_ten, "taxcalc": beside_tax_calculator}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--persons", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the runs there, for the next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (options.folder or Path(scratch)).resolve()).mkdir(exist_ok=True)
        for name in [options.only] if options.only else parts:
            parts[name](folder, options.persons, options.rounds)
