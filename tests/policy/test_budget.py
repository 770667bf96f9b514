"""The budget, its reforms and its scenarios, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pipelines
from saga_core.disclosure.gate import protect
from saga_core.disclosure.linked import with_years_hidden_in
from saga_core.disclosure.tables import Table
from saga_core.policy.budget import sources as sources_module
from saga_core.policy.budget.costing import tables_of
from saga_core.policy.budget.office import Office
from saga_core.policy.budget.years import BudgetYears, ReformYears
from saga_core.register.noise import NO_NOISE
from saga_core.study.budget import Behaviour
from saga_core.study.operations import Export
from saga_core.support.contracts import contract
from saga_core.support.layout import Layout
from saga_core.support.weighted import Concentration
from tests.policy import steady
from tests.policy.steady import ALIVE, PAY, PENSION, PERSONS, WAGE_SUM

pytestmark = pytest.mark.xdist_group("steady")
OUTLAY = PENSION * ALIVE.sum()


def exact(folder, path):
    return pd.read_parquet(folder / f"out/private/tax/{path}.parquet")


def by_flow(rows, figure="amount"):
    return rows.pivot(index="year", columns="flow", values=figure)


def near(expected):
    return pytest.approx(expected, rel=0.01)


@pytest.fixture(scope="module")
def office(steady_run):
    study = pipelines.load_study(steady_run / "study.toml")
    return Office(study, Layout(steady_run / "out"), "ar1", NO_NOISE, steady_run, itemized=True)


def costed(office, years, behaviour=None, **reform):
    change = office.change(office.laws.written_out("test", reform), Behaviour(**behaviour or {}))
    tally = ReformYears(office.sources, office.terms(), years, change, years, by_flow=True)
    tables = tables_of(office.sources, office.baseline, [tally])[NO_NOISE]
    return {name: rows.to_pandas() for name, rows in tables.items()}


def test_a_steady_populations_budget(steady_run):
    flows = by_flow(exact(steady_run, "budget/flows")).loc[1980:]
    expected = {
        "pensions": -OUTLAY,
        "pension_contributions": 0.2 * WAGE_SUM,
        "employer_contributions": 0.25 * WAGE_SUM,
        "total_tax": 0.3 * (WAGE_SUM + OUTLAY),
        "tax_on_pensions": 0.3 * OUTLAY,
        "net": 0.55 * WAGE_SUM - 0.7 * OUTLAY,
    }
    assert flows.index[-1] == 2055
    for name, amount in expected.items():
        assert flows[name].tolist() == near([amount] * len(flows)), name


def test_a_higher_age_stops_a_years_pensions_and_raises_the_later_ones(steady_run):
    flows = by_flow(exact(steady_run, "population_reform_later/flows"), "flow_change")
    unpaid, higher = PENSION * ALIVE[65], PENSION / 19 * ALIVE.loc[66:].cumsum()
    assert flows.pensions_not_paid.tolist() == near([unpaid] * len(flows))
    assert flows.pensions_still_paid.loc[2031:2049].tolist() == near((-higher).tolist())
    years = exact(steady_run, "population_reform_later/years").set_index("year")
    assert (years.total_change.loc[:2029] == 0).all()
    assert years.revenue_change[2030] == near(0.7 * unpaid)
    reformed = by_flow(exact(steady_run, "budget/flows")).net[2055] + years.revenue_change[2055]
    assert reformed == near(0.55 * WAGE_SUM - 0.7 * PENSION * 20 / 19 * ALIVE.loc[66:].sum())
    assert years.behaviour_change[2030] == near(0.5 * 0.55 * PAY * ALIVE[65])


def test_who_loses_in_a_year_and_over_a_life(steady_run):
    rows = exact(steady_run, "population_reform_later/winners")
    first, second = (rows.query(f"year == {y} and grouping == 'all'").iloc[0] for y in (2030, 2031))
    assert (first.losers, first.winners, first.mean_loss) == near((ALIVE[65], 0, 0.7 * PENSION))
    assert first.population == near(45 * PERSONS + ALIVE.sum())
    assert (second.winners, second.mean_gain) == near((ALIVE[66], 0.7 * PENSION / 19))
    deciles = rows.query("year == 2030 and grouping == 'decile_in_year'").set_index("group")
    assert deciles.losers[[*"456789", "10"]].sum() == 0  # pensioners are the poorest quarter
    lives = exact(steady_run, "population_reform_later/incidence").set_index("group")
    discounted = ALIVE / PERSONS / 1.02 ** (ALIVE.index - 20)
    loss = 0.7 * PENSION * (discounted[65] - discounted.loc[66:].sum() / 19)
    assert lives.tax_change["1980-1989"] == near(loss)


def test_what_a_life_pays_and_receives(steady_run):
    row = exact(steady_run, "budget/transfers").set_index("group").loc["1980-1989"]
    received = PENSION * (ALIVE / PERSONS / 1.02 ** (ALIVE.index - 20)).sum()
    paid = 0.55 * PAY * (1.02 ** -np.arange(45.0)).sum() + 0.3 * received
    assert (row.paid, row.received, row.net_transfer) == near((paid, received, received - paid))
    assert row.within_life_share == pytest.approx(1)


def test_a_scenario_moves_the_future_and_never_the_past(steady_run):
    usual, slump = (by_flow(exact(steady_run, f"{n}/flows")) for n in ("budget", "scenario_slump"))
    pd.testing.assert_frame_equal(slump.loc[:2024], usual.loc[:2024, slump.columns])
    shares = (slump / usual).employer_contributions.loc[2025:2027]
    assert shares.tolist() == pytest.approx([0.9, 0.9 * 0.8, 1])


_CHANGES = st.fixed_dictionaries(
    {"from_year": st.integers(2020, 2025), "wage_pass_through": st.sampled_from([0, 0.6])}
)
_PARAMETERS = st.dictionaries(
    st.sampled_from(["rate", "employer_rate", "payroll_rate", "account_rate"]),
    st.floats(-0.04, 0.04),
    min_size=1,
)


@settings(max_examples=6)
@given(_CHANGES, _PARAMETERS)
def test_the_flows_add_up_to_net_in_every_year(office, steady_run, reform, steps):
    parameters = {name: {"plus": step} for name, step in steps.items()}
    changes = costed(office, range(2019, 2028), **reform, parameters=parameters)["flows"]
    for rows, figure in ((changes, "flow_change"), (exact(steady_run, "budget/flows"), "amount")):
        wholes = by_flow(rows.query("part_of == ''"), figure)
        np.testing.assert_allclose(wholes.drop(columns="net").sum(axis=1), wholes.net, atol=1e-3)
        for (year, whole), parts in rows.groupby(["year", "part_of"]):
            if whole in ("total_tax", "employer_contributions"):
                assert parts[figure].sum() == pytest.approx(wholes[whole][year], abs=1e-3)


@settings(max_examples=4)
@given(_CHANGES, _PARAMETERS)
def test_a_reform_that_changes_nothing_changes_no_figure(office, reform, steps):
    behaviour = {"substitution": 0.3, "income": -0.1, "participation": 0.2}
    idle = {name: {"times": 1} for name in (*steps, "claim_age")}
    years = costed(office, range(2019, 2028), behaviour, **reform, parameters=idle)["years"]
    assert (years.filter(like="_change") == 0).all(axis=None)


def test_a_contribution_counts_once_whether_or_not_the_schedule_collects_it(office):
    def raised(*names):
        parameters = {name: {"plus": 0.01} for name in names}
        return costed(office, range(2023, 2024), parameters=parameters)["years"].revenue_change[0]

    assert raised("account_rate") == near(0.01 * WAGE_SUM)
    assert raised("account_rate", "employer_rate") == near(0.01 * WAGE_SUM)


def test_an_added_contribution_is_a_marginal_tax(office):
    changes = {"account_rate": {"plus": 0.1}}
    years = costed(office, range(2023, 2024), {"substitution": 1.0}, parameters=changes)["years"]
    assert years.behaviour_change[0] == near(-0.65 * WAGE_SUM / 7)


def test_employers_pass_a_contribution_on_to_wages(office):
    reform = {"parameters": {"payroll_rate": 0.15}, "wage_pass_through": 1}
    flows = by_flow(costed(office, range(2023, 2024), **reform)["flows"], "flow_change")
    wages = WAGE_SUM * 1.25 / 1.35
    assert flows.employer_contributions[2023] == near(0.35 * wages - 0.25 * WAGE_SUM)
    assert flows.total_tax[2023] == near(0.3 * (wages - WAGE_SUM))


@pytest.mark.parametrize(
    ("behaviour", "factor"),
    [
        ({"substitution": 0.5}, (0.6 / 0.7) ** 0.5),
        ({"income": -0.2}, (0.6 / 0.7) ** -0.2),
        ({"participation": 0.3}, 1 + 0.3 * (0.6 / 0.7 - 1)),
        ({"groups": [{"where": {"education": "basic"}, "substitution": 1.0}]}, 0.5 + 0.3 / 0.7),
    ],
)
def test_a_response_moves_tax_contributions_and_later_pensions(office, behaviour, factor):
    years = costed(office, range(2023, 2034), behaviour, parameters={"rate": 0.4})["years"]
    assert years.revenue_change[0] == near(0.1 * (WAGE_SUM + OUTLAY))
    assert years.behaviour_change[0] == near((factor - 1) * 0.65 * WAGE_SUM)
    # After ten years, those aged 65 to 74 have had 10 to 1 years at the new earnings.
    pensions = (factor - 1) * PAY * 0.01 * ALIVE.loc[:74] @ np.arange(10, 0, -1)
    later = years.behaviour_change[10] - years.behaviour_change[0]
    assert later == pytest.approx(-0.6 * pensions, rel=0.1)


def test_wage_cases_on_a_random_few_give_the_range_of_all(office, monkeypatch):
    def half_width():
        sources = replace(office.sources, wage_path=uncertain)
        tally = BudgetYears(sources, office.terms(), range(2040, 2041), office.baseline)
        rows = tables_of(sources, office.baseline, [tally])[NO_NOISE]["flows"]
        net = rows.filter(flow="net").row(0, named=True)
        return net["amount"], net["amount_high"] - net["amount"]

    uncertain = office.sources.wage_path
    monkeypatch.setattr(type(uncertain), "sd", lambda _, years: 0.05 * (years > 2022))
    of_all = half_width()
    monkeypatch.setattr(sources_module, "_WITH_WAGE_CASES", 1_000)
    of_few = half_width()
    assert of_all[1] > 0.05 * of_all[0]
    assert of_few[0] == pytest.approx(of_all[0])
    assert of_few[1] == pytest.approx(of_all[1], rel=0.15)
    assert of_few[1] != of_all[1]


def test_those_already_retired_come_from_the_register(tmp_path):
    """Its pensioners get 500 and live to 84, where the scheme and the life table give less."""
    layout = steady.built(
        tmp_path, steady.panel(2013), "tax/budget", budget='pension_income = "pension"'
    )
    flows = by_flow(pd.read_parquet(layout.asset("tax/budget") / "flows.parquet"))
    assert flows.pensions.loc[:2022].tolist() == near([-20 * PERSONS * 500] * 10)
    assert flows.total_tax[2022] == near(0.3 * (WAGE_SUM + 20 * PERSONS * 500))
    registered = 0.96 * 18 * PERSONS * 500
    assert flows.pensions[2023] == near(-registered - PENSION * ALIVE.loc[:66].sum())
    assert flows.pensions[2050] == near(-OUTLAY)


def test_a_hidden_year_is_not_given_away_by_its_sum_or_its_parts():
    evidence = {"reform": "r", "persons": 100, **dict.fromkeys(Concentration.COLUMNS, 0.01)}
    years = pl.DataFrame(evidence | {"year": range(2020, 2026), "revenue_change": 5.0})
    years = years.with_columns(contributors=pl.Series([3, 20, 50, 50, 50, 50]))
    years, rules = Table(contract("population_reforms"), years), Export()

    def hidden(name, **columns):
        table = Table(contract(name), pl.DataFrame(evidence | columns))
        return protect(with_years_hidden_in(years, table, rules), rules).rows.suppressed.tolist()

    spans = {"first_year": [2020, 2021, 2022], "last_year": [2021, 2025, 2025]}
    assert hidden("population_reform_sums", **spans, revenue_change=1.0) == [False, True, False]
    parts = {"year": [2021, 2022], "flow": "net", "flow_change": 5.0}
    assert hidden("population_reform_flows", **parts) == [True, False]
