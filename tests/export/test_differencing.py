"""No person's earnings come back by subtracting one published figure from another."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipelines
from benchmarks.worlds import World
from saga_core.disclosure.gate import protect
from saga_core.disclosure.synthesis import compared_moments
from saga_core.disclosure.tables import Table
from saga_core.study.operations import Export
from saga_core.support.contracts import contract
from tests.export.tables import through_the_gate
from tests.helpers import study_of


def amounts_by(key, rows):
    figures = ["persons", "value", "low", "high", "revenue", "projected_error"]
    return through_the_gate(
        rows, key=[key], columns=figures, define={"value": {"role": "amount"}}
    ).rows


def published(amounts, figure=np.mean, **more):
    largest = np.sort(amounts)[-2:][::-1] / amounts.sum()
    row = {"cell": "a", "persons": len(amounts), "value": figure(amounts), **more}
    rows = pd.DataFrame([row | {"largest_part": largest[0], "second_part": largest[1]}])
    return amounts_by("cell", rows).iloc[0]


def test_one_more_person_in_a_mean_comes_back_no_more_often_than_by_chance():
    random, hits, costs = np.random.default_rng(0), [], []
    for _ in range(150):
        earnings = random.lognormal(12.8, 0.6, 252)
        later, earlier = published(earnings).value, published(earnings[1:]).value
        hits.append(abs((252 * later - 251 * earlier) / earnings[0] - 1) < 0.1)
        costs.append((later - earnings.mean()) / (earnings.std() / np.sqrt(252)))
    assert np.mean(hits) < 0.05
    assert abs(np.mean(costs)) < 0.07
    assert np.std(costs) < 0.5  # in standard errors


def test_the_person_between_two_thresholds_does_not_come_back():
    random, hits = np.random.default_rng(0), []
    for _ in range(100):
        target, above = random.uniform(800e3, 810e3), 810e3 * (1 + random.pareto(3, 60))
        low, high = (
            published(0.05 * (np.r_[target, above] - threshold).clip(min=0), np.sum).value
            for threshold in (800e3, 810e3)
        )
        hits.append(abs(800e3 + (low - high) / 0.05 - 60 * 10e3 - target) < 1_000)
    assert np.mean(hits) < 0.03


@given(st.floats(0.001, 1e12), st.floats(0.001, 0.9))
def test_a_blurred_figure_stays_in_its_range_and_within_its_error(value, width):
    ends = {"low": value * (1 - width), "high": value * (1 + width)}
    row = published(np.arange(1.0, 21), lambda _: value, **ends)
    assert row.low <= row.value <= row.high
    assert abs(row.value / value - 1) <= 1.2 * width / 1.645
    assert row.equals(published(np.arange(1.0, 21), lambda _: value, **ends))


def test_other_prices_give_no_new_look_at_a_cell():
    earnings = np.random.default_rng(0).lognormal(12.8, 0.6, 40)
    ends = {"low": 0.0, "high": 0.0}  # so that the error is not stated, and nothing caps the noise
    looks = [
        published(earnings * factor, **ends).value / factor for factor in np.linspace(1, 2, 50)
    ]
    assert abs(np.mean(looks) - earnings.mean()) > 0.4 * earnings.max() / 40


def test_the_moments_beside_a_synthetic_panel_give_nobody_away():
    random, hits = np.random.default_rng(0), []

    def mean_log(rows):
        moments = compared_moments(rows, rows)
        table = Table(contract("synthetic_moments"), pl.DataFrame(moments))
        return protect(table, Export()).rows["mean"].item()

    for _ in range(30):
        rows = pd.DataFrame(
            {"year": 2000, "birth_year": 1970, "earnings": random.lognormal(12, 0.6, 20)}
        )
        guess = np.exp(20 * mean_log(rows) - 19 * mean_log(rows[1:]))
        hits.append(abs(guess / rows.earnings[0] - 1) < 0.1)
    assert np.mean(hits) < 0.15


def test_a_total_without_error_gets_noise_all_the_same():
    ends = {"low": 1e6 - 1e-9, "high": 1e6 + 1e-9, "largest_part": 0.01, "second_part": 0.01}
    rows = pd.DataFrame({"year": range(40), "persons": range(500, 540), "value": 1e6, **ends})
    moved = amounts_by("year", rows).value - 1e6
    assert moved.abs().between(3_500, 10_500).all()


def test_a_thin_year_does_not_follow_from_its_neighbours():
    def counts(first_cohort):
        persons = [first_cohort, 200, 200, 200 - first_cohort]
        rows = pd.DataFrame({"year": range(4), "persons": persons, "revenue": 1.5})
        rows = rows.assign(largest_part=0.1, second_part=0.1)
        return amounts_by("year", rows).persons

    assert counts(6).isna()[0]
    assert counts(6).equals(counts(9))


@pytest.mark.slow
def test_the_audit_names_pairs_without_noise_and_finds_none_with_it(tmp_path):
    panel = World.draw("gaussian", 8, 1_200, seed=0).panel()
    for name, threshold in (("low", 300_000), ("high", 301_000)):
        (tmp_path / f"{name}.toml").write_text(
            f'from_year = 2015\n[components.top]\nkind = "tax"\nrate = 0.05\nabove = {threshold}'
        )
    tax = {"schedule": "se2022", "exchange_rate": 1, "reforms": ["low.toml", "high.toml"]}

    def export(panel, noise):
        settings = {"models": {"use": ["ar1"], "seeds": 1}, "export": {"noise": noise}}
        out = pipelines.run(study_of(tmp_path, panel, tax=tax, **settings), tmp_path / "out").out
        years = pd.read_csv(out / "export/tables/population_years.csv").set_index("year")
        return pipelines.audit(out), years.loc[2022]

    audit, first = export(panel, True)
    assert audit.passed
    assert first.earnings == pytest.approx(panel.earnings[panel.year == 2022].sum(), rel=1e-6)
    fewer = panel[panel.person_id != 600]
    audit, second = export(fewer, True)
    hers = panel.query("person_id == 600 and year == 2022").earnings.item()
    assert audit.passed
    assert (first.blurred, second.blurred) == (False, True)
    assert first.earnings - second.earnings != pytest.approx(hers, rel=0.1)
    assert "Beside export 1" in audit.page.read_text("utf-8")
    faults = "\n".join(export(fewer, False)[0].faults)
    assert "population_years.csv of export 1 can be differenced against that of export 3" in faults
    assert "population_reforms.csv of export 3 (high) can be differenced against" in faults


def test_a_small_relative_error_is_no_way_around_the_noise():
    errors = [
        published(np.arange(1.0, 201) + shift, projected_error=1e-5 * shift).projected_error
        for shift in range(1, 20)
    ]
    assert 0.003 < np.abs(errors).mean() < 0.015


@pytest.mark.slow
def test_two_vintages_and_neighbouring_years_give_nobody_away(tmp_path):
    """The attacks run on whole exports. On the exact figures in private/ they must succeed."""
    born = np.r_[np.full(8, 1975), np.full(350, 1976), np.full(4, 1977)]
    first_year = np.r_[np.full(358, 2014), 2015:2019]  # so each late one enters one horizon in 2022
    panel = pd.DataFrame(
        [
            (person, year, born[person])
            for person in range(362)
            for year in range(first_year[person], 2023)
        ],
        columns=["person_id", "year", "birth_year"],
    )
    panel["earnings"] = np.random.default_rng(0).lognormal(12.8, 0.6, len(panel))
    settings = {"models": {"use": ["ar1"], "seeds": 1}, "population": {"enabled": False}}
    tax = {"schedule": "se2022", "exchange_rate": 1}
    study = study_of(tmp_path, panel, split={"test": 0.7}, tax=tax, **settings)
    vintages = [pipelines.refit(study, tmp_path / "out", year=year) for year in (2021, 2022)]
    first, second = (vintage.report.parents[1] for vintage in vintages)
    assert pipelines.audit(tmp_path / "out").passed

    def newcomers(read, file):
        """The earnings of whoever is in a mean of the second vintage alone."""
        before, after = (
            read(folder / file).query("statistic == 'mean'").set_index("horizon")
            for folder in (first, second)
        )
        difference = after.persons * after.observed - before.persons * before.observed
        return difference[after.persons - before.persons == 1]

    truth = newcomers(pd.read_parquet, "private/evaluation/ar1/realism.parquet")
    late = panel.query("person_id >= 358 and year == 2022").earnings
    assert len(truth) > 1
    assert set(truth.round(2)) <= set(late.round(2))
    guesses = newcomers(pd.read_csv, "export/tables/realism.csv")
    assert (abs(guesses / truth - 1) > 0.1).all()

    def oldest_cohort(rows):
        persons = rows.set_index("year").persons
        return persons[1975 + 64] - persons[1975 + 65]

    exact = pd.read_parquet(second / "private/tax/statistics/revenue.parquet")
    exported = pd.read_csv(second / "export/tables/tax_revenue.csv")
    assert exported.suppressed[0]
    assert oldest_cohort(exact) == exact.persons[0]
    assert oldest_cohort(exported) != exact.persons[0]
    assert set(exported.persons.dropna() % 10) == {0}
