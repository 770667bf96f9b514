"""`saga compare`, its files, and the response of top earners."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pipelines
from benchmarks.building import build_only
from pipelines.automation.jobs import definitions_for
from saga_core.policy.budget.costing import tables_of
from saga_core.policy.budget.office import Office
from saga_core.policy.budget.years import ReformYears
from saga_core.register.noise import NO_NOISE
from saga_core.study.budget import Behaviour
from saga_core.support.layout import Layout
from tests.helpers import saga, study_of
from tests.policy.steady import ALIVE, PENSION, WAGE_SUM

pytestmark = pytest.mark.xdist_group("steady")
BASE = WAGE_SUM + PENSION * ALIVE.sum()  # of the income tax
CUT = {"title": "A cut", "parameters": {"rate": 0.28}}


def exported(folder, name):
    return pd.read_csv(folder / f"out/export/tables/population_{name}.csv")


def test_compare_and_run_give_the_same_figures(steady_run, capsys):
    asked = ("compare", steady_run / "out", steady_run / "later.toml", "--json")
    for flags, name in (
        ((), "reforms"),
        (("--table", "sums"), "reform_sums"),
        (("--table", "winners"), "reform_winners"),
        (("--scenario", "slump"), "scenario_reforms"),
    ):
        assert saga(*asked, *flags) == 0
        ours, theirs = pd.DataFrame(json.loads(capsys.readouterr().out)), exported(steady_run, name)
        assert [*ours] == [*theirs]
        theirs = theirs[theirs.year.isin(ours.year)] if "year" in ours else theirs
        figures = theirs.select_dtypes("number").columns
        np.testing.assert_allclose(ours[figures].astype(float), theirs[figures], rtol=1e-6)


def test_stacked_parts_add_up_to_their_package(steady_run):
    parts = [CUT, {"from_year": 2025, "parameters": {"rate": {"times": 0.5}}}]
    sums = pd.DataFrame(pipelines.compare(steady_run / "out", parts, stacked=True).sums)
    first, second, package = sums.revenue_change
    assert sums.reform.tolist() == ["reform_1", "reform_2", "package"]
    assert (first, second) == pytest.approx((-10 * 0.02 * BASE, -8 * 0.14 * BASE), rel=0.03)
    assert package == pytest.approx(first + second, rel=1e-3)


def test_a_parts_pass_through_is_its_own(steady_run):
    first = {"parameters": {"payroll_rate": 0.15}}
    second = {"from_year": 2025, "wage_pass_through": 1, "parameters": {"payroll_rate": 0.25}}
    rows = pipelines.compare(steady_run / "out", [first, second], stacked=True, years=3)
    wages = WAGE_SUM * 1.35 / 1.45
    expected = [0, 0, 0.75 * wages - 0.65 * WAGE_SUM]
    assert [row["revenue_change"] for row in rows[3:6]] == pytest.approx(expected, rel=0.03)


def test_a_higher_earliest_age_delays_all_who_have_not_claimed(steady_copy):
    scheme = steady_copy / "scheme.toml"
    scheme.write_text(scheme.read_text() + "parameters.earliest_age = 61")
    scheme.write_text(
        scheme.read_text().replace(
            "65, by_birth_year = { 1900 = [", "61, by_birth_year = { 1900 = [24, 23, 22, 21, "
        )
    )
    reforms = [{"parameters": {name: 66}} for name in ("earliest_age", "claim_age")]
    lowest, usual = pipelines.compare(steady_copy / "out", reforms, years=1)
    assert lowest["revenue_change"] == usual["revenue_change"] > 0
    with pytest.raises(pipelines.InputError, match="claim_age must be in whole years"):
        pipelines.compare(
            steady_copy / "out", {"parameters": {"claim_age": {"plus": {2027: 0.25}}}}
        )


def test_a_users_file_is_not_overwritten(steady_copy):
    with pytest.raises(pipelines.InputError, match="exists, and is no unchanged comparison"):
        pipelines.compare(steady_copy / "out", CUT, out=steady_copy / "panel.csv")


def test_solving_finds_the_neutral_value_or_that_of_an_amount(steady_run):
    def solved(**asked):
        return pipelines.compare(steady_run / "out", CUT, solve="payroll_rate", years=2, **asked)

    neutral = solved()
    assert neutral[0]["solved"] == pytest.approx(0.05 + 0.02 * BASE / WAGE_SUM, rel=0.005)
    assert abs(neutral.sums[0]["total_change"]) < 1e-4 * BASE
    responding = solved(elasticity=0.5, target=5_000.0)
    assert responding.sums[0]["total_change"] == pytest.approx(5_000, abs=5)
    assert responding[0]["solved"] < neutral[0]["solved"]
    with pytest.raises(pipelines.InputError, match="no value of payroll_rate was found"):
        solved(target=1e9)


def test_current_prices_rise_with_a_scenarios_inflation(steady_copy):
    with (steady_copy / "study.toml").open("a") as study:
        study.write("\n[budget.scenarios.dear]\ninflation = 0.1")
    fixed, current = (
        pd.DataFrame(pipelines.compare(steady_copy / "out", CUT, scenario="dear", prices=prices))
        for prices in ("fixed", "current")
    )
    ratios = current.revenue_change / fixed.revenue_change
    assert ratios.tolist() == pytest.approx(1.1 ** np.arange(1, 11), rel=2e-3)


@pytest.mark.slow
def test_a_written_comparison_is_known_to_the_audit_and_outlives_a_run(steady_copy):
    out, asked = steady_copy / "out", {"scenario": ["baseline", "slump"], "years": 3}
    files = [out / "export/mine.xlsx", steady_copy / "mine.csv", steady_copy / "mine.html"]
    for file in files:
        rows = pipelines.compare(out, ["later.toml", CUT], out=file, **asked)
    assert pd.read_csv(files[1]).revenue_change.tolist() == [row["revenue_change"] for row in rows]
    book = openpyxl.load_workbook(files[0])
    assert book.sheetnames == [
        "Contents",
        "Reforms",
        "Assumptions",
        "Years",
        "Sums",
        "Winners",
        "Flows",
        "Columns",
    ]
    assert "tax.rate (value 0.28)." in [row[1] for row in book["Assumptions"].values]
    assert "municipalities" in [row[6] for row in book["Flows"].values]
    title, scenario, *_, total = book["Reforms"][6][:-3]
    assert (title.value, title.data_type, scenario.value) == ("=A year later", "s", "Baseline")
    assert total.value == rows.sums[0]["revenue_change"]
    audit = pipelines.audit(out)
    assert audit.passed
    assert {"export/mine.xlsx", *map(str, files[1:])} <= audit.files.keys()
    assert "population/ar1" in pipelines.audit(out, files[1]).assets

    (out / "export/report.html").unlink()
    pipelines.run(steady_copy / "study.toml", out)
    assert files[0].exists()
    assert pipelines.status(out).up_to_date
    files[0].write_bytes(files[0].read_bytes() + b" ")
    assert "export/mine.xlsx was added, and lacks lineage." in pipelines.audit(out).faults


def test_the_exports_workbook_has_every_table_with_its_units(steady_run):
    export = steady_run / "out/export"
    book = openpyxl.load_workbook(export / "tables.xlsx", read_only=True)
    assert len(book.sheetnames) == 4 + len([*(export / "tables").iterdir()])
    assert [row[0] for row in book["Contents"].values][4:] == book.sheetnames[1:]
    *_, header, units, first = [*book["population_reform_sums"].values][:6]
    row, place = exported(steady_run, "reform_sums").iloc[0], header.index("Change in revenue")
    assert (first[1], first[place]) == ("=A year later", row.revenue_change)
    assert units[place] == "EUR in 2022 prices"
    assert "test persons only" in pd.read_csv(export / "tables/tax_revenue.csv").covers[0]


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"scenario": "slum"}, "Did you mean 'slump'"),
        ({"solve": "rat"}, "no parameter 'rat'. Did you mean 'rate'"),
        ({"elasticity": -1.0}, "elasticity"),
        ({"year": 2100}, "outside the years 1955 to 2055"),
        ({"out": "mine.pdf"}, "must end in .csv"),
        ({"model": "saga"}, "no lives of 'saga'"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(steady_run, asked, said):
    with pytest.raises(pipelines.InputError, match=said):
        pipelines.compare(steady_run / "out", CUT, **asked)


def test_lives_of_other_settings_are_not_costed(steady_copy):
    study = steady_copy / "study.toml"
    study.write_text(
        study.read_text().replace("future_wage_growth = 0", "future_wage_growth = 0.01")
    )
    with pytest.raises(pipelines.InputError, match=r"made with lifetime\.future_wage_growth = 0"):
        pipelines.compare(steady_copy / "out", CUT)


def test_a_reform_is_costed_as_a_dagster_job(steady_copy):
    layout, study = Layout(steady_copy / "out"), pipelines.load_study(steady_copy / "study.toml")
    config = {"ops": {"cost": {"config": {"reforms": [CUT], "years": 1, "out": "cut.csv"}}}}
    job = definitions_for(study, layout).resolve_job_def("compare")
    assert job.execute_in_process(config).success
    raised = pd.read_csv(layout.export / "cut.csv").revenue_change
    assert raised.tolist() == pytest.approx([-0.02 * BASE], rel=0.03)


def test_a_top_rate_on_a_pareto_tail_raises_what_the_closed_form_says(tmp_path):
    """With a tail of 3, an elasticity of 0.2, and a rate that goes from 52% to 57%."""
    count, threshold = 10_000, 1e6
    pay = threshold * ((np.arange(count) + 0.5) / count) ** (-1 / 3)
    years = [pd.DataFrame({"year": year, "earnings": pay}) for year in range(2018, 2023)]
    panel = pd.concat(years).rename_axis("person_id").reset_index().assign(birth_year=1980)
    flat = 'currency = "SEK"\nyear = 2022\ncomponents.flat = { kind = "tax", rate = 0.52 }'
    (tmp_path / "law.toml").write_text(flat)
    study = study_of(tmp_path, panel, tax={"schedule": "law.toml", "exchange_rate": 1})
    layout = build_only(study, tmp_path / "out", "population/persons")
    office, year = Office(study, layout, "no lives", NO_NOISE, tmp_path), range(2022, 2023)
    top = {
        "from_year": 2022,
        "components": {"top": {"kind": "tax", "rate": 0.05, "above": threshold}},
    }
    change = office.change(office.laws.written_out("top", top), Behaviour(substitution=0.2))
    tally = ReformYears(office.sources, office.terms(), year, change, year)
    row = tables_of(office.sources, office.baseline, [tally])[NO_NOISE]["sums"].row(0, named=True)
    assert row["revenue_change"] / count == pytest.approx(25_000, rel=0.01)
    assert row["total_change"] / count == pytest.approx(6_797.2, rel=0.01)
    assert row["self_financing_share"] == pytest.approx(1 - 6_797.2 / 25_000, rel=0.01)


def test_the_commands_name_their_law_and_list_its_parameters(capsys):
    assert saga("tax", 400_000) == 0
    assert "Schedule se2022" in capsys.readouterr().out
    assert saga("parameters", "se", "--year", 2022) == 0
    assert "price_base_amount = 48_300 SEK, in 2022" in capsys.readouterr().out
    assert all(row["source"] for law in ("se", "us") for row in pipelines.parameters(law))
    assert "claim_age" in [row["name"] for row in pipelines.parameters("se_public")]
