"""The 2022 rules on 20M person-years, and lifetime statistics' memory as lives grow tenfold."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import cost_of
from saga_core.lives.lives import Lives
from saga_core.policy.files import load_schedule
from saga_core.policy.rule import LifeYears
from saga_core.policy.tax.rule import IncomeTax
from saga_core.sample.histories import AGES

_PERSONS, _PATHS = 480, 50  # in a shard, as a simulation writes them
_STATISTICS = """
import sys, pathlib, types
from saga_core.paper.distributions import fan_table
from saga_core.paper.lifetimes import lifetime_tables
from saga_core.paper.tax import Discounting, incidence_tables, tax_table
from saga_core.policy.in_force import tax_in_force
from saga_core.study.file import make_study
settings = {"data": {"files": ["-"]}, "tax": {"schedule": "se2022", "exchange_rate": 1}}
study = make_study(settings, pathlib.Path())
wages = types.SimpleNamespace(last_year=2022)
tax, reformed = (tax_in_force(study, None, wages, reform) for reform in (None, "top_tax"))
lives = {"model": pathlib.Path(sys.argv[1])}
lifetime_tables(lives, 0.02), fan_table(lives), tax_table(lives, tax, 0.02)
incidence_tables(lives["model"], tax, reformed, Discounting(0.02, 2023), [])
"""


def write_lives(folder: Path, shards: int, random: np.random.Generator) -> None:
    for shard in range(shards):
        earnings = random.lognormal(12.6, 0.8, (_PERSONS, _PATHS, len(AGES)))
        ids = (shard * _PERSONS + np.arange(_PERSONS)).astype(str)
        persons = pd.DataFrame(
            {
                "person_id": ids,
                "person_key": ids.astype(np.uint64),
                "birth_year": 1980,
                "weight": 1.0,
                "origin_age": 29,
            }
        )
        Lives(persons, earnings, earnings[:, 0], np.full((_PERSONS, _PATHS), 64)).save(
            folder, shard
        )


if __name__ == "__main__":
    random = np.random.default_rng(0)
    earnings, started = random.lognormal(12.6, 0.8, 20_000_000), time.perf_counter()
    law, born = load_schedule("se2022"), np.full(len(earnings), 1980)
    lives = LifeYears(earnings[:, None, None], np.array(2022), born, np.array(True))
    IncomeTax(law).apply(replace(lives, parameters=law.over_the_years()))
    seconds = time.perf_counter() - started
    print(f"20M person-years in {seconds:.2f} s: {seconds / 5:.0%} of the budget of 5 s")
    peaks = []
    for shards in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            write_lives(Path(folder), shards, random)
            cost = cost_of(sys.executable, "-c", _STATISTICS, folder)
        peaks.append(cost.gigabytes)
        print(f"{shards * _PERSONS * _PATHS:,} lives: {cost}")
    print(f"memory for ten times the lives: {peaks[1] / peaks[0]:.2f}")
