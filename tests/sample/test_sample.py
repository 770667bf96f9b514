import numpy as np
import pandas as pd
import pytest

from saga_core.sample.scaling import NormalScores
from saga_core.support.errors import InputError
from tests.helpers import FEATURES, build, sample_of, small_panel, study_of


def persons_of(study, root):
    layout = build(study, root, "sample/persons")
    return pd.read_parquet(layout.asset("sample/persons") / "persons.parquet").set_index(
        "person_id"
    )


def life(name, earnings, born=1960):
    years = born + 22 + np.arange(len(earnings))
    return pd.DataFrame(
        {"person_id": name, "year": years, "birth_year": born, "earnings": earnings}
    )


@pytest.fixture
def planted(tmp_path):
    """One person for each rule, among enough others for a 99.99th percentile."""
    crowd = pd.DataFrame(
        {
            "person_id": np.arange(10_100).repeat(5).astype(str),
            "year": np.tile(range(1982, 1987), 10_100),
        }
    )
    crowd = crowd.assign(birth_year=1960, earnings=100.0)
    special = [
        life("idle", [0, 0, 5, 5, 5]),
        life("emigrant", [5] * 5),
        life("returned", [5] * 5),
        life("rich", [5, 5, 5, 5, 1e9]),
        life("short", [5] * 3),
        life("dead", [5] * 4),
        life("old", [5] * 5, born=1900).assign(year=range(1982, 1987)),
        life("gap", [5, None, 5, 5, 5, 5]),
    ]
    (tmp_path / "moves.csv").write_text(
        "person_id,year,direction\nemigrant,1987,out\nreturned,1983,out\nreturned,1986,in\n"
    )
    (tmp_path / "deaths.csv").write_text("person_id,year\ndead,1985-12-30\ngap,1990\n")
    pd.concat([crowd, *special]).to_csv(tmp_path / "panel.csv", index=False)
    return {"deaths": "deaths.csv", "migrations": "moves.csv"}


def test_each_restriction_drops_whom_it_names(tmp_path, planted):
    persons = persons_of(study_of(tmp_path, data=planted), tmp_path / "out")
    expected = {
        "idle": "SR1",
        "emigrant": "SR2",
        "rich": "SR3",
        "short": "SR4",
        "dead": "SR4",
        "old": "ages",
    }
    assert persons.dropped_by.dropna().to_dict() == expected
    assert persons.origin_year["gap"] == 1986  # an unobserved year does not count in the window
    flow = pd.read_parquet(tmp_path / "out/private/sample/persons/sample.parquet").set_index(
        "group"
    )
    assert flow.persons.sum() == len(persons)
    assert flow.persons[["SR1", "SR2", "SR3", "SR4"]].tolist() == [1, 1, 1, 2]
    shares = persons.split.value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx(
        {"train": 0.75, "validation": 0.05, "calibration": 0.1, "test": 0.1}, abs=0.01
    )


def test_the_rules_that_select_on_the_future_can_be_switched_off(tmp_path, planted):
    study = study_of(tmp_path, data=planted, sample={"restrictions": ["SR1", "SR4"]})
    assert persons_of(study, tmp_path / "out").split[["emigrant", "rich"]].notna().all()


def test_a_cohort_split_holds_out_the_young_and_a_share_of_the_old(tmp_path):
    split = {"by": "cohort", "calibration_cohorts": [1964, 1964], "test_cohorts": [1965, 1965]}
    persons = persons_of(study_of(tmp_path, small_panel(), split=split), tmp_path / "out")
    cohorts = persons.groupby("split").birth_year.agg(["min", "max"]).apply(tuple, axis=1).to_dict()
    older = dict.fromkeys(["train", "validation", "calibration_older", "test_older"], (1960, 1963))
    assert cohorts == older | {
        "calibration": (1964, 1964),
        "test": (1965, 1965),
        "out_of_time": (1966, 1966),
    }


def test_scaling_sees_training_persons_only(small_sample, tmp_path):
    panel = small_panel()
    others = ~panel.person_id.isin(small_sample.shard("train", 0).person_id)
    panel.loc[others, ["earnings", "hours"]] *= 3
    panel.loc[others, "sector"] = "99"
    changed = sample_of(study_of(tmp_path, panel, features=FEATURES), tmp_path / "out")
    assert changed.scaling == small_sample.scaling
    assert not changed.shard("test", 0).categorical[..., 1].any()


def test_histories_hold_the_panel_with_gaps_as_unobserved(small_sample):
    persons, panel = small_sample.shard("train", 0), small_panel().set_index(["person_id", "year"])
    keys = list(zip(persons.person_id.repeat(persons.width), persons.years.ravel(), strict=True))
    np.testing.assert_array_equal(persons.earnings.ravel(), panel.earnings.reindex(keys))
    np.testing.assert_array_equal(persons.continuous[..., 0].ravel(), panel.hours.reindex(keys))
    assert (persons.past().observed.sum(axis=1) == 4).all()


def test_a_window_longer_than_the_panel_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"SR4 dropped 500.*Shorten \[sample\] window"):
        persons_of(
            study_of(tmp_path, small_panel(), sample={"window": 20, "restrictions": ["SR4"]}),
            tmp_path / "out",
        )


def test_normal_scores_are_normal_and_can_be_undone():
    values = np.random.default_rng(0).lognormal(size=50_000)
    scores = NormalScores.fit(values).extended_to(0, 1_000)
    assert (scores.score(values).mean(), scores.score(values).std()) == pytest.approx(
        (0, 1), abs=0.03
    )
    np.testing.assert_allclose(scores.value(scores.score(values)), values)


def test_a_few_wild_values_are_moved_out_of_a_models_reach():
    logs = np.random.default_rng(0).normal(0, 0.7, 100_000)
    plain = NormalScores.fit(logs)
    assert plain.with_pareto_top().scores == pytest.approx(plain.scores)
    logs[:30] = 7
    scores = NormalScores.fit(logs).with_pareto_top()
    assert scores.value(scores.score(np.array(7.0))) == pytest.approx(7)
    assert scores.value(np.array(3.7)) < 3.5 < NormalScores.fit(logs).value(np.array(3.7))
