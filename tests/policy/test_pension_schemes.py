"""The schemes against the agencies' own answers and closed forms, and users' files."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipelines
from benchmarks.swedish_pensions import ANSWERS, compared
from saga_core.policy.files import load_reform, load_scheme
from saga_core.policy.law import Reform
from saga_core.policy.parameters import Economy, at
from saga_core.policy.pension.explaining import explained
from tests.helpers import saga, shared_file

US, SWEDEN = "us_social_security", "se_public"
FLAT = Economy.steady(0, 0)


def answers(name):
    return pd.read_csv(shared_file(f"pensions/{name}.csv"))


def career(born, earnings, first_age=22, person_id="a"):
    years = born + first_age + np.arange(len(earnings))
    return pd.DataFrame(
        {"person_id": person_id, "year": years, "birth_year": born, "earnings": earnings}
    )


def pensions(name, panel, claim_age, reform=None, economy=FLAT):
    scheme = load_scheme(str(name)).claimed_at(claim_age)
    rules = scheme.over_the_years(economy, reform)
    return pd.DataFrame(explained(scheme, rules, panel.reset_index())).set_index("person_id")


def test_every_aime_and_pia_of_ssas_calculator(capsys):
    file, theirs = shared_file("pensions/us_histories.csv"), answers("us_answers_pia")
    assert saga("pension", file, "--scheme", US, "--claim-age", 62, "--json") == 0
    ours = pd.DataFrame(json.loads(capsys.readouterr().out))
    assert ours[theirs.columns].to_numpy().tolist() == theirs.to_numpy().tolist()
    assert (ours.monthly_benefit > 0).tolist() == (theirs.insured == 1).tolist()


def test_every_benefit_of_ssas_calculator():
    columns = ["pia_with_cola", "monthly_benefit"]
    for age, theirs in answers("us_answers_claiming").groupby("claim_age"):
        ours = pensions(US, answers("us_histories"), age).loc[theirs.person_id]
        assert ours[columns].to_numpy().tolist() == theirs[columns].to_numpy().tolist()


def test_ssas_published_maximum_earners_and_bend_points():
    for row in answers("us_answers_ssa_published").itertuples():
        ours = pensions(
            US, career(row.birth_year, [1e6] * (row.claim_age - 22)), row.claim_age
        ).iloc[0]
        assert ours.aime == row.aime
        assert np.isnan(row.pia) or ours.pia == row.pia
    series, rules = (
        answers("us_series").dropna(subset="bend_1"),
        load_scheme(US).over_the_years(FLAT),
    )
    for name in ("bend_1", "bend_2"):
        assert at(rules[name], series.year.to_numpy()).tolist() == series[name].tolist()


def test_ssas_published_shares_of_the_pia_at_62_and_70():
    shares = {
        1937: (0.8, 1.325),
        1940: (0.775, 1.315),
        1954: (0.75, 1.32),
        1957: (0.725, 1.28),
        1960: (0.7, 1.24),
    }
    for born, expected in shares.items():
        ours = [pensions(US, career(born, [3e4] * 35), age).claim_factor.item() for age in (62, 70)]
        assert ours == pytest.approx(expected)


def test_every_swedish_balance_to_the_krona():
    theirs = answers("se_answers_account")
    ours = pd.DataFrame(pensions(SWEDEN, career(2000, theirs.earnings, 16), 64).years.item())[
        : len(theirs)
    ]
    columns = ["year", "pension_fee", "pensionable_income", "income_balance"]
    assert ours[columns].to_numpy().tolist() == theirs[columns].to_numpy().tolist()
    assert ours.premium_right[:-1].tolist() == theirs.premium_right_credited[1:].tolist()


def test_the_swedish_floor_and_guarantee():
    base_amount = 58_800  # in 2025
    years = pensions(SWEDEN, career(1990, [24_899, 24_900], 35), 67).years.item()
    assert years[0]["income_right"] == 0
    assert (
        pensions(SWEDEN, career(1990, [24_900], 35), 67).years.item()[0]["pensionable_income"]
        == 23_200
    )
    assert pensions(SWEDEN, career(1959, [0]), 66).monthly_benefit.item() == 2.43 * base_amount / 12
    assert pensions(SWEDEN, career(1959, [0]), 65).monthly_benefit.item() == 0


@given(
    st.sampled_from([US, SWEDEN]),
    st.integers(1954, 2005),
    st.integers(64, 70),
    st.integers(0, 2**32 - 1),
)
def test_more_earnings_never_lower_a_pension(name, born, age, seed):
    random = np.random.default_rng(seed)
    earnings = random.lognormal(10, 2, 45) * (random.random(45) < 0.7)
    more = earnings + random.lognormal(10, 1, 45) * (random.random(45) < 0.5)
    both = pd.concat([career(born, earnings, 20), career(born, more, 20, "b")])
    less, more = pensions(name, both, age).monthly_benefit
    assert 0 <= less <= more + 2  # the parts are rounded apart


def test_series_follow_wages_and_prices_after_their_last_year():
    us, sweden = (
        load_scheme(name).over_the_years(Economy.steady(0.02, 0.01)) for name in (US, SWEDEN)
    )
    assert at(us["wage_index"], 2034) == pytest.approx(69_846.57 * 1.0302**10)
    assert at(us["cap"], 2036) == pytest.approx(184_500 * 1.0302**10, abs=150)
    assert at(us["cola"], np.array([2025, 2026])) == pytest.approx([0.028, 0.02])
    assert at(sweden["base_amount"], 2036) == round(59_200 * 1.02**10, -2)


def test_a_reform_leaves_earlier_years_alone():
    later = load_reform("us_later_full_age").model_copy(update={"from_year": 2030})
    panel = pd.concat(career(born, [5e4] * 35, person_id=str(born)) for born in (1967, 1968))
    assert pensions(US, panel, 67, later).claim_factor.tolist() == pytest.approx(
        [1, 1 - 24 * 5 / 900]
    )
    bend = Reform(from_year=2030, parameters={"bend_1": 2_000})
    rules = load_scheme(US).over_the_years(Economy.steady(0.1, 0), bend)
    assert at(rules["bend_1"], np.array([2026, 2030, 2031])).tolist() == [1_286, 2_000, 2_200]


@pytest.mark.parametrize(
    ("name", "reform", "earnings"),
    [
        (US, "us_double_cap", 4e5),
        (SWEDEN, "se_higher_guarantee", 1e5),
        (SWEDEN, "se_higher_contribution", 8e5),
    ],
)
def test_a_shipped_reform_raises_the_pension_that_it_aims_at(name, reform, earnings):
    panel = career(2000, [earnings] * 40)
    before, after = (
        pensions(name, panel, None, change).monthly_benefit.item()
        for change in (None, load_reform(reform, 2026))
    )
    assert 1.03 < after / before < 2


COMMON = 'currency = "EUR"\nclaim_age = 65\n'
INDEX = '[parameters]\nwage_index = { values = { 2000 = 1 }, follows = "wages" }\n'
BEST_YEARS = (
    f'kind = "best_years"\n{COMMON}indexing_age = 65\neligibility_age = 60\n{INDEX}'
    "years = 25\nrate_1 = 0.5\nfull_age_months = 780\n"
)
ACCOUNT = (
    f'kind = "notional_account"\n{COMMON}{INDEX}account_rate = 0.2\n'
    "[divisors]\nfirst_age = 65\nby_birth_year = { 1900 = [20] }\n"
)


@pytest.mark.parametrize(
    ("text", "monthly"), [(BEST_YEARS, 1_500), (ACCOUNT, 0.2 * 40 * 3_000 / 20)]
)
def test_a_users_own_scheme(tmp_path, text, monthly):
    (tmp_path / "own.toml").write_text(text)
    (result,) = pipelines.pension(career(1980, [36_000] * 40), tmp_path / "own.toml")
    assert result["monthly_benefit"] == pytest.approx(monthly)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("rate_1 = 0.5", "rate_1 = 50", "rate_1 is a share"),
        ("years = 25", "year = 25", "no parameter 'year'. Did you mean 'years'"),
        ("years = 25\n", "", "lacks the parameters years"),
        ("2000 = 1", "y2k = 1", "keys must be years"),
        ("best_years", "points", "kind must be"),
        (
            "claim_age",
            "first_birth_year = 1990\nclaim_age",
            "born from 1990. Persons born earlier: 1",
        ),
    ],
)
def test_a_fault_in_a_scheme_is_named(tmp_path, old, new, said):
    (tmp_path / "own.toml").write_text(BEST_YEARS.replace(old, new))
    with pytest.raises(pipelines.InputError, match=f"own.*{said}"):
        pipelines.pension(career(1980, [1.0]), tmp_path / "own.toml", 65)


def test_a_studys_own_files_give_the_pensions_of_those_whom_the_scheme_covers(tmp_path, capsys):
    young = career(1970, [300_000.0] * 30)
    rows = pd.concat([young, career(1950, [300_000.0] * 30, person_id="old")])
    rows.assign(lön=rows.pop("earnings") / 100).to_csv(file := tmp_path / "panel.csv", index=False)
    (study := tmp_path / "study.toml").write_text(
        '[data]\nfiles = ["panel.csv"]\nunit = 100\ncolumns = { earnings = "lön" }\n', "utf-8"
    )
    assert saga("pension", file, "--scheme", SWEDEN) == 2
    assert "--study" in capsys.readouterr().err
    assert saga("pension", file, "--scheme", SWEDEN, "--study", study, "--json") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == pipelines.pension(young, SWEDEN)
    assert "born earlier: 1. They are left out" in printed.err
    assert "needs nominal ones" in printed.err


def test_a_reformed_pension_stands_beside_the_baselines():
    rows = career(1980, [50_000.0] * 30)
    (before,), (after,) = (
        pipelines.pension(rows, SWEDEN, reform=reform) for reform in (None, "se_higher_guarantee")
    )
    assert (
        after["monthly_benefit"] > after["benefit_without_the_reform"] == before["monthly_benefit"]
    )


def test_the_agencys_final_pensions():
    gaps = compared(ANSWERS)
    assert gaps.income_gap.abs().max() < 0.041
    assert gaps.premium_gap.abs().max() < 0.05
    for part, kronor in (("guarantee", 290), ("supplement", 100)):
        assert (gaps[f"our_{part}"] - gaps[f"their_{part}"]).abs().max() <= kronor


def test_each_cohort_has_its_own_ages():
    scheme, born = load_scheme(SWEDEN), np.array([1957, 1958, 1960, 1966, 1967, 1981, 1982, 1998])
    values = scheme.over_the_years()
    assert scheme.claim_ages(values, born).tolist() == [65, 66, 67, 67, 68, 68, 69, 70]
    assert scheme.ages_of_all_parts(values, born).tolist() == [65, 66, 67, 67, 68, 68, 69, 70]
    born = np.array([1962, 1963, 1969, 1970, 1984, 1985, 2000, 2001])
    assert scheme.lowest_claim_ages(values, born).tolist() == [63, 64, 64, 65, 65, 66, 66, 67]
    scheme, born = load_scheme(US), np.array([1937, 1938, 1954, 1955])
    assert scheme.claim_ages(scheme.over_the_years(), born).tolist() == [65, 66, 66, 67]


def test_too_early_a_claim_is_raised_with_a_warning_and_too_late_a_one_refused(caplog):
    rows = pd.concat(career(born, [1e5] * 30, person_id=str(born)) for born in (1962, 1990))
    early, late = pipelines.pension(rows, SWEDEN, 63)
    assert (early["claim_age"], late["claim_age"]) == (63, 66)
    assert "cannot be claimed at 63 by some of those born from 1990" in caplog.text
    assert (late["guarantee_pension"], late["guarantee_age"]) == (0, 69)
    assert late["monthly_benefit_from_that_age"] > 2 * late["monthly_benefit"]
    with pytest.raises(pipelines.InputError, match="ages 63 to 75, and not at 76"):
        pipelines.pension(rows, SWEDEN, 76)


@pytest.mark.parametrize("change", ["claim_age = { plus = 1 }", "earliest_age = 69"])
def test_a_reform_moves_the_claim_and_the_pension_is_then_higher(tmp_path, change):
    (tmp_path / "later.toml").write_text(f"from_year = 2030\n[parameters]\n{change}")
    rows = career(1975, [400_000] * 40)
    (person,) = pipelines.pension(rows, SWEDEN, reform=tmp_path / "later.toml")
    assert (person["claim_age_without_the_reform"], person["claim_age"]) == (68, 69)
    assert 1.03 < person["monthly_benefit"] / person["benefit_without_the_reform"] < 1.06


@pytest.mark.parametrize(
    ("tested", "yearly"),
    [
        (107_999, 0),
        (108_000, 300),
        (131_999, 6_900),
        (132_000, 7_200),
        (168_000, 6_900),
        (203_999, 300),
        (204_000, 0),
    ],
)
def test_the_supplement_rises_and_falls_as_the_law_says(tested, yearly):
    scheme, years = load_scheme(SWEDEN), np.full((1, 1), 2026)
    in_2026 = np.full((1, 1), (tested + 0.5) * 228.08 / 186.52 / 1.016**5)  # by 1.12952
    found = scheme._supplement(scheme.over_the_years(), in_2026, years, np.array([40, 20]))
    assert found.ravel().tolist() == [yearly, yearly / 2]
