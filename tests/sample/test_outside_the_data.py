"""Who is there without a row, and what wages and work do beyond the data."""

import numpy as np
import pandas as pd
import pytest

import pipelines
from benchmarks.building import build_only
from benchmarks.worlds import LAST_YEAR, World
from saga_core.sample.presence import LIFE, Whereabouts
from saga_core.sample.shards import last_observed_year
from saga_core.sample.wage_path import WagePath
from tests.helpers import study_of

WORLD = World.draw("gaussian", years_seen=20, persons=3_000, seed=0, growth=0.018)


@pytest.mark.parametrize(
    ("rows", "events", "missing_is_away", "there"),
    [
        ("..xx.x....", {}, False, "xxxxxxxxxx"),
        ("..xx.x....", {}, True, "..xx.x...."),
        ("xxxx......", {2005: "death"}, False, "xxxxx....."),
        ("xxx....xxx", {2002: "emigration", 2006: "immigration"}, False, "xxx...xxxx"),
        ("....x.xxxx", {2003: "immigration"}, False, "...xxxxxxx"),
        ("xxxxxx....", {2003: "death"}, False, "xxxxxx...."),
    ],
)
def test_who_was_there(rows, events, missing_is_away, there):
    """A letter for each year from 2000, at ages 30 to 39."""
    known = pd.DataFrame({"year": [*events], "event": [*events.values()]}, ["a"] * len(events))
    has_row = np.zeros((1, len(LIFE)), bool)
    has_row[0, 30:40] = [mark == "x" for mark in rows]
    whereabouts = Whereabouts(known, missing_is_away, list(range(2000, 2010)), (20, 64))
    present, _ = whereabouts.of(np.array(["a"], object), np.array([1970]), has_row)
    assert "".join(np.where(present[0, 30:40], "x", ".")) == there


def wage_path_of(folder, panel, **lifetime):
    layout = build_only(study_of(folder, panel, lifetime=lifetime), folder, "sample/outlook")
    return WagePath.load(layout.asset("sample/outlook"))


def test_a_year_with_few_rows_sets_no_wage_level_but_counts_as_observed(tmp_path):
    """Figures of observed years get noise, so this year must not pass for a drawn one."""
    panel = WORLD.panel()
    few = (panel.year < LAST_YEAR) | (panel.groupby("year").cumcount() < 5)
    study = study_of(tmp_path, panel[few])
    layout = build_only(study, tmp_path, "sample/outlook")
    assert WagePath.load(layout.asset("sample/outlook")).last_year == LAST_YEAR - 1
    assert last_observed_year(study, layout) == LAST_YEAR


def test_wages_follow_the_registers_trend_and_not_one_wild_last_year(tmp_path):
    panel = WORLD.panel()
    panel.loc[panel.year == LAST_YEAR, "earnings"] *= 10 / 12
    wage_path = wage_path_of(tmp_path, panel)
    assert wage_path.growth == pytest.approx(0.018, abs=0.003)
    assert np.diff(wage_path.at(np.array([2021, 2023]))) == pytest.approx(0.036, abs=0.04)


def test_a_stated_growth_comes_first_even_at_zero(tmp_path):
    assert wage_path_of(tmp_path, WORLD.panel(), real_wage_growth=0).growth == 0


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("growing"), {"models": {"use": ["ar1"]}}
    study = study_of(folder, WORLD.panel(), split={"by": "person"}, **settings)
    return build_only(study, folder / "out", "calibration/ar1", "sample/outlook").root


def test_a_forecast_follows_growing_wages_and_its_intervals_cover(fitted):
    fresh = World.draw("gaussian", 4, 3_000, seed=1, growth=0.018).panel(until=2032)
    fresh = fresh[fresh.birth_year.between(1968, 1999)]
    found = pipelines.forecast(fitted, fresh[fresh.year <= 2022], horizon=10, paths=20)
    truth = fresh[fresh.year == 2032].astype({"person_id": str})
    drawn = found.paths[found.paths.year == 2032]
    assert drawn.earnings.mean() == pytest.approx(truth.earnings.mean(), rel=0.05)
    rows = truth.merge(found.intervals[found.intervals.level == 0.9])
    assert rows.earnings.between(rows.lower, rows.upper).mean() == pytest.approx(0.9, abs=0.03)


def test_the_old_retire_and_their_intervals_are_not_called_calibrated(fitted):
    old = WORLD.panel().query("birth_year == 1959 and year > 2018")
    found = pipelines.forecast(fitted, old, horizon=17, paths=50)
    at_work = (found.paths.earnings > 0).groupby(found.paths.year - 1959).mean()
    assert at_work[[64, 66, 80]].tolist() == pytest.approx([1, 0.75**2, 0.75**16], abs=0.03)
    assert set(found.intervals.year[found.intervals.calibrated]) == {1959 + 64}
