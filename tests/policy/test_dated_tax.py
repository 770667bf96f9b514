"""The dated schedules against outside answers, and their indexation in a study."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pipelines
from saga_core.policy.files import load_schedule
from saga_core.policy.in_force import tax_in_force
from saga_core.policy.parameters import Economy, at
from saga_core.policy.rule import LifeYears
from saga_core.register.prices import PriceLevel, shipped_levels
from tests.helpers import saga, shared_file, study_of

GROWTH = 0.015
WAGES = SimpleNamespace(
    last_year=2022,
    price_rises=lambda years, inflation: np.log1p(inflation) + 0 * years,
    later_growth=np.log1p(GROWTH),
    at=lambda years: np.log1p(GROWTH) * (years - 2022),
    sd=lambda years: 0 * years,
)


def test_sweden_gives_every_answer_of_the_tax_agency():
    cases = pd.read_csv(shared_file("tax/se_tax_answers.csv"))
    person = ["year", "age", "municipal_rate", "burial_rate", "pension"]
    for (year, age, municipal, burial, pension), same in cases.groupby(person):
        rates = {"municipal_rate": municipal, "burial_rate": burial}
        found = pipelines.tax(
            same.wage, "se", parameters=rates, year=year, age=age, pension=pension
        )
        assert (abs(same.total_tax - [row["total_tax"] for row in found]) <= same.tolerance).all()


def test_the_us_gives_every_answer_of_tax_calculator():
    cases = pd.read_csv(shared_file("tax/us_tax_answers.csv"))
    figures = ["income_tax", "payroll_tax", "total_tax", "employer_contributions"]
    for (year, age, pension), same in cases.groupby(["year", "age", "pension"]):
        found = pd.DataFrame(pipelines.tax(same.wage, "us", year=year, age=age, pension=pension))
        np.testing.assert_allclose(found[figures], same[figures], atol=0.011)


@pytest.mark.parametrize(
    ("year", "younger", "older"),
    [(2014, 433_900, 460_800), (2021, 537_200, 596_800), (2026, 660_400, 760_500)],
)
def test_state_tax_starts_at_the_published_incomes(year, younger, older):
    for age, start in ((40, younger), (70, older)):
        below, above = pipelines.tax([start, start + 100], "se", year=year, age=age)
        assert (below["state_tax"], above["state_tax"] > 0) == (0, True)


@pytest.mark.parametrize(
    ("year", "age", "wage", "percent"),
    [
        (2026, 40, 400_050, 31.42),
        (2008, 40, 400_000, 32.42),
        (2026, 68, 400_000, 10.21),
        (2026, 67, 400_000, 31.42),
        (2017, 66, 400_000, 16.36),
        (2017, 85, 400_000, 6.15),
        (2012, 26, 400_000, 15.49),
        (2020, 18, 600_000, (10.21 + 31.42) / 2),
        (2026, 20, 300_000, (3 * 31.42 + 9 * 20.81) / 12),
        (2028, 20, 300_000, 31.42),
        (2026, 40, 900, 0),
    ],
)
def test_swedish_employers_pay_by_age(year, age, wage, percent):
    (found,) = pipelines.tax([wage], "se", year=year, age=age, pension=100_000)
    assert found["employer_contributions"] == pytest.approx(wage * percent / 100, abs=0.5)


def test_the_command_takes_a_year_an_age_and_a_pension(capsys):
    person = ["--year", 2026, "--age", 70, "--pension", 24_000]
    assert saga("tax", "--schedule", "us", *person, "--json", 30_000) == 0
    (found,) = json.loads(capsys.readouterr().out)
    figures = [found[name] for name in ("taxable_benefit", "total_tax", "employer_contributions")]
    assert figures == pytest.approx([11_300, 4_105, 2_295])
    assert saga("tax", "--schedule", "se", "--reform", "no_work_credit", "--age", 70, 600_000) == 0
    lines = dict(line.rsplit(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (lines["Year"], lines["Change in tax"]) == ("2026", "37,254")  # 0.6293 x 59,200
    for refused in (["--schedule", "us", "--year", 2012], ["--pension", 1], ["--age", -1]):
        assert saga("tax", *refused, 1_000) == 2


def test_american_law_follows_prices_and_wages_and_is_frozen_at_once():
    values = load_schedule("us").over_the_years(Economy.steady(0.02, 0.01))
    in_2036 = {name: at(series, 2036) for name, series in values.items()}
    assert in_2036["standard_deduction"] == 16_100 * 1.02**10 // 50 * 50
    assert in_2036["oasdi_cap"] == round(184_500 * (1.02 * 1.01) ** 10 / 300) * 300
    assert (in_2036["benefit_threshold_1"], in_2036["senior_deduction"]) == (25_000, 0)


def paid(folder, years, earnings, currency="SEK", reform=None, **tax):
    """By a person of 40, in the prices of 2022."""
    prices = PriceLevel(index="none", levels=None, base_year=None, currency=currency)
    in_force = tax_in_force(study_of(folder, tax=tax), prices, WAGES, reform)
    years = np.array(years)[:, None, None]
    lives = LifeYears(np.full(years.shape, earnings * 1.0), years, years.ravel() - 40, years > 0)
    return in_force.apply(lives)["total_tax"].ravel()


@pytest.mark.parametrize(
    ("schedule", "currency", "index"), [("se", "SEK", "se_kpi"), ("us", "USD", "us_cpi_u")]
)
def test_each_year_of_a_life_is_taxed_under_its_own_law(tmp_path, schedule, currency, index):
    levels, real = shipped_levels(index), 700_000 if schedule == "se" else 70_000
    years = list(range(2013, max(levels) + 1))
    for year, found in zip(
        years, paid(tmp_path, years, real, currency, schedule=schedule), strict=True
    ):
        prices = levels[year] / levels[2022]
        (nominal,) = pipelines.tax([real * prices], schedule, year=year)
        assert found * prices == pytest.approx(nominal["total_tax"], abs=60)  # a step of rounding


def test_a_year_before_the_first_takes_that_years_law_moved_with_wages(tmp_path):
    lower = (1 + GROWTH) ** -20
    (then,), (first,) = (
        paid(tmp_path, [year], 500_000 * level, schedule="se")
        for year, level in ((1987, lower), (2007, 1))
    )
    assert then == pytest.approx(first * lower)


DATED = """
currency = "SEK"
first_year = 2020
year = 2022
[parameters]
plain = 100
indexed = { values = { 2022 = 100 }, follows = "prices" }
frozen = { value = 100, follows = "nothing" }
[components]
fee = { kind = "fee", amount = "NAME" }
"""


@pytest.mark.parametrize(
    ("name", "indexation", "growth"),
    [
        ("plain", "prices", 1),
        ("plain", "wages", 1 + GROWTH),
        ("plain", "frozen", 1 / 1.02),
        ("indexed", "frozen", 1),
        ("frozen", "wages", 1 / 1.02),
    ],
)
def test_the_studys_indexation_governs_only_what_has_none(tmp_path, name, indexation, growth):
    (tmp_path / "law.toml").write_text(DATED.replace("NAME", name))
    found = paid(tmp_path, [2022, 2032], 1_000, schedule="law.toml", indexation=indexation)
    assert found == pytest.approx([100, 100 * growth**10])


@pytest.mark.parametrize("name", ["indexed", "plain"])
def test_a_reform_can_change_what_an_amount_follows(tmp_path, name):
    (tmp_path / "law.toml").write_text(DATED.replace("NAME", name))
    (tmp_path / "freeze.toml").write_text(
        f'from_year = 2025\n[parameters]\n{name} = {{ follows = "nothing" }}'
    )
    found = paid(tmp_path, [2024, 2025, 2034], 1_000, reform="freeze.toml", schedule="law.toml")
    assert found == pytest.approx([100, 100 / 1.02, 100 / 1.02**10])
    (tmp_path / "mine.toml").write_text('[parameters]\nstate_threshold = { follows = "wages" }')
    with pytest.raises(pipelines.InputError, match="Use a dated schedule"):
        pipelines.tax([1], "se2022", reform=tmp_path / "mine.toml")


def test_a_reform_from_the_first_year_leaves_the_years_before_alone(tmp_path):
    (tmp_path / "more.toml").write_text("from_year = 2007\n[parameters]\nstate_rate = 0.3")
    before, after = (
        paid(tmp_path, [2000, 2007], 900_000, reform=reform, schedule="se")
        for reform in (None, "more.toml")
    )
    assert (after > before).tolist() == [False, True]
