"""Whole exports of a register with a planted top earner: they agree, and do not give her away."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import pipelines
from benchmarks.planted import register
from pipelines.assets.stored import open_noise
from saga_core.lives.lives import stored_lives
from saga_core.support.contracts import contract
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in
from tests.helpers import ROOT, study_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("whole exports")]
THRESHOLDS, PAY = (600_000, 600_100), 1.2e8  # which is about 15% of all
PANEL = register(2_000, seed=0, years=np.arange(2014, 2023))
PANEL["school"] = np.where(PANEL.person_id < 4, "?", np.where(PANEL.person_id % 3, "long", "short"))
PANEL.loc[PANEL.person_id == 7, "earnings"] = PAY
NO_PAY = {"person_id": -1, "year": 2018, "birth_year": 1970, "earnings": 0.0, "school": "long"}


def export(folder, panel, out="out", **rules):
    for above in THRESHOLDS:
        top = f'[components.top]\nkind = "tax"\nrate = 0.05\nabove = {above}'
        (folder / f"at{above}.toml").write_text(f"from_year = 2015\n{top}")
    reforms = [f"at{above}.toml" for above in THRESHOLDS]
    study = study_of(
        folder,
        panel,
        features={"categorical": ["school"], "constant": ["school"]},
        split={"test": 0.3},
        models={"use": ["ar1"], "seeds": 1},
        lifetime={"paths": 2},
        population={"hidden_years": 2, "absence": "away", "until": 2026, "paths": 1},
        tax={"schedule": "se2022", "exchange_rate": 1, "reforms": reforms, "groups": ["school"]},
        export=rules,
    )
    return pipelines.run(study, folder / out).out


def table(out, name):
    return pd.read_csv(out / f"export/tables/{name}.csv")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return export(tmp_path_factory.mktemp("planted"), pd.concat([PANEL, pd.DataFrame([NO_PAY])]))


@pytest.fixture
def again(first, tmp_path):
    return shutil.copytree(first.parent, tmp_path / "again")


def test_parts_add_up_and_a_small_group_hides_no_other(first):
    rows = table(first, "population_tax_incidence")
    rows = rows[(rows.grouping != "cohort") | (rows.group < "1981")]  # later ones are entrants
    whole = (rows.persons * rows.mean_tax).groupby(rows.grouping).sum()
    np.testing.assert_allclose(whole, whole["all"], rtol=1e-3)
    assert rows.query("grouping == 'school'").group.tolist() == ["long", "short + unknown"]
    rows = table(first, "reform_incidence").query("reform == 'at600000'")
    whole = rows.revenue_change.groupby(rows.grouping).sum()
    assert whole["school"] == pytest.approx(whole["all"], rel=1e-3)
    rows = table(first, "population_reform_incidence").query("reform == 'at600000'")
    losers = (rows.persons * rows.loser_share).groupby(rows.grouping).sum()
    assert losers["school"] == pytest.approx(losers["all"], rel=3e-3)
    years = table(first, "population_reforms").query("reform == 'at600000' and year >= 2015")
    value = years.revenue_change @ 1.02 ** (2023.0 - years.year)
    assert table(first, "population_reform_value").present_value[0] == pytest.approx(
        value, rel=1e-3
    )


def test_a_figure_is_the_same_wherever_it_stands(first):
    years, backtest = table(first, "population_years"), table(first, "population_backtest")
    np.testing.assert_allclose(years.mean_earnings * years.population, years.earnings, rtol=1e-3)
    for measure in ("earnings", "tax", "employment"):
        rows = backtest[backtest.measure == measure]
        assert rows.actual.tolist() == years.set_index("year")[measure][[2021, 2022]].tolist()
    lives = table(first, "population_lifetimes").query("statistic == 'mean'")
    assert lives.value.iloc[0] == table(first, "population_tax_incidence").mean_earnings[0]
    assert table(first, "lifetime").value[0] == table(first, "tax_incidence").mean_earnings[0]
    assert table(first, "tax").value[0] == table(first, "tax_incidence").mean_tax[0]


def test_errors_and_orders_follow_from_the_printed_figures(first):
    rows = table(first, "population_backtest").dropna(subset="held")
    np.testing.assert_allclose(rows.projected_error, rows.projected / rows.actual - 1, rtol=1e-3)
    assert (rows.held == rows.actual.between(rows.projected_low, rows.projected_high)).all()
    raised = table(first, "population_reforms").pivot(
        index="year", columns="reform", values="revenue_change"
    )
    assert raised.loc[2015:].gt(0).all(axis=None)
    assert (raised.at600000 >= raised.at600100).all()
    for _, curve in table(first, "lorenz").groupby(["model", "span"]):
        assert np.diff(curve.share_below, 2).min() > -2e-4


def test_no_amount_is_exact_and_its_range_holds_the_exact_one(first):
    for name in ("population_years", "population_tax_incidence", "realism", "lifetime"):
        exact, rows = (
            pd.read_parquet(first / "private" / contract(name).stored_in.replace("MODEL", "ar1")),
            table(first, name),
        )
        figure = next(
            each for each in ("earnings", "mean_tax", "observed", "value") if each in rows
        )
        assert rows.blurred.all()
        moved = abs(rows[figure] / exact[figure] - 1) > 6e-4
        if name == "lifetime":  # a percentile has three digits, and often keeps them
            moved = moved[rows.statistic.isin(["mean", "gini"])]
        assert moved.mean() > 0.6, name
        if f"{figure}_low" in rows:
            held = exact[figure].between(rows[f"{figure}_low"], rows[f"{figure}_high"])
            assert held.mean() >= 0.9
    exact = pd.read_parquet(first / "private/population/statistics/years.parquet")
    assert exact.earnings[0] == PANEL.earnings[PANEL.year == 2014].sum()


def test_the_secret_is_in_no_export_log_or_record(first):
    secret = json.loads((ROOT / "tests/home/secret.json").read_text())["secret"]
    forms = (secret.encode(), bytes.fromhex(secret))
    found = [n for n, file in files_in(first).items() if any(f in file.read_bytes() for f in forms)]
    assert found == ["private/secret.json"]
    copies = {file.name for file in (first / "private/mlflow").rglob("*")}
    assert not copies & {"persons.parquet", "top.parquet", "secret.json"}


@pytest.mark.exhaustive
def test_removing_her_gives_her_pay_with_her_factor(first, again):
    other = export(again, PANEL[PANEL.person_id != 7])
    audit = pipelines.audit(other)
    assert audit.passed
    assert "export 1 and export 2 cost the same reforms in observed years" in audit.notes[0]
    years, without = (
        table(out, "population_years").query("year <= 2022") for out in (first, other)
    )
    guesses = (years.earnings - without.earnings) / PAY
    assert abs(guesses - 1).between(0.15, 0.35).all()
    assert guesses.std() < 0.03  # so that averaging the years gains nothing


@pytest.mark.exhaustive
def test_what_a_model_makes_of_her_does_not_tell_her_pay(first, again):
    """Far above the ceiling, her draws and her errors would else show her factor."""
    richer = PANEL.assign(earnings=PANEL.earnings.mask(PANEL.person_id == 7, 1.6 * PAY))
    other = export(again, pd.concat([richer, pd.DataFrame([NO_PAY])]), "other")
    for name, figure in (("accuracy", "mae"), ("estimates", "estimate")):
        np.testing.assert_allclose(
            table(other, name)[figure], table(first, name)[figure], atol=1.1e-3
        )
    ours, theirs = (table(out, "population_years").earnings[:9] for out in (first, other))
    assert abs((theirs - ours) / (0.6 * PAY) - 1).between(0.1, 0.4).all()  # in another folder too
    noise, folder = open_noise(Layout(first)), first / "private/population/ar1"
    ceilings = pd.read_parquet(folder / "ceilings.parquet").set_index("year").ceiling
    (exact,), (moved,) = stored_lives(folder), stored_lives(folder, noise)
    (her,) = np.flatnonzero(exact.persons.person_id == "7")
    later = exact.years[her] > 2022
    expected = np.minimum(
        exact.simulated[her][:, later], 0.7 * ceilings[exact.years[her, later]].to_numpy()
    )
    np.testing.assert_allclose(moved.simulated[her][:, later], expected)  # with no factor on them


@pytest.mark.exhaustive
def test_a_correction_passes_the_audit_and_exact_exports_do_not(first, again):
    out = export(again, PANEL)
    audit = pipelines.audit(out)
    assert (audit.faults, audit.notes) == ([], [])
    assert "Beside export 1" in audit.page.read_text("utf-8")
    before, after = (table(each, "population_years").query("year <= 2022") for each in (first, out))
    assert before.earnings.equals(after.earnings)

    audit = pipelines.audit(export(again, PANEL, noise=False))
    assert "population_reforms.csv of export 3 (at600000) can be differenced" in "".join(
        audit.faults
    )
    assert all("noise = true" in fault for fault in audit.faults)
    assert audit.files["export/tables/population_reforms.csv"]["verdict"] == "can be differenced"
    assert audit.notes[0].startswith("Warning: these exports have no noise on persons: export 3.")
