"""Schedules against Skatteverket's own answers and exact arithmetic, and users' files."""

import json
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pipelines
from pipelines.cli import main
from saga_core.policy.files import load_schedule
from saga_core.policy.in_force import tax_in_force
from saga_core.policy.rule import LifeYears
from saga_core.policy.study import exchange_rate
from saga_core.policy.tax.calculator import Calculator, Taxpayers
from saga_core.register.prices import PriceLevel
from saga_core.support.errors import InputError
from tests.helpers import shared_file, study_of

SEK = PriceLevel(index="x", levels={2020: 100, 2022: 110}, base_year=2022, currency="SEK")
THEIR_NAMES = {
    "grundavdrag": "basic_allowance",
    "red_pension_fee": "pension_fee_credit",
    "red_jobbskatteavdrag": "earned_income_credit",
    "red_forvarvsinkomst": "income_reduction",
    "red_temporary_work": "temporary_work_reduction",
}
# Base amounts, state threshold, public-service cap, the credit's b, c and d, and the local rates.
YEARS = {
    2022: "48300 71000 540700 1.87 1.812 0.128 2.432 0.3224 0.00261",
    2023: "52500 74300 598500 1.75 1.812 0.128 2.432 0.3224 0.00258",
    2024: "57300 76200 598500 1.60 1.813 0.1643 2.608 0.3237 0.00277",
    2025: "58800 80600 625800 1.55 1.813 0.199 2.776 0.3241 0.00293",
}
OWN = """
currency = "USD"
year = 2020
[components.deduction]
kind = "allowance"
amount = 10_000
[components.income_tax]
kind = "tax"
brackets = [{ above = 0, rate = 0.1 }, { above = 20_000, rate = 0.3 }]
[components.payroll]
kind = "fee"
rate = 0.05
cap = 100_000
[components.work_credit]
kind = "credit"
rate = 0.2
cap = 5_000
phase_out = { above = 20_000, rate = 0.1 }
refundable = true
"""


def exact_tax(year, earnings):
    """The rules step by step in fractions, with no part of the engine."""
    q, floor = Fraction, math.floor
    base, income_base, threshold, cap, b, c, d, local, burial = map(q, YEARS[year].split())
    income = earnings // 100 * 100
    x = income / base

    def first(*pieces):
        return next(value for limit, value in pieces if x <= q(limit))

    allowance = first(
        ("0.99", q("0.423")),
        ("2.72", q("0.423") + (x - q("0.99")) / 5),
        ("3.11", q("0.77")),
        ("7.88", q("0.77") - (x - q("3.11")) / 10),
        ("1e9", q("0.293")),
    )
    allowance = min(math.ceil(allowance * base / 100) * 100, income)
    taxable = income - allowance
    municipal, state = floor(local * taxable), floor(max(taxable - threshold, 0) / 5)
    pension = q("0.07") * min(income, q("8.07") * income_base) * (x >= q("0.423"))
    pension = math.ceil(pension / 100 - q(1, 2)) * 100
    work = first(
        ("0.91", x),
        ("3.24", q("0.91") + q("0.3874") * (x - q("0.91"))),
        ("8.08", b + c * (x - q("3.24"))),
        ("1e9", d),
    )
    fading = q("0.03") * max(income - q("13.54") * base, 0) * (year < 2025)
    credits = pension + max(floor((work * base - allowance) * local - fading), 0)
    credits += min(max(floor(q("0.0075") * (taxable - 40_000)), 0), 1_500)
    if year == 2022:
        rising = min(q("0.0125") * (income - 60_000), 2_250)
        credits += max(floor(rising - q("0.01125") * max(income - 300_000, 0)), 0)
    fees = pension + floor(burial * taxable) + floor(min(taxable, cap * income_base) / q(100))
    return max(municipal - credits, 0) + state + fees


def test_every_component_matches_skatteverket():
    cases = pd.read_csv(shared_file("skatteverket_cases.csv")).rename(columns=THEIR_NAMES)
    for case in cases.to_dict("records"):
        rates = {name: case[f"{name}_pct"] / 100 for name in ("municipal_rate", "burial_rate")}
        (ours,) = pipelines.tax([case["gross_wage"]], f"se{case['year']}", parameters=rates)
        names = cases.columns[5:]
        assert {name: ours.get(name, 0) for name in names} == {name: case[name] for name in names}


@pytest.mark.parametrize("year", YEARS)
def test_floating_point_never_moves_a_rounding_step(year):
    earnings = [*range(0, 900_000, 100), *range(900_099, 30_000_000, 97_300)]
    ours = Calculator(load_schedule(f"se{year}")).components(Taxpayers(np.array(earnings, float)))[
        "total_tax"
    ]
    assert ours.tolist() == [exact_tax(year, amount) for amount in earnings]


def test_the_papers_state_tax_starts_at_its_gross_threshold():
    results = pipelines.tax([554_900, 555_000, 2e6], "se2022_paper")
    assert [result["state_tax"] for result in results[:2]] == [0, 20]
    assert results[2]["marginal_rate"] == pytest.approx(0.324 + 0.2)


def test_the_command_explains_a_tax(capsys):
    rates = ["--municipal-rate", "29.82", "--burial-rate", "0.065"]
    assert main(["tax", "--schedule", "se2022", *rates, "--json", "25000"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["total_tax"] == 1_747  # Skatteverket's figure
    assert main(["tax", "--schedule", "se2025", "1000000"]) == 0
    assert capsys.readouterr().out.split()[-3:] == ["Marginal", "rate", "52.7%"]


def test_a_users_own_schedule(tmp_path):
    (tmp_path / "own.toml").write_text(OWN, encoding="utf-16")
    results = pipelines.tax([4_000, 25_000, 150_000], tmp_path / "own.toml")
    assert [result["total_tax"] for result in results] == pytest.approx(
        [200 - 800, 1_500 + 1_250 - 500, 2_000 + 36_000 + 5_000]
    )
    assert [result["marginal_rate"] for result in results] == [-0.15, 0.25, 0.3]


@pytest.mark.parametrize(
    ("reform", "change"),
    [("top_tax", 0.05 * (985_800 - 750_000)), ("higher_threshold", -0.2 * (700_000 - 540_700))],
)
def test_shipped_reforms_change_the_tax_on_a_million(reform, change):
    before, after = (pipelines.tax([1e6], reform=name)[0] for name in (None, reform))
    assert after["total_tax"] - before["total_tax"] == pytest.approx(change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[parameters]\nstate_treshold = 1", "Did you mean 'state_threshold'"),
        ("[parameters]\nstate_rate = 25", "write 0.2 for 20%"),
        ("[components.state_tax]\nrat = 0.1", "Did you mean 'rate'"),
        ('remove = ["pension_fees"]', "Did you mean 'pension_fee'"),
    ],
)
def test_a_faulty_reform_names_its_fault(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.*{message}"):
        pipelines.tax([1], reform=tmp_path / "mine.toml")


def test_foreign_money_needs_a_stated_rate(tmp_path):
    study, schedule = study_of(tmp_path, tax={"schedule": "se2022"}), load_schedule("se2022")
    in_2020 = SEK.model_copy(update={"base_year": 2020})
    assert exchange_rate(study, schedule, in_2020) == pytest.approx(1.1)
    with pytest.raises(InputError, match=r"USD in 2020 prices.*\[tax\] exchange_rate"):
        exchange_rate(study, schedule, in_2020.model_copy(update={"currency": "USD"}))


@pytest.mark.parametrize(
    ("indexation", "factor"), [("prices", 1), ("wages", 1.01**10), ("frozen", 1.02**-10)]
)
def test_indexation_moves_the_threshold(tmp_path, indexation, factor):
    text = 'currency = "SEK"\nyear = 2022\n[components.top]\nkind = "tax"\nrate = 0.5\nabove = 100'
    (tmp_path / "top.toml").write_text(text)
    tax = {"schedule": "top.toml", "indexation": indexation}
    wage_path = SimpleNamespace(
        later_growth=np.log(1.01),
        last_year=2022,
        sd=lambda years: 0 * years,
        price_rises=lambda years, inflation: np.log1p(inflation) + 0 * years,
    )
    in_force = tax_in_force(study_of(tmp_path, tax=tax), SEK, wage_path)
    lives = LifeYears(np.full(2, 300.0), np.array([2000, 2032]), np.array([1975]), np.ones(2, bool))
    paid = in_force.apply(lives)["total_tax"]
    assert paid == pytest.approx([100, (300 - 100 * factor) / 2])


def test_the_command_sets_a_reform_beside_the_baseline(capsys):
    assert main(["tax", "--reform", "top_tax", "1000000"]) == 0
    lines = dict(line.rsplit(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    before, after = (
        pipelines.tax([1e6], reform=reform)[0]["total_tax"] for reform in (None, "top_tax")
    )
    assert lines["Tax without the reform"] == f"{before:,.0f}"
    assert lines["Change in tax"] == f"{after - before:,.0f}" != "0"


@pytest.mark.parametrize(
    "fault",
    ['[components.top]\nkind = "Tax"\nrate = 0.1', "[parameters]\nstate = 0.1", 'remove = ["x"]'],
)
def test_a_fault_in_a_titled_reform_names_its_file(tmp_path, fault):
    (tmp_path / "mine.toml").write_text(f'title = "A reform"\n{fault}')
    with pytest.raises(InputError, match=r"mine\.toml: "):
        pipelines.tax([300_000], reform=tmp_path / "mine.toml")
