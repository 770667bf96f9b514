"""Reforms in the units that people speak in, and reforms that are odd but meant."""

import pandas as pd
import pytest

import pipelines
from pipelines import InputError
from saga_core.policy.files import load_law
from saga_core.policy.law import Reform
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.study import law_files
from tests.helpers import saga, study_of

US, SE = "us_social_security", "se_public"


@pytest.fixture
def reform(tmp_path):
    def saved(text):
        (file := tmp_path / "reform.toml").write_text(text)
        return file

    return saved


def check(law, **changes):
    check_plausibility(load_law(law), Reform(from_year=2027, parameters=changes))


@pytest.mark.parametrize(
    ("law", "name", "change", "told"),
    [
        (US, "full_age_months", 69, "months. It is now 804"),
        (US, "cola", {"plus": -0.3}, "share"),
        (US, "cola", {"plus": 0.3}, "share"),
        (US, "cola", 2, "share"),
        (US, "cap", {"times": -0.1}, "USD a year. It is now 184,500"),
        (US, "cap", 250, "USD a year"),
        (US, "latest_age", 840, "years"),
        (US, "minimum", 15_000, "a month"),
        (US, "bend_1", 9_000, "above bend_2"),
        (SE, "guarantee", 12_500, "base amounts. It is now 2.43"),
        (SE, "fund_return", 3.5, "share"),
        (SE, "floor", 25_000, "base amounts"),
        (SE, "ceiling", 700_000, "ceiling bases"),
        (SE, "supplement_from", 9_000, "a year"),
        (SE, "supplement_to", 150_000, "above supplement_to"),
        ("se", "burial_rate", 0.28, "share"),
        ("se", "state_threshold", 700, "SEK"),
        ("se", "work_credit_top", 180_000, "price base amounts"),
        ("us", "oasdi_rate", 6.2, "share"),
    ],
)
def test_a_wrong_unit_is_refused_and_named(law, name, change, told):
    with pytest.raises(InputError, match=f"{name}.*{told}|{told}"):
        check(law, **{name: change})


@pytest.mark.parametrize(
    ("law", "changes"),
    [
        (US, {"cap": 1e12}),
        (US, {"full_age_months": {"value": 69, "plausible": [0, 900]}}),
        (SE, {"ceiling": 999, "guarantee": 0}),
        (SE, {"fund_return": {"values": {"2027": -0.3, "2028": 0.04}}}),
        ("se", {"municipal_rate": 0.02, "state_threshold": 0, "state_rate": 0.7}),
    ],
)
def test_a_radical_reform_passes_with_at_most_warnings(law, changes, caplog):
    check(law, **changes)
    assert bool(caplog.text) != ("full_age_months" in changes)


@pytest.mark.parametrize("law", [US, SE, "se", "us", "se2022", "se2022_paper"])
def test_every_shipped_parameter_has_a_unit_and_a_span(law, caplog):
    check_plausibility(loaded := load_law(law), None)
    bare = [
        name
        for name, each in loaded.all_parameters.items()
        if not (each.unit and (each.plausible or each.must_be))
    ]
    assert (bare, caplog.text) == ([], "")


def test_a_new_bend_must_follow_wages_or_is_warned_of(tmp_path, reform, caplog):
    pay = {"year": range(2024, 2062), "earnings": [130_000 * 1.03**year for year in range(38)]}
    career = pd.DataFrame(pay).assign(person_id="a", birth_year=2000)

    def person(bend):
        file = reform(f"from_year = 2026\n[parameters]\nbend_3 = {bend}\nrate_4 = 0.05")
        return pipelines.pension(career, US, reform=file, inflation=0.02, real_wage_growth=0.01)[0]

    following = person('{ value = 12_000, follows = "wages" }')
    assert following["bend_3"] > following["aime"]
    assert following["monthly_benefit"] == following["benefit_without_the_reform"]
    assert "Warning" not in caplog.text
    person(12_000)
    assert "bend_2 passes bend_3" in caplog.text


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("earned_income_credit]\nphase_out = { above = 800_000 }", "price base amounts of 48,300"),
        ("basic_allowance]\nbrackets = [{ above = 0, amount = 500 }]", "give `scale = 1`"),
        ("basic_allowance]\nabove = 1.0", "has brackets"),
    ],
)
def test_kronor_in_a_scaled_component_are_refused(reform, text, fault):
    with pytest.raises(InputError, match=fault):
        pipelines.tax([900_000], reform=reform(f"[components.{text}"))


@pytest.mark.parametrize("law", ["se2022", "se", "us"])
def test_removing_any_component_is_as_setting_it_to_zero(law, reform):
    def totals(text):
        taxed = pipelines.tax([9_000, 250_000, 900_000], law, reform=reform(text))
        return [each["total_tax"] for each in taxed]

    parts = load_law(law).components
    for name in parts:
        with_its_parts = [name, *(other for other in parts if parts[other].part_of == name)]
        zeros = "".join(f"[components.{each}]\nlimit = 0\n" for each in with_its_parts)
        assert totals(f'remove = ["{name}"]') == totals(zeros), name


def test_a_share_where_a_flag_takes_percent_gets_a_warning(capsys):
    assert saga("tax", "--municipal-rate", 0.3224, 900_000) == 0
    assert "For 32.24%, write 32.24" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("law", "text", "warning"),
    [
        ("se2022", "[parameters]\nstate_rate = 0.18\nemployer_other_rate = 0.22", "no effect"),
        ("se", "[parameters]\nstate_rate = 0.18\nemployer_other_rate = 0.22", None),
        (
            "se",
            '[components.top]\nkind = "tax"\nrate = 0.1\nabove = 9e5\nlast_year = 2020',
            "no effect",
        ),
        (
            "se2022",
            '[components.top]\nkind = "tax"\nrate = 0.05\nabove = 750',
            "750 is taken as SEK",
        ),
        ("se2022", '[components.top]\nkind = "tax"\nrate = 0.05\nabove = 750\nscale = 1', None),
        ("us", '[components.gift]\nkind = "credit"\namount = 500', None),
    ],
)
def test_a_change_without_effect_or_in_thousands_gets_a_warning(reform, caplog, law, text, warning):
    pipelines.tax([900_000], law, reform=reform(text))
    assert [warning in each for each in caplog.messages] == [True] * bool(warning)


def test_a_rate_in_percent_is_refused_by_the_name_that_the_reform_gives_it(reform):
    with pytest.raises(InputError, match=r"state_rate (is|would be) 18"):
        law_files(
            study_of(reform("[parameters]\nstate_rate = 18").parent, tax={"schedule": "se2022"}),
            "tax",
            "reform.toml",
        )
