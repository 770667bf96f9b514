"""No person's earnings come back by subtracting one published figure from another."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipelines
from benchmarks.disclosure import Reader, cost_of_noise
from benchmarks.planted import YEARS, Office, register
from saga_core.disclosure.moments import compared_moments
from saga_core.register.noise import LEAST, MOST, Noise
from tests.export.tables import through_the_gate
from tests.helpers import study_of

EVIDENCE = {"largest_part": 0.1, "second_part": 0.1}


def amounts_by(key, rows):
    figures = ["persons", "value", "low", "high", "revenue"]
    return through_the_gate(
        rows, key=[key], columns=figures, define={"value": {"role": "amount"}}
    ).rows


@pytest.mark.slow
def test_no_route_gives_a_planted_persons_pay(tmp_path):
    reader = Reader(tmp_path, 2_000)
    hits = reader.hits(trials=range(3))
    assert hits["at face value"].mean(axis=None) < 0.05
    assert hits["at face value"].drop("half a range")[["15%", "60%"]].mean(axis=None) < 0.02
    assert hits["knowing the method"].mean(axis=1).max() < 0.6
    exact = reader.hits(trials=[None])["at face value"]  # so the routes themselves are sound
    assert (exact.drop(["half a range", "a sweep's spread"])[["15%", "60%"]] == 1).all(axis=None)


@pytest.mark.slow
def test_the_noise_is_small_unbiased_and_inside_the_ranges(tmp_path):
    cost = cost_of_noise(tmp_path, 15_000, trials=8)
    assert (cost["root mean square"] < [0.005, 0.005, 0.03]).all()
    assert (cost["root mean square"] > 0.0005).all()
    assert (cost.bias.abs() < 3 * cost["its standard error"]).all()
    assert (cost.held >= 0.9).all()


def test_a_factor_lasts_and_its_jitter_changes_only_with_its_years_pay(tmp_path):
    panel = register(300, seed=0)
    corrected = panel.assign(
        earnings=panel.earnings + 1.0 * (panel.index == 5)
    )  # one krona in 2008
    found = []
    for rows in (panel, corrected, panel.assign(earnings=1.07 * panel.earnings)):
        office = Office(tmp_path, rows)
        keys = pd.read_parquet(office.stored[0] / "register-00000.parquet").person_key.to_numpy()
        noise = office.noise(0)
        found.append((noise.lasting(keys), noise.of_years(keys, np.tile(YEARS, (len(keys), 1)))))
    (lasting, factors), (lasting_later, later), (_, in_other_prices) = found
    assert (lasting == lasting_later).all()
    assert ((abs(lasting - 1) >= LEAST) & (abs(lasting - 1) <= MOST)).all()
    assert (lasting > 1).mean() == pytest.approx(0.5, abs=0.1)
    assert (abs(factors.on_weights * factors.on_earnings - 1) > 0.12).all()
    assert (factors.on_weights == in_other_prices.on_weights).all()
    assert YEARS[(factors.on_weights != later.on_weights).any(axis=(0, 1))].tolist() == [2008]
    assert (office.noise(1).lasting(keys) != lasting).all()


@given(st.floats(-1e13, 1e13), st.floats(0, 1e3), st.floats(0, 1e9))
def test_rounding_keeps_every_order_and_widens_a_range(value, gap, width):
    values = np.array([value, value + gap])
    rows = {"cell": [0, 1], "persons": 50, "value": values, **EVIDENCE}
    rows = amounts_by("cell", pd.DataFrame(rows | {"low": values - width, "high": values + width}))
    assert rows.value[0] <= rows.value[1]
    np.testing.assert_allclose(rows.value, values, rtol=5.1e-4, atol=1e-3)
    slack = 1e-9 * (abs(values) + width) + 1e-3
    assert ((rows.low <= values - width + slack) & (rows.high >= values + width - slack)).all()
    assert ((rows.low <= rows.value) & (rows.value <= rows.high)).all()


def test_a_models_last_digits_stay_inside():
    rows = pd.DataFrame(
        {"model": "ar1", "persons": 50, "crps": [1.36249, 0.0123456], "members": 1234}
    )
    rows = through_the_gate(rows, key=["model"], columns=["persons", "crps", "members"]).rows
    assert (rows.crps.tolist(), rows.members[0]) == ([1.362, 0.0123], 1234)
    rows = {"persons": 50, "estimate": [0.4446, 0.4446], "standard_error": [0.012, None]}
    rows = through_the_gate(pd.DataFrame(rows), columns=list(rows)).rows
    assert rows.estimate.tolist() == [0.44, 0.445]


def test_the_moments_beside_a_synthetic_panel_are_those_without_the_factors():
    random, persons = np.random.default_rng(0), 200_000
    rows = pd.DataFrame({"year": 2000, "birth_year": 1970}, range(persons))
    rows["earnings"] = np.exp(12 - random.gamma(4, 0.3, persons))
    factors = 1 + random.choice([-1, 1], persons) * random.uniform(LEAST, MOST, persons)
    found = compared_moments(rows.assign(earnings=rows.earnings * factors), rows, Noise()).iloc[0]
    moments = found[["mean", "variance", "skewness", "kurtosis"]].tolist()
    assert moments == pytest.approx([10.8, 0.36, -1, 1.5], rel=0.05)  # of that gamma law
    assert moments[0] == pytest.approx(10.8, abs=0.005)


def test_a_thin_year_does_not_follow_from_its_neighbours():
    def counts(first_cohort):
        persons = [first_cohort, 200, 200, 200 - first_cohort]
        rows = pd.DataFrame({"year": range(4), "persons": persons, "revenue": 1.5})
        rows = rows.assign(largest_part=0.1, second_part=0.1)
        return amounts_by("year", rows).persons

    assert counts(6).isna()[0]
    assert counts(6).equals(counts(9))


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
