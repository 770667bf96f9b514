"""A small panel whose right values are known, and reading it back."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pipelines
from tests.helpers import panel_of, study_of

COLUMNS = ["person_id", "year", "birth_year", "earnings"]


def plain_panel(persons=30, years=range(2001, 2007)):
    rows = pd.DataFrame(
        [(1001 + person, year, 1960 + person % 8) for person in range(persons) for year in years],
        columns=COLUMNS[:3],
    )
    earnings = np.random.default_rng(0).integers(20_000, 60_000, len(rows))
    return rows.assign(earnings=earnings.astype(float))


def read_back(folder, *files, features=None, **data):
    study = study_of(
        folder, data={"files": list(files or ["panel.csv"])} | data, features=features or {}
    )
    panel = panel_of(study, Path(tempfile.mkdtemp(dir=folder)))
    return panel.rename(columns=lambda name: name.removeprefix("feature_").removesuffix("_real"))


def assert_same(panel, expected):
    expected = expected[COLUMNS].astype({"person_id": str})
    expected = expected.sort_values(["person_id", "year"], ignore_index=True)
    pd.testing.assert_frame_equal(panel[COLUMNS], expected, check_dtype=False)


def checked(folder, table, features=None, prices=None, **data):
    return pipelines.check(
        study_of(folder, table, data=data, features=features or {}, prices=prices or {})
    )
