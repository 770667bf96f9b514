"""NLSY79 for the benchmarks: one person in five is held out. examples/nlsy79 makes the file."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.study.file import read_toml

_EXAMPLE = Path(__file__).parents[1] / "examples/nlsy79"
FEATURES = read_toml(_EXAMPLE / "study.toml")["features"]


def add_file_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nlsy79", type=Path, default=_EXAMPLE / "nlsy79.csv.gz", metavar="FILE")


def training_and_test(file: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Unweighted, from age 16, and in 2010 dollars."""
    rows = pd.read_csv(file).query("year - birth_year >= 16")
    rows = rows.drop(columns=["weight", "earnings_nominal"]).sort_values(["person_id", "year"])
    person, ids = pd.factorize(rows.person_id)
    is_held_out = (np.random.default_rng(0).random(len(ids)) >= 0.8)[person]
    return rows[~is_held_out], rows[is_held_out]


def as_a_register_sees(rows: pd.DataFrame, years: int = 15) -> pd.DataFrame:
    """`is_shown` marks a random stretch of each career, less a tenth of its rows."""
    random, (person, ids) = np.random.default_rng(1), pd.factorize(rows.person_id)
    middles = random.integers(rows.year.min(), rows.year.max() + 1, len(ids))[person]
    is_shown = ((rows.year - middles).abs() <= years // 2) & (random.random(len(rows)) > 0.1)
    has_a_history = is_shown.groupby(rows.person_id).transform("sum") >= 3
    return rows.assign(is_shown=is_shown)[has_a_history]
