"""Features change with earnings at the register's rates, and the wage level is a like worker's."""

import numpy as np
import polars as pl
import pytest

import pipelines
from benchmarks import family_nation
from benchmarks.building import build_only
from saga_core.sample.shards import open_everyone
from saga_core.sample.wage_level import WageRegression
from tests.helpers import study_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("family")]
NATION = family_nation.draw(seed=0, cohort_size=80)


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("family")
    settings = {
        "features": family_nation.FEATURES,
        "models": {"seeds": 1},
        "training": {"steps": 250},
        "population": {"absence": "away", "paths": 1},
        "tax": {"schedule": "se2022", "exchange_rate": 1, "groups": ["married"]},
    }
    return build_only(
        study_of(folder, NATION.panel(), **settings), folder / "out", "tax/population"
    )


@pytest.fixture(scope="module")
def lives(layout):
    numbers = pl.col("^feature_.*$").cast(pl.Float64)
    return pipelines.lives(layout.root).with_columns(numbers).collect()


def test_rising_schooling_is_no_wage_growth(layout):
    everyone = open_everyone(layout)
    persons = everyone.shard("train", 0)
    truth = np.log(family_nation.wage_level(np.arange(2008, 2023)))
    like, plain = (
        WageRegression(persons, f).level().values for f in (everyone.scaling.discrete, [])
    )
    assert np.std(like - truth) < 0.007  # the recessions too
    drift, drift_of_plain = (np.polyfit(range(15), level - truth, 1)[0] for level in (like, plain))
    assert abs(drift) < 0.001 < drift_of_plain


def test_observed_features_are_kept(lives):
    seen = lives.filter("observed").sort(pl.col("person_id").cast(int), "year")
    for name in ("school_years", "children", "married", "health"):
        assert seen[f"feature_{name}"].to_list() == NATION.panel()[name].tolist()


def test_a_change_that_was_never_seen_is_never_drawn_in_either_direction(lives):
    steps = lives.select(
        pl.col("feature_school_years", "feature_children").diff().over("person_id")
    )
    assert steps.min().row(0) == (0, 0)
    assert steps["feature_children"].max() == 1


@pytest.mark.parametrize("decade", [195, 201], ids=["drawn backward", "entrants"])
def test_cohorts_marry_have_children_and_graduate_at_the_true_rates(lives, decade):
    cohort = lives.filter(pl.col("birth_year") // 10 == decade)
    for name, tolerance in {
        "married": 0.08,
        "children": 0.25,
        "school_years": 0.5,
        "health": 0.04,
    }.items():
        for age in (21, 30, 45):
            drawn = cohort.filter(age=age)[f"feature_{name}"].mean()
            true = NATION.columns[name][NATION.born // 10 == decade, age - 20].mean()
            assert drawn == pytest.approx(true, abs=tolerance), (name, age)


def test_drawn_features_bear_on_drawn_earnings(lives):
    drawn = lives.filter(pl.col("age").is_between(35, 55), kind="entrant")
    ill, well = (drawn.filter(feature_health=code)["earnings"].mean() for code in (1, 0))
    assert ill < 0.8 * well
    most, least = (drawn.filter(feature_school_years=years)["earnings"].mean() for years in (15, 9))
    assert most > 1.2 * least


def test_a_group_is_of_a_lifes_last_value(layout, lives):
    rows = pl.read_parquet(layout.asset("tax/population") / "incidence.parquet")
    last = lives.filter(kind="register").group_by("person_id").agg(pl.col("feature_married").last())
    assert (
        rows.filter(grouping="married", group="1")["persons"].item()
        == last["feature_married"].sum()
    )
