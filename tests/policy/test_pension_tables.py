"""The population's pensions against each person's own, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import pipelines
from benchmarks.building import build_only
from benchmarks.worlds import World
from saga_core.policy.files import load_scheme
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.pension.valuation import TRIAL_RATES, rate_of_return
from saga_core.sample.histories import AGES
from tests.helpers import ROOT, study_of
from tests.policy.test_pension_schemes import ACCOUNT, US, pensions

pytestmark = pytest.mark.xdist_group("pensions")

# The cohorts born from 1958 back to 1950 are seen at every age, so nothing of their lives is drawn.
WORLD = World.draw("rough", 53, 5_000, seed=0)
PANEL = WORLD.panel().query("birth_year >= 1950").assign(sex=lambda rows: rows.person_id % 2)
CPI = pd.read_csv(ROOT / "saga_core/register/indices/us_cpi_u.csv", index_col="year")["index"]


def built(folder, panel, *keys, **settings):
    usual = {"models": {"use": ["ar1"], "seeds": 1}, "features": {"categorical": ["sex"]}}
    study = study_of(folder, panel, **usual, **settings)
    layout = build_only(study, folder / "out", "pension/statistics", *keys)
    return lambda name, key="statistics": pd.read_parquet(
        layout.asset(f"pension/{key}") / f"{name}.parquet"
    )


def test_observed_careers_get_what_the_command_gives_them(tmp_path):
    panel = PANEL.query("birth_year <= 1958")
    nominal = panel.assign(earnings=panel.earnings / 8 * panel.year.map(CPI) / CPI[2022])
    table = built(
        tmp_path, nominal, prices={"index": "us_cpi_u"}, pension={"scheme": US, "claim_age": 64}
    )
    one_by_one = pensions(US, nominal, 64)
    real = one_by_one.monthly_benefit * CPI[2022] / one_by_one.claim_year.map(CPI)
    groups = table("groups").set_index(["grouping", "group"])
    assert groups.monthly_benefit["all", "all"] == pytest.approx(real.mean())
    assert groups.monthly_benefit["sex", "1"] == pytest.approx(real[real.index % 2 == 1].mean())
    assert groups.uninsured_share["all", "all"] == pytest.approx(1 - one_by_one.insured.mean())
    cost = table("years").set_index("year").first_year_cost.loc[:2022]
    assert cost.to_dict() == pytest.approx(
        (12 * real.groupby(one_by_one.claim_year).sum()).to_dict()
    )
    assert groups.replacement_rate["decile_within_cohort"].iloc[[0, 4, 9]].is_monotonic_decreasing


@pytest.fixture(scope="module")
def account(tmp_path_factory):
    """A fifth of earnings is paid in, and a twentieth of the sum comes out each year."""
    folder = tmp_path_factory.mktemp("account")
    (folder / "more.toml").write_text(
        "from_year = 1900\n[parameters]\naccount_rate = { times = 1.5 }"
    )
    risks = [(age, sex, float(age == (74, 94)[sex])) for age in range(20, 100) for sex in (0, 1)]
    pd.DataFrame(risks, columns=["age", "sex", "death_risk"]).to_csv(folder / "life.csv")
    years = np.arange(1970, 2023)
    (folder / "prices.csv").write_text("year,index\n" + "".join(f"{year},1\n" for year in years))
    index = ", ".join(["1"] * 200)
    flat = ACCOUNT.replace("values = { 2000 = 1 }", f"first = 1950, series = [{index}]")
    (folder / "own.toml").write_text(flat.replace("[20]", "[20, 19]"))
    (folder / "later.toml").write_text("from_year = 2030\n[parameters]\nclaim_age = { plus = 1 }")
    return built(
        folder,
        PANEL,
        "pension/reform_more",
        "pension/reform_later",
        data={"currency": "EUR"},
        prices={"index": "prices.csv"},
        lifetime={"life_table": "life.csv", "discount_rate": 0, "real_wage_growth": 0},
        tax={"inflation": 0},
        pension={"scheme": "own.toml", "reforms": ["more.toml", "later.toml"]},
    )


def test_unequal_lifespans_show_in_what_comes_back(account):
    rows = account("groups").set_index(["grouping", "group"])
    # A person who dies at 74 is paid from 65 to the middle of that year.
    assert (rows.benefits / rows.contributions)["sex"].tolist() == pytest.approx(
        [9.5 / 20, 29.5 / 20]
    )
    assert rows.return_rate["sex", "0"] < -0.02 < 0.005 < rows.return_rate["sex", "1"]
    everyone = rows.loc["all", "all"]
    assert everyone.monthly_benefit == pytest.approx(everyone.contributions / 240)
    assert everyone.monthly_benefit_low < everyone.monthly_benefit < everyone.monthly_benefit_high


def test_half_as_much_again_paid_in_costs_half_as_much_again(account):
    assert account("years", "reform_more").first_year_cost_change.tolist() == pytest.approx(
        (account("years").first_year_cost / 2).tolist()
    )
    by_sex = account("groups", "reform_more").query("grouping == 'sex'")
    assert (by_sex.net_loser_share.round(1).tolist(), by_sex.gainer_share.round(1).tolist()) == (
        [1, 0],
        [0, 1],
    )


def test_a_higher_age_leaves_one_year_without_new_pensions_and_costs_the_short_lived(account):
    before = account("years").set_index("year").first_year_cost
    change = account("years", "reform_later").set_index("year").first_year_cost_change
    assert (change.loc[:2029] == 0).all()
    assert change[2030] == pytest.approx(-before[2030])
    assert change[2031] == pytest.approx(before[2030] * 20 / 19 - before[2031])
    rows, changes = (
        account("groups", key).set_index(["grouping", "group"])
        for key in ("statistics", "reform_later")
    )
    cohort = ("cohort", "1970-1979")
    assert changes.monthly_benefit_change[cohort] == pytest.approx(
        rows.monthly_benefit[cohort] / 19
    )
    assert changes.benefits_change["sex", "0"] < 0 < changes.benefits_change["sex", "1"]


def test_claims_are_spread_over_the_ages_that_the_law_allows():
    rule = PublicPension(load_scheme(US), {"-9": 0.2, "0": 0.5, "+2": 0.3})
    born, keys = np.full(20_000, 1980), np.arange(20_000, dtype=np.uint64)
    ages = pd.Series(rule.claim_ages(rule.scheme.over_the_years(), born, keys))
    shares = ages.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({62: 0.2, 67: 0.5, 69: 0.3}, abs=0.01)


def test_inequality_after_the_pension_is_that_of_the_net_incomes(account):
    whole = (
        PANEL.query("birth_year <= 1959").groupby(["person_id", "sex"]).earnings.sum().reset_index()
    )
    row = account("inequality").set_index("cohort").loc["1950-1959"]
    for name, factors in (("earnings", 1), ("after_pension", 0.8 + (9.5 + 20 * whole.sex) / 100)):
        incomes = (whole.earnings * factors).to_numpy()
        gini = np.abs(incomes[:, None] - incomes).mean() / 2 / incomes.mean()
        assert row[f"gini_{name}"] == pytest.approx(gini, abs=0.002)


@pytest.mark.parametrize("benefit", [0.1, 0.5, 3, 30])
def test_the_rate_of_return_is_the_root_of_the_cash_flows(benefit):
    def values(rates):
        discounts = (1 + np.atleast_1d(rates)[:, None]) ** -np.arange(66.0)
        return discounts[:, : len(AGES)].sum(axis=1, keepdims=True) * 0.2, discounts[:, 47:].sum(
            axis=1, keepdims=True
        ) * benefit

    root = brentq(lambda rate: np.subtract(*values(rate)).item(), -0.1, 0.2)
    assert rate_of_return(*values(TRIAL_RATES)).item() == pytest.approx(root, abs=1e-4)


def test_an_account_follows_the_wages_that_lives_are_aligned_to(tmp_path):
    """When wages halve, so do the rights that were earned before."""
    (tmp_path / "own.toml").write_text(ACCOUNT)
    panel = World.draw("gaussian", 8, 1_500, seed=0).panel()
    level = panel.query("year == 2022").earnings.mean()
    (tmp_path / "wages.csv").write_text(f"year,mean_earnings\n2035,{level / 2}\n")
    table = built(
        tmp_path,
        panel.assign(sex=0),
        data={"currency": "EUR"},
        lifetime={"projections": "wages.csv", "real_wage_growth": 0},
        pension={"scheme": "own.toml"},
    )
    rows = table("groups").query("group == '1980-1989'").set_index("model")
    aligned, free = rows.loc["ar1_aligned"], rows.loc["ar1"]
    assert aligned.monthly_benefit / free.monthly_benefit == pytest.approx(0.5, abs=0.04)


def test_a_panel_is_not_put_under_another_countrys_scheme_unasked(tmp_path):
    study = study_of(tmp_path, PANEL.head(500), data={"currency": "SEK"}, pension={"scheme": US})
    with pytest.raises(pipelines.InputError, match=r"is in USD.*\[pension\] exchange_rate"):
        pipelines.check(study)


@pytest.mark.slow
def test_a_new_reform_resimulates_nothing_and_reaches_the_report(tmp_path):
    def run(*reforms):
        pension = {"scheme": US, "exchange_rate": 0.1, "reforms": list(reforms), "longevity_gap": 5}
        panel, tax = (
            World.draw("gaussian", 8, 1_500, seed=0).panel(),
            {"schedule": "us", "exchange_rate": 0.1},
        )
        return pipelines.run(
            study_of(tmp_path, panel, models={"use": ["ar1"]}, pension=pension, tax=tax),
            tmp_path / "out",
        )

    run()
    result = run("us_later_full_age")
    assert result.materialized == [
        "tax/population_reform_us_later_full_age",
        "pension/reform_us_later_full_age",
        "export/report",
    ]
    page = result.report.read_text("utf-8")
    for said in (
        "This is an illustration",
        "Households are not modelled",
        "can expect 5 more years",
    ):
        assert said in page
    costs = (
        pd.read_csv(result.report.parent / "tables/pension_reform_cost.csv")
        .set_index("year")
        .first_year_cost_change
    )
    assert (costs.loc[:2027] == 0).all()
    assert (costs.loc[2028:] < 0).all()
    assert pipelines.audit(result.out).passed
