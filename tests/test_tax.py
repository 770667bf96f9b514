import numpy as np
import pandas as pd
import pytest

from saga_core.errors import InputError
from saga_core.register.prices import PriceLevel
from saga_core.tax.schedule import Schedule
from saga_core.tax.statistics import exchange_rate
from tests.helpers import shared_file, study_of

PAPER = Schedule.shipped("se2022_paper")


def test_the_shared_components_match_skatteverket():
    cases = pd.read_csv(shared_file("skatteverket_cases.csv")).query("year == 2022")
    ours = PAPER.components(cases.gross_wage.to_numpy(float))
    np.testing.assert_array_equal(ours["basic_allowance"], cases.grundavdrag)
    for name in ("taxable_income", "state_tax", "pension_fee"):
        np.testing.assert_array_equal(ours[name], cases[name])


def test_state_tax_starts_at_the_papers_gross_threshold():
    assert PAPER.components(np.array([554_900.0, 555_000]))["state_tax"].tolist() == [0, 20]


def test_the_top_marginal_rate_is_municipal_plus_state():
    assert np.diff(PAPER.components(np.array([1e6, 2e6]))["total_tax"]) == pytest.approx(
        524_000, abs=1
    )


def test_foreign_money_needs_a_stated_rate(tmp_path):
    study = study_of(tmp_path, tax={"schedule": "se2022_paper"})
    prices = PriceLevel(index="x", levels={2020: 100, 2022: 110}, base_year=2020, currency="SEK")
    assert exchange_rate(study, PAPER, prices) == pytest.approx(1.1)
    with pytest.raises(InputError, match=r"USD in 2020 prices.*\[tax\] exchange_rate"):
        exchange_rate(study, PAPER, prices.model_copy(update={"currency": "USD"}))
