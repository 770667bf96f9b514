"""Made-up registers with planted persons, and their observed years as the export gives them.

The tables are made by the functions and the gate that a run uses. Only the drawn years are left
out, so that no model needs to be fitted.
"""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.building import build_only
from pipelines.assets.stored import ROSTER
from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import Table
from saga_core.policy.budget.costing import tables_of
from saga_core.policy.budget.office import Office as BudgetOffice
from saga_core.policy.budget.proposals import Change
from saga_core.policy.budget.years import ReformYears, TaxYears
from saga_core.policy.study import Listed
from saga_core.population.years import yearly_tables
from saga_core.register.noise import NO_NOISE, Noise, PersonNoise, write_noise
from saga_core.register.secret import Secret
from saga_core.study.file import make_study
from saga_core.support.contracts import contract

YEARS = np.arange(2003, 2023)
SHARES = {"ordinary": None, "2%": 0.02, "15%": 0.15, "60%": 0.6}  # of a year's total earnings
ALLOWANCE, RATE, TOP_RATE, HIGHEST_PAY = 50_000, 0.3, 0.05, 4e6


def register(persons: int, seed: int, years: np.ndarray = YEARS) -> pd.DataFrame:
    """Lasting differences in pay, a tenth without any, and a Pareto top of 2.6."""
    random, shape = np.random.default_rng(seed), (persons, len(years))
    stars = (random.random(persons) < 0.2) * random.exponential(1 / 2.6, persons)
    logs = random.normal(12.55, 0.35, persons) + stars
    pay = np.exp(logs[:, None] + random.normal(0, 0.2, shape)) * (random.random(shape) > 0.1)
    person, year = np.indices(shape).reshape(2, -1)
    rows = {"person_id": person, "year": years[year], "birth_year": 1961 + person % 20}
    return pd.DataFrame(rows | {"earnings": pay.ravel().round()})


def planted(others: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Another person in each year, so that every year is a trial. `size` is a key of SHARES."""
    totals = others.groupby("year").earnings.sum()[YEARS]
    size = np.resize(list(SHARES), len(YEARS))
    shares = np.array([SHARES[name] for name in size], float)
    ordinary = np.random.default_rng(seed).uniform(250e3, 450e3, len(YEARS))
    pay = np.where(np.isnan(shares), ordinary, totals * shares / (1 - shares)).round()
    rows = {"person_id": -YEARS, "year": YEARS, "birth_year": 1970, "earnings": pay}
    return pd.DataFrame(rows | {"size": size})


def secret_of(trial: int) -> Secret:
    return Secret(np.random.default_rng([trial, 23]).bytes(32))


def _schedule(rates: dict[float, float]) -> str:
    brackets = ", ".join(f"{{ above = {above}, rate = {rate} }}" for above, rate in rates.items())
    return f'currency = "SEK"\nyear = 2022\n[components.tax]\nkind = "tax"\nbrackets = [{brackets}]'


class Office:
    """An output folder of one version of a register."""

    def __init__(
        self,
        folder: Path,
        panel: pd.DataFrame,
        rates: dict[float, float] | None = None,
        **settings: dict[str, Any],
    ) -> None:
        """`rates` is the tax schedule, by threshold."""
        folder = Path(tempfile.mkdtemp(dir=folder))
        (folder / "law.toml").write_text(_schedule(rates or {ALLOWANCE: RATE}))
        panel.drop(columns="size", errors="ignore").to_parquet(folder / "panel.parquet")
        given = {
            "data": {"files": ["panel.parquet"], "currency": "SEK"},
            "tax": {"schedule": "law.toml", "exchange_rate": 1},
            "population": {"absence": "away", "until": int(panel.year.max())},
        }
        given |= {name: given.get(name, {}) | values for name, values in settings.items()}
        self.folder, self.study = folder, make_study(given, folder)
        self.layout = build_only(self.study, folder / "out", ROSTER)
        self.stored = (self.layout.asset(ROSTER), folder / "no lives")
        self.noise = cache(self._noise)
        self._office = BudgetOffice(self.study, self.layout, "no lives", NO_NOISE, folder)
        self._top_tax = cache(self._top_tax_above)

    def _noise(self, trial: int | None) -> Noise:
        if trial is None:
            return NO_NOISE
        with tempfile.TemporaryDirectory(dir=self.folder) as name:
            write_noise(self.layout.asset("register/panel"), secret_of(trial), Path(name))
            return PersonNoise(Path(name))

    def _top_tax_above(self, threshold: float) -> Change:
        top = f'[components.top]\nkind = "tax"\nrate = {TOP_RATE}\nabove = {threshold}'
        (self.folder / "top.toml").write_text(f"from_year = {YEARS[0]}\n{top}")
        return self._office.change(self._office.laws.read(Listed("top.toml")), self.study.behaviour)

    def _released(self, name: str, rows: pl.DataFrame, trial: int | None) -> pd.DataFrame:
        if trial is None:
            return rows.to_pandas().set_index("year").loc[YEARS]
        released = protect(Table(contract(name), rows), self.study.export).rows
        return released.set_index("year").loc[YEARS]

    def years(self, trial: int | None) -> pd.DataFrame:
        """As exported under a trial's secret, or the exact table for None."""
        rows = yearly_tables(*self.stored, self.noise(trial))["years"]
        return self._released("population_years", rows, trial)

    def revenue(self, trial: int | None, threshold: float | None = None) -> pd.DataFrame:
        """The same for the schedule's tax, or for a top tax above `threshold`."""
        office, noise = self._office, self.noise(trial)
        sources = replace(office.sources, noise=noise, with_exact=False)
        given = (sources, office.terms(), years := office.population.years)
        if threshold is None:
            tally = TaxYears(*given, office.baseline)
        else:
            tally = ReformYears(*given, self._top_tax(threshold), years)
        tables = tables_of(sources, office.baseline, [tally])[noise]
        name = "population_tax_years" if threshold is None else "population_reforms"
        return self._released(name, tables["years"], trial)
