"""One dated parameter, one reform and one ordered system, for tax and pensions alike."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipelines
from saga_core.policy.files import load_reform, load_schedule, load_scheme
from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.rule import Flow, LifeYears
from saga_core.policy.study import law_files
from saga_core.policy.system import RuleInForce
from saga_core.policy.tax.rule import IncomeTax
from saga_core.policy.tax.schedule import Schedule
from tests.helpers import study_of

AGES = np.arange(20, 85)
FLAT_TAX = {"income_tax": {"kind": "tax", "rate": "rate", "above": 1_000}}


def in_force(rule, law, reform=None, money_rate=1.0):
    rates = np.full((1, len(YEARS)), money_rate)
    return RuleInForce(rule, reform, money_rate, [law.over_the_years(reform=reform)], rates)


def tax(rate=0.25, reform=None, money_rate=1.0, components=FLAT_TAX, **more):
    law = Schedule(
        currency="SEK", year=2022, parameters={"rate": rate}, components=components, **more
    )
    return in_force(IncomeTax(law, reform), law, reform, money_rate)


def life(earnings=11_000.0, born=1980):
    """One path of one person, who works until 64."""
    working = (AGES < 65)[None, None]
    return LifeYears(earnings * working, born + AGES[None, None], np.array([born]), working)


def by_year(rule, *years):
    return rule.apply(life())["total_tax"][0, 0, np.array(years) - 2000].tolist()


@pytest.mark.parametrize("schedule", ["se", "se2022", "us"])
def test_remembered_taxes_are_those_that_are_worked_out_one_by_one(schedule, monkeypatch):
    random, law = np.random.default_rng(0), load_schedule(schedule)
    shape, scale = (30_000, 1, 1), 5e4 if schedule == "us" else 4e5
    wages, pensions = (
        scale * random.lognormal(0, 1, (2, *shape)) * (random.random((2, *shape)) < 0.6)
    )
    years, born = random.integers(2021, 2024, shape), random.choice([1950, 1956, 1980], shape[0])
    wages[:500] = wages[:500].round(-3)  # on the edges of the cells
    pension = {Flow("pensions", "state", "person", is_taxable=True): pensions}
    lives = LifeYears(wages, years, born, years > 0, earlier_flows=pension)

    def figures():
        rule = in_force(IncomeTax(law, itemized=True), law)
        return [
            *rule.apply(lives).values(),
            rule.rule.marginal_rate(rule.view_of(lives)) * (wages > 0),
        ]

    monkeypatch.setattr("saga_core.policy.tax.lookup._SORTED_AT_A_TIME", 7_000)
    remembered = figures()
    monkeypatch.setattr(IncomeTax, "_lookup", lambda *_: None)
    np.testing.assert_allclose(remembered, figures(), atol=1e-6)


def test_each_year_is_taxed_under_its_own_parameters_and_components():
    dated = {"values": {"2010": 0.1, "2020": 0.2}}
    assert by_year(tax(dated), 2000, 2019, 2020, 2040) == [1_000, 1_000, 2_000, 2_000]
    fee = {"fee": {"kind": "fee", "amount": 7, "first_year": 2010, "last_year": 2011}}
    assert by_year(tax(0, components=FLAT_TAX | fee), 2009, 2010, 2011, 2012) == [0, 7, 7, 0]


def test_a_tax_reform_speaks_the_pensions_dialect_too():
    steps = {"rate": {"values": {"2030": 0.3, "2032": 0.4}, "plus": 0.05}}
    reformed = tax(reform=Reform(from_year=2028, parameters=steps))
    assert by_year(reformed, 2027, 2028, 2030, 2032) == pytest.approx([2_500, 3_000, 3_500, 4_500])


@given(st.integers(1900, 2200), st.floats(0, 1e7), st.floats(0.01, 100))
def test_a_reform_that_changes_nothing_changes_no_flow(from_year, earnings, money_rate):
    idle = Reform(from_year=from_year, parameters={"rate": 0.25})
    before, after = (tax(0.25, r, money_rate).apply(life(earnings)) for r in (None, idle))
    assert (before["total_tax"] == after["total_tax"]).all()


def test_a_reform_of_the_wrong_law_is_refused():
    with pytest.raises(pipelines.InputError, match="has no component 'top_tax'"):
        load_scheme("se_public").over_the_years(reform=load_reform("top_tax"))
    with pytest.raises(pipelines.InputError, match="has no parameter 'cap'"):
        pipelines.tax([1], reform="us_double_cap")


def test_a_value_in_the_wrong_unit_gets_a_warning_and_shipped_law_gets_none(tmp_path, caplog):
    def warnings(**settings):
        caplog.clear()
        with caplog.at_level(logging.WARNING, "saga"):
            ((area, section),) = settings.items()
            law_files(study_of(tmp_path, **settings), area, *section["reforms"], warn=True)
        return caplog.text

    for schedule in ("se", "se2022", "se2023", "se2024", "se2025", "se2022_paper"):
        assert not warnings(tax={"schedule": schedule, "reforms": ["higher_threshold"]})
    swedish = {"scheme": "se_public", "reforms": ["se_higher_guarantee", "se_higher_contribution"]}
    american = {"scheme": "us_social_security", "reforms": ["us_double_cap", "us_later_full_age"]}
    assert not warnings(pension=swedish) + warnings(pension=american)
    (tmp_path / "years.toml").write_text("[parameters]\nfull_age_months = 600")
    said = warnings(pension=american | {"reforms": ["years.toml"]})
    assert "full_age_months would be 600, and its plausible span is 660 to 960" in said
