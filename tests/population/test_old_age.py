"""Survival after 64, against published life expectancies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from saga_core.lives.lives import Lives
from saga_core.lives.mortality import women_among
from saga_core.lives.old_age import NationalTable, OldAge, life_expectancy
from saga_core.support.errors import InputError
from tests.helpers import study_of

CODES = {"sex": ["man", "woman"]}


def lives_of(sexes, born=1960):
    """Each earns more than the one before."""
    count = len(sexes)
    persons = pd.DataFrame({"birth_year": born, "group_sex": sexes, "weight": 1.0})
    earnings = 1e5 * np.arange(1, count + 1)[:, None, None] * np.ones((1, 1, 45))
    return Lives(persons, earnings, earnings[:, 0], np.full((count, 1), 64))


def years_left_at_65(old_age, lives):
    alive = old_age.ranked_among([lives]).survival(lives, 65)[:, 0]
    return np.trapezoid(alive / alive[:, :1])


@pytest.mark.parametrize(
    ("country", "year", "published"),
    [
        ("se", 2023, [19.67, 22.08]),
        ("se", 2050, [22.7, 24.4]),
        ("us", 2023, [18.12, 20.67]),
        ("us", 2050, [20.00, 22.39]),
    ],
)
def test_a_years_table_gives_the_published_life_expectancy(country, year, published):
    men, women, _ = life_expectancy(NationalTable(country).risks(np.full((1, 41), year)))[:, 0]
    assert [men, women] == pytest.approx(published, abs=0.06)


def test_later_cohorts_and_women_live_longer_and_an_unknown_sex_lies_between(tmp_path):
    old_age = OldAge.of_study(study_of(tmp_path), "se", CODES, 2020, tmp_path)
    men, unknown, women = years_left_at_65(old_age, lives_of(["man", "unknown", "woman"]))
    assert 20 < men < unknown < women < 24
    assert years_left_at_65(old_age, lives_of(["man"], born=2000)) > men + 3
    assert years_left_at_65(replace(old_age, women=None), lives_of(["woman"])) == unknown


def test_the_rich_live_longer_by_the_gap_and_the_mean_stays(tmp_path):
    study, lives = study_of(tmp_path, pension={"longevity_gap": 6}), lives_of(["man", "woman"] * 10)
    old_age = OldAge.of_study(study, "us", CODES, 2020, tmp_path)
    years = years_left_at_65(old_age, lives).reshape(10, 2)
    alike = years_left_at_65(replace(old_age, longevity_gap=0), lives)[:2]
    assert years[-1] - years[0] == pytest.approx([6, 6], abs=0.01)
    assert years.mean(axis=0) == pytest.approx(alike, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "usual", "years"), [({"death_age": 80}, "se", 15), ({}, None, 20)]
)
def test_a_death_age_keeps_its_meaning(tmp_path, settings, usual, years):
    old_age = OldAge.of_study(study_of(tmp_path, pension=settings), usual, CODES, 2020, tmp_path)
    assert years_left_at_65(old_age, lives_of(["woman"])) == years


def test_women_are_found_by_usual_codes_alone():
    assert women_among({"region": ["1", "2"], "Kon": ["1", "2"]}, {}) == ("Kon", "2")
    assert women_among({"female": ["0", "1"]}, {}) == ("female", "1")
    assert women_among({"sex": ["0", "1"]}, {}) is None
    assert women_among({"sex": ["0", "1"]}, {"sex": "0"}) == ("sex", "0")
    with pytest.raises(InputError, match=r"no sex 'women'\. Did you mean 'woman'"):
        women_among(CODES, {"sex": "women"})
